# Print glmnet's seconds for a Cox path, then write its coefficients.
# Arguments: a folder of arrays written by cox.py, the number of rows, and a threshold.
suppressMessages(library(glmnet))
arguments <- commandArgs(TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
X <- matrix(read("X"), as.integer(arguments[2]), byrow = TRUE)
y <- cbind(time = read("time"), status = read("event"))
glmnet.control(fdev = 0, devmax = 1)  # no early stop
seconds <- system.time(fit <- glmnet(
  X, y, "cox", lambda = read("alphas"), standardize = FALSE, thresh = as.numeric(arguments[3])
))
writeBin(as.vector(as.matrix(fit$beta)), file.path(arguments[1], "coefs"))
cat(seconds[["elapsed"]])
