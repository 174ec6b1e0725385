# Print glmnet's seconds for a path and for cv.glmnet, and write the path's fits.
# Arguments: a folder of arrays written by glm_paths.py, its shape, and the family.
suppressMessages(library(glmnet))
arguments <- commandArgs(TRUE)
shape <- as.integer(arguments[2:3])
family <- arguments[4]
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
if (family == "cox") y <- cbind(time = abs(y), status = y > 0)
time <- function(job) {
  start <- Sys.time()
  result <<- suppressWarnings(job())
  as.numeric(Sys.time() - start, units = "secs")
}

searched <- if (arguments[5] == "True") time(function() cv.glmnet(X, y, family = family, nfolds = 5)) else NaN
glmnet.control(fdev = 0, devmax = 1)  # no early stop
run <- function() glmnet(X, y, family, lambda = read("alphas"), standardize = FALSE)
seconds <- time(run)
if (seconds < 2) seconds <- min(seconds, time(run), time(run))
betas <- if (is.list(result$beta)) result$beta else list(result$beta)
invisible(writeBin(unlist(lapply(betas, as.vector)), file.path(arguments[1], "coefs")))
invisible(writeBin(as.double(c(result$a0, numeric(0))), file.path(arguments[1], "intercepts")))
cat(seconds, searched, length(result$lambda))
