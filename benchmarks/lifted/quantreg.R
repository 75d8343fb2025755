# Reads y and then X from standard input, as doubles by column. Prints a line once it is ready,
# then one for each setting: the seconds and the coefficients.
fit <- getExportedValue("quantreg", paste0("rq.fit.", commandArgs(TRUE)[1]))
given <- as.list(as.numeric(commandArgs(TRUE)[-1]))
names(given) <- c("rows", "columns", "tau", "short", "repeats")
table <- matrix(readBin(file("stdin", "rb"), "double", given$rows * given$columns), given$rows)
y <- table[, 1]
X <- table[, -1]
has_eps <- "eps" %in% names(formals(fit))
set.seed(0)
cat("ready\n")

once <- function(eps) {
  start <- Sys.time()
  found <- if (has_eps) fit(X, y, given$tau, eps = eps) else fit(X, y, given$tau)
  c(as.numeric(Sys.time() - start, units = "secs"), found$coefficients)
}

for (eps in if (has_eps) 10^-(2:6) else NA) {
  result <- once(eps)
  if (result[1] < given$short) result[1] <- median(replicate(given$repeats, once(eps)[1]))
  cat(sprintf("%.17g", result), "\n")
  flush(stdout())
}
