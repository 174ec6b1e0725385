# Print susieR's seconds, then its sets, for each column of y.
# Arguments: a folder of arrays written by susie.py, and the number of rows.
suppressMessages(library(susieR))
arguments <- commandArgs(TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  matrix(readBin(path, "double", file.size(path) / 8), as.integer(arguments[2]), byrow = TRUE)
}
X <- read("X")
Y <- read("y")
for (i in seq_len(ncol(Y))) {
  seconds <- system.time(fit <- suppressWarnings(susie(X, Y[, i])))[["elapsed"]]
  cat(seconds, sapply(fit$sets$cs, function(set) paste(set - 1, collapse = ",")), "\n")
}
