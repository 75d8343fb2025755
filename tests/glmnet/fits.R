# Writes fits.json. Run `Rscript fits.R` in this folder, with glmnet 5.0 and survival.
options(warn = 2)  # a fit that warns is no reference
suppressMessages({library(glmnet); library(survival)})
glmnet.control(thresh = 1e-20, maxit = 1e6, fdev = 0, devmax = 1, epsnr = 1e-14, mxitnr = 200)

# The data, as in data.py.
n <- 120; modulus <- 2^31 - 1; rows <- 0:(n - 1)
states <- Reduce(function(state, i) (48271 * state) %% modulus, 1:(16 * n), 20240607, accumulate = TRUE)
u <- matrix(states[-1] / modulus, n)
x <- t((t(u[, 1:6] + u[, 7] / 2 - 0.75) + c(0, 1, 0, -2, 0, 0)) * c(1, 4, 0.5, 2, 1, 8))
signal <- 2 * u[, 1] - 1.5 * u[, 2] + u[, 3] - 0.5 * u[, 4] + 2
foldid <- rows %% 5 + 1
weights <- 0.5 + rows %/% 5 %% 4
trials <- 1 + rows %/% 5 %% 6
exposure <- 0.25 + 2 * u[, 8]
offset <- u[, 8] - 0.5
y <- 10 + 6 * signal + 8 * u[, 9]
Y <- cbind(y, 20 * (u[, 2] + u[, 5] + u[, 10]), signal / 4 - u[, 11])
counts <- floor(exposure * signal * signal * u[, 9] / 2)
amounts <- signal * signal * (0.25 + u[, 9])
successes <- floor((trials + 1) * (signal / 5 + u[, 9]) / 2)
labels <- 1 * (signal + 2 * u[, 9] > 3.5)
classes <- (signal + 3 * u[, 9] > 3.5) + (u[, 5] + u[, 10] > 1.1)
class_offset <- cbind(offset, u[, 11], -u[, 12])
time <- ceiling(60 * u[, 13] / signal)
start <- floor(8 * u[, 14])
event <- 1 * (u[, 15] < 0.75)
strata <- floor(3 * u[, 16])

# Arrays are nested by their first index.
json <- function(value) {
  if (is.list(value)) return(paste0("{", toString(sprintf('"%s": %s', names(value), sapply(value, json))), "}"))
  if (length(dim(value)) > 1) return(paste0("[", toString(apply(value, 1, json)), "]"))
  text <- toString(sprintf("%.10g", value))
  if (length(value) > 1) paste0("[", text, "]") else text
}

# Shaped like a RegularizationPath: outputs, features, penalties.
model <- function(fit, ...) {
  found <- coef(fit, ...)
  if (is.list(found)) {
    table <- aperm(simplify2array(lapply(found, as.matrix)), c(3, 1, 2))
    return(list(lambda = fit$lambda, intercepts = table[, 1, ], coefs = table[, -1, ]))
  }
  table <- as.matrix(found)
  if (nrow(table) == ncol(x)) return(list(lambda = fit$lambda, coefs = table))
  list(lambda = fit$lambda, intercepts = table[1, ], coefs = table[-1, ])
}

# Three points of glmnet's own grid, of which the first is where the model leaves zero.
short <- function(...) do.call(glmnet, list(x, ..., nlambda = 3, lambda.min.ratio = 0.04))
path <- function(...) model(short(...))

curves <- function(y, ...) {
  fit <- short(y, family = "cox", cox.ties = "efron", weights = weights, offset = offset)
  found <- survfit(fit, s = fit$lambda[2], x = x, y = y, weights = weights, offset = offset,
                   newx = x[1:3, ], newoffset = offset[1:3], ...)
  times <- c(2, 7.5, 15, 25)
  list(lambda = fit$lambda[2], times = times,
       survival = t(matrix(summary(found, times = times, extend = TRUE)$surv, length(times))))
}

search <- function(..., folds = foldid) {
  found <- cv.glmnet(x, ..., foldid = folds, lambda = 0.4 * 0.6^(0:11))
  found[c("lambda", "cvm", "cvsd", "lambda.min", "lambda.1se")]
}

relaxed <- function(...) {
  fit <- short(..., relax = TRUE)
  list("0" = model(fit$relaxed), "0.25" = model(fit, gamma = 0.25))
}

relaxed_search <- function() {
  found <- cv.glmnet(x, y, foldid = foldid, lambda = 3 * 0.6^(0:7), relax = TRUE, gamma = c(0, 0.5, 1))
  c(list(lambda = found$lambda, cvm = t(sapply(found$relaxed$statlist, `[[`, "cvm"))),
    found$relaxed[c("lambda.min", "gamma.min", "lambda.1se", "gamma.1se")])
}

# Of power 1.5, as statmod::tweedie(1.5, 0) would give.
tweedie <- quasi("log", list(
  name = "mu^1.5", varfun = function(mu) mu^1.5, validmu = function(mu) all(mu > 0),
  dev.resids = function(y, mu, wt) 4 * wt * (sqrt(y) - sqrt(mu))^2 / sqrt(mu),
  initialize = expression({n <- rep(1, nobs); mustart <- y + 0.1})))

right <- Surv(time, event)
entering <- Surv(start, start + time, event)
pairs <- cbind(trials - successes, successes)
fits <- list(
  sums = lapply(list(X = x, y = y, Y = Y, counts = counts, amounts = amounts, successes = successes,
                     labels = labels, classes = classes, time = time, start = start, event = event,
                     strata = strata), function(values) sum(values * rows)),
  lasso = path(y),
  unstandardised = path(y, standardize = FALSE),
  no_intercept = path(y - 28, intercept = FALSE),
  weights_and_offset = path(y, weights = weights, offset = offset),
  elastic_net = path(y, alpha = 0.4, weights = weights),
  elastic_net_offset = path(y, alpha = 0.4, offset = 5 * offset),
  factors = path(y, penalty.factor = c(0, 1, 3, Inf, 0.5, 2)),
  limits = path(y, lower.limits = c(0, -1, -Inf, 0, -Inf, -Inf), upper.limits = 5),
  dfmax = model(glmnet(x, y, control = list(dfmax = 2), nlambda = 20, lambda.min.ratio = 0.01)),
  mgaussian = path(Y, family = "mgaussian", alpha = 0.4),
  standardize_response = path(Y, family = "mgaussian", alpha = 0.4, standardize.response = TRUE),
  poisson = path(counts, family = "poisson", alpha = 0.4, offset = log(exposure), weights = weights),
  gamma = path(amounts, family = Gamma(link = "log"), alpha = 0.4, offset = offset, weights = weights),
  two_columns = path(pairs, family = "binomial", alpha = 0.4, offset = offset, weights = weights),
  binomial = path(labels, family = "binomial", alpha = 0.4, offset = offset),
  multinomial = path(classes, family = "multinomial", alpha = 0.4, offset = class_offset),
  two_classes = path(labels, family = "multinomial", alpha = 0.4),
  tweedie = path(counts * amounts, family = tweedie, alpha = 0.4, offset = offset, weights = weights),
  grouped = path(classes, family = "multinomial", alpha = 0.4, offset = class_offset, type.multinomial = "grouped"),
  relaxed_gaussian = relaxed(y),
  relaxed_poisson = relaxed(counts, family = "poisson", offset = log(exposure), alpha = 0.4),
  cv_relaxed = relaxed_search(),
  cv_gaussian = search(y / 10, weights = weights),
  cv_poisson = search(counts, family = "poisson", offset = log(exposure), weights = weights),
  cv_uneven = search(counts, family = "poisson", offset = log(exposure), folds = pmin(rows %/% 15, 4) + 1),
  cv_two_columns = search(pairs, family = "binomial"),
  cv_binomial = search(labels, family = "binomial", offset = offset)
)

glmnet.control(thresh = 1e-15)  # Cox's fits can get no closer
fits$relaxed_cox <- relaxed(right, family = "cox", cox.ties = "efron")
fits$cv_cox <- search(right, family = "cox", cox.ties = "breslow")
fits$cv_cox_everything <- search(stratifySurv(entering, strata), family = "cox", cox.ties = "breslow",
                                 weights = weights, offset = offset)
fits$survfit <- list(plain = curves(right),
                     everything = curves(stratifySurv(entering, strata), newstrata = strata[1:3]))
for (ties in c("breslow", "efron")) {
  cox <- function(...) path(..., family = "cox", cox.ties = ties, alpha = 0.4)
  fits[[ties]] <- list(
    plain = cox(right),
    weights = cox(right, weights = weights),
    strata = cox(stratifySurv(right, strata)),
    start = cox(entering),
    everything = cox(stratifySurv(entering, strata), weights = weights, offset = offset))
}
writeLines(c("{", paste(sprintf('"%s": %s', names(fits), sapply(fits, json)), collapse = ",\n"), "}"), "fits.json")
