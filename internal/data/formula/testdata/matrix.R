# For each formula, prints model.matrix's column names, and then its rows for all of rows.csv.
# Knots and polynomials come from the first 60 rows alone.
library(splines)
rows <- read.csv("rows.csv", stringsAsFactors = TRUE)
rows$ok <- rows$ok == 1
for (text in readLines("formulas.txt")) {
  fitted <- terms(model.frame(as.formula(text), rows[1:60, ]))
  x <- suppressWarnings(model.matrix(fitted, model.frame(fitted, rows)))
  x <- x[, colnames(x) != "(Intercept)", drop = FALSE]
  cat(paste(colnames(x), collapse = "\t"), "\n", paste(sprintf("%.17g", t(x)), collapse = " "), "\n", sep = "")
}
