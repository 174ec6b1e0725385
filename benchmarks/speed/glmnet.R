# Time glmnet's path at the loosest threshold that keeps the relative gap under 1e-3.
# Arguments: a folder of arrays written by paths.py, and the numbers of rows and columns.
suppressMessages(library(glmnet))
arguments <- commandArgs(TRUE)
shape <- as.integer(arguments[2:3])
read <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
X <- if (file.exists(file.path(arguments[1], "rows"))) {
  Matrix::sparseMatrix(read("rows") + 1, read("columns") + 1, x = read("X"), dims = shape)
} else {
  matrix(read("X"), shape[1], byrow = TRUE)
}
y <- read("y")
alphas <- read("alphas")

gap <- function(coef, alpha) {
  residual <- y - as.vector(X %*% coef)
  residual <- residual - mean(residual)
  threshold <- length(y) * alpha
  primal <- sum(residual^2) / 2 + threshold * sum(abs(coef))
  point <- residual / max(1, max(abs(residual %*% X)) / threshold)
  1 - (sum(point * y) - sum(point^2) / 2) / primal
}

glmnet.control(fdev = 0, devmax = 1)  # no early stop
run <- function(thresh) {
  start <- Sys.time()
  fit <<- suppressWarnings(
    glmnet(X, y, lambda = alphas, standardize = FALSE, thresh = thresh, maxit = 1e7)
  )
  as.numeric(Sys.time() - start, units = "secs")
}
for (thresh in 10^-(7:16)) {
  seconds <- run(thresh)
  if (all(sapply(seq(1, 100, 9), function(i) gap(fit$beta[, i], alphas[i])) < 1e-3)) {
    cat(min(seconds, run(thresh), run(thresh)))
    break
  }
}
