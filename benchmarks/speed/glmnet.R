# The R end of glmnet.py: one command per line in, one reply per line out. Arrays pass through
# the file named on the command line, as doubles, each preceded by its length.

suppressMessages(library(glmnet))
options(warn = -1)
invisible(compiler::enableJIT(0)) # it would compile this script in the middle of a timed call
glmnet.control(fdev = 0, devmax = 1) # no early exit from a path

exchange <- commandArgs(trailingOnly = TRUE)[1]
has_control <- "control" %in% names(formals(glmnet)) # from 5.0

# A family object with the log link, for a power between 1 and 2.
tweedie <- function(power) {
  deviance <- function(y, mu, wt) {
    rising <- (mu^(2 - power) - y^(2 - power)) / (2 - power)
    falling <- (y * mu^(1 - power) - y^(2 - power)) / (power - 1)
    2 * wt * (rising + falling)
  }
  quasi("log", list(
    name = "tweedie",
    varfun = function(mu) mu^power,
    validmu = function(mu) all(mu > 0),
    dev.resids = deviance,
    initialize = expression(n <- rep.int(1, nobs), mustart <- y + 0.1 * (y == 0))
  ))
}

family_arguments <- function(name, parameter) {
  if (name == "cox" && !has_control && parameter == "efron") stop("Efron's ties need glmnet 5.0")
  switch(name,
    gamma = list(family = Gamma("log")),
    tweedie = list(family = tweedie(as.numeric(parameter))),
    cox = c(list(family = name), if (has_control) list(cox.ties = parameter)),
    list(family = name)
  )
}

load_problem <- function(name, parameter = NULL) {
  model <<- family_arguments(name, parameter)
  input <- file(exchange, "rb")
  on.exit(close(input))
  take <- function() readBin(input, "double", readBin(input, "double"))
  shape <- as.integer(take())
  values <- take()
  rows <- as.integer(take())
  starts <- as.integer(take())
  X <- if (length(starts)) {
    new("dgCMatrix", x = values, i = rows, p = starts, Dim = shape)
  } else {
    matrix(values, shape[1])
  }
  # Names and indicator columns save glmnet from making them in every call.
  colnames(X) <- paste0("V", seq_len(shape[2]))
  Y <- matrix(take(), shape[1])
  colnames(Y) <- seq_len(ncol(Y))
  X <<- X
  Y <<- if (name == "cox") do.call(survival::Surv, unname(as.list(data.frame(Y)))) else drop(Y)
  folds <<- take()
  row_weights <<- take()
  row_offset <<- take()
  "ok"
}

run_fit <- function(grouped, alpha, thresh, ...) {
  lambda <- as.numeric(c(...))
  limits <- list(thresh = as.numeric(thresh), maxit = 1e9)
  arguments <- c(
    list(quote(X), quote(Y), alpha = as.numeric(alpha), lambda = lambda, standardize = FALSE),
    model,
    if (length(row_weights)) list(weights = quote(row_weights)),
    if (length(row_offset)) list(offset = quote(row_offset)),
    if (grouped == "1") list(type.multinomial = "grouped"),
    if (has_control) list(control = limits) else limits,
    if (length(folds)) list(foldid = quote(folds)),
    # Below 500 features the default is covariance updates, which are meant for tall data.
    if (ncol(X) > nrow(X)) list(type.gaussian = "naive")
  )
  # A family object is fitted by Newton steps in R, which have a tolerance of their own.
  glmnet.control(epsnr = as.numeric(thresh), mxitnr = 1000)
  gc(full = FALSE) # so that earlier calls' garbage is not collected at this one's cost
  cpu <- proc.time()
  start <- Sys.time()
  result <- do.call(if (length(folds)) "cv.glmnet" else "glmnet", arguments)
  seconds <- as.numeric(Sys.time()) - as.numeric(start)
  cpu <- sum((proc.time() - cpu)[1:2])
  fit <<- if (length(folds)) result$glmnet.fit else result
  if (fit$jerr != 0) stop("glmnet gave up with code ", fit$jerr)
  paste("ok", seconds, cpu)
}

# For each class, the intercepts and coefficients of the last `points` penalties.
save_fit <- function(points) {
  kept <- tail(seq_along(fit$lambda), as.integer(points))
  classes <- if (is.list(fit$beta)) coef(fit) else list(coef(fit))
  values <- lapply(classes, function(path) as.vector(path[, kept]))
  if (inherits(fit, "coxnet")) values <- rbind(0, matrix(values[[1]], ncol(X))) # no intercept
  writeBin(as.vector(unlist(values, use.names = FALSE)), exchange)
  "ok"
}

commands <- file("stdin", "r")
while (length(line <- readLines(commands, 1))) {
  words <- strsplit(line, " ")[[1]]
  reply <- tryCatch(
    do.call(words[1], as.list(words[-1])),
    error = function(e) paste("error", gsub("\n", " ", conditionMessage(e)))
  )
  writeLines(reply)
  flush(stdout())
}
