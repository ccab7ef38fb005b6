# Fit a table with glmnet, which standardises and adds an intercept, and print the model as JSON:
#   fit.R FILE LABEL LOSS L1 L2 METHOD TOLERANCE
suppressPackageStartupMessages({
  library(data.table)
  library(glmnet)
})

args <- as.list(commandArgs(trailingOnly = TRUE))
names(args) <- c("file", "label", "loss", "l1", "l2", "method", "tolerance")
l1 <- as.numeric(args$l1)
l2 <- as.numeric(args$l2)

table <- fread(args$file, nThread = parallel::detectCores(), showProgress = FALSE)
y <- table[[args$label]]
set(table, j = args$label, value = NULL)
text <- names(Filter(is.character, table))
for (name in text) set(table, j = name, value = factor(paste0("=", table[[name]])))
x <- if (length(text) > 0) sparse.model.matrix(~., table, row.names = FALSE)[, -1] else as.matrix(table)

solve <- function(...) {
  glmnet(x, y, lambda = l1 + l2, alpha = l1 / (l1 + l2), thresh = as.numeric(args$tolerance), ...)
}
seconds <- system.time(gcFirst = FALSE, {
  fitted <- if (args$loss == "squared") {
    solve(family = "gaussian", type.gaussian = args$method)
  } else if (args$loss == "poisson") {
    solve(family = "poisson")
  } else {
    solve(family = "binomial", type.logistic = args$method)
  }
})[["elapsed"]]

cat(sprintf(
  '{"features": [%s], "coefficients": [[%s]], "intercepts": [%.17g], "seconds": {"solve": %f}}\n',
  toString(sprintf('"%s"', colnames(x))), toString(sprintf("%.17g", fitted$beta[, 1])), fitted$a0, seconds
))
