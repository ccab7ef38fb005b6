# Fit a table without a penalty, with glm or glmnet, and print the deviance:
#   glm.R FILE TOOL LOSS LINK THETA
# The label is y. THETA spares both tools the search for it.
suppressPackageStartupMessages(library(data.table))

args <- as.list(commandArgs(trailingOnly = TRUE))
names(args) <- c("file", "tool", "loss", "link", "theta")

table <- fread(args$file, nThread = parallel::detectCores(), stringsAsFactors = TRUE, showProgress = FALSE)
family <- switch(args$loss,
  gamma = Gamma("log"),
  tweedie = statmod::tweedie(var.power = 1.5, link.power = 0),
  `negative-binomial` = MASS::negative.binomial(as.numeric(args$theta)),
  binomial = binomial(args$link)
)
fitted <- if (args$tool == "glm") {
  glm(y ~ ., family, table)
} else {
  x <- Matrix::sparse.model.matrix(y ~ ., table, row.names = FALSE)[, -1]
  # By its name, the logit takes glmnet's compiled code.
  glmnet::glmnet(x, table$y, family = if (args$link == "logit") "binomial" else family, lambda = 0)
}
cat(sprintf("%.17g\n", deviance(fitted)))
