# What the bundled R methods share: reading the harness's folder, and writing the curve.

invisible(compiler::enableJIT(0)) # Compiling these few lines costs more than it saves.
folder <- tail(commandArgs(trailingOnly = TRUE), 1)

# One number or flag of settings.json. Base R reads no JSON, and these need no parser.
setting <- function(name) {
  text <- paste(readLines(file.path(folder, "settings.json"), warn = FALSE), collapse = " ")
  value <- regmatches(text, regexec(sprintf('"%s": *([^,} ]+)', name), text))[[1]][2]
  type.convert(value, as.is = TRUE)
}

robust <- isTRUE(as.logical(setting("robust")))
set.seed(setting("seed") %% .Machine$integer.max)
grid <- read.csv(file.path(folder, "grid.csv"))$dose
rows <- read.csv(file.path(folder, "data.csv"), stringsAsFactors = TRUE)
if (any(c("groups", "sample_weight") %in% names(rows))) {
  stop("this method takes neither sample_weight nor groups")
}
if (anyNA(rows)) stop("this method takes no blanks")

# Where most outcomes are 0 or 1, an analyst who looks for dirt leaves out the others as codes.
is_flag <- rows$y %in% 0:1
if (robust && mean(is_flag) > 0.75) rows <- rows[is_flag, ]
binary <- all(rows$y %in% 0:1)

y <- rows$y
dose <- rows$treatment
X <- rows[setdiff(names(rows), c("treatment", "y"))]
X <- X[vapply(X, function(x) length(unique(x)) > 1, NA)]
X <- if (ncol(X)) model.matrix(~., X)[, -1, drop = FALSE] else matrix(0, length(y), 0)
colnames(X) <- sprintf("x%d", seq_len(ncol(X)))

# Order the covariates by the evidence, in a linear model, that each acts as a line, as a square or
# on the dose's effect. For the robust variant, the outcome's ranks keep outliers from deciding.
by_strength <- function() {
  target <- if (robust) rank(y) else y
  spline <- splines::ns(dose, 5)
  Z <- scale(X)
  model <- lm(target ~ Z + spline)
  lines <- coef(summary(model))[, "t value"]
  evidence <- vapply(colnames(X), function(x) {
    added <- qr.resid(model$qr, cbind(Z[, x]^2, Z[, x] * spline))
    added <- qr(added[, colMeans(added^2) > 1e-12, drop = FALSE])
    sum(qr.fitted(added, resid(model))^2) / sigma(model)^2 - added$rank
  }, 0)
  colnames(X)[order(-evidence - lines[paste0("Z", colnames(X))]^2)]
}
MOST_COVARIATES <- 25 # Of more, a method takes the strongest.

# `means` holds each row's mean outcome at each dose, and `variance` the model's uncertainty in
# their average. The truth is a population's, so the 95% interval also allows for the draw of rows.
write_curve <- function(means, variance) {
  estimate <- colMeans(means)
  margin <- qnorm(0.975) * sqrt(variance + apply(means, 2, var) / nrow(means))
  curve <- data.frame(dose = grid, estimate, lower = estimate - margin, upper = estimate + margin)
  write.csv(curve, file.path(folder, "curve.csv"), row.names = FALSE)
}
