# Cross-validate with glmnet on given folds, in two steps:
#   cv.R deal FILE SOURCE LABEL NUMBERS FACTORS   copies the columns to FILE, with a column of folds
#   cv.R curve FILE FAMILY PENALTIES              prints half the held-out deviance at each penalty,
#                                                 as cv.glmnet reports it and from its predictions
# Lists have commas, and NUMBERS may be "all".
suppressPackageStartupMessages(library(data.table))

args <- commandArgs(trailingOnly = TRUE)
items <- function(text) strsplit(text, ",")[[1]]

if (args[1] == "deal") {
  source <- fread(args[3])
  numbers <- if (args[5] == "all") setdiff(names(source), args[4]) else items(args[5])
  set.seed(1)
  table <- data.table(y = source[[args[4]]], fold = sample(rep_len(1:5, nrow(source))))
  for (name in numbers) table[[make.names(name)]] <- source[[name]]
  for (name in items(args[6])) table[[name]] <- sprintf("L%03d", as.integer(factor(source[[name]])))
  fwrite(table, args[2])
} else {
  table <- fread(args[2], stringsAsFactors = TRUE)
  x <- Matrix::sparse.model.matrix(y ~ . - fold, table)[, -1]
  fitted <- glmnet::cv.glmnet(x, table$y, family = args[3], foldid = table$fold, lambda = as.numeric(items(args[4])), thresh = 1e-10, keep = TRUE)
  # cv.glmnet holds its probabilities to within 1e-5 of 0 and 1, which forgives gross misses.
  unclipped <- if (args[3] == "binomial") colMeans(log1p(exp((1 - 2 * table$y) * fitted$fit.preval))) else fitted$cvm / 2
  cat(sprintf("%.17g %.17g\n", fitted$cvm / 2, unclipped))
}
