# An additive model with a smooth interaction of the dose and each covariate, averaged over rows.

source("common.R")
suppressPackageStartupMessages(library(mgcv))

MOST_CURVED <- 6 # Covariates with a spline and an interaction. The rest are lines, under a ridge.
MOST_SKEWNESS <- 2
GRADIENT_ROWS <- 200
TOLERANCE <- 1e-4 # Of the deviance.

# On this scale mgcv's starting values and tolerances suit any outcome.
centre <- if (binary) 0 else median(y)
unit <- if (binary) 1 else if (mad(y) > 0) mad(y) else sd(y)

# Interactions take the ranks of a very skewed dose, so that its tail does not set their shape.
place <- if (abs(mean(scale(dose)^3)) > MOST_SKEWNESS) ecdf(dose) else identity
data <- data.frame(y = (y - centre) / unit, dose, place = place(dose), X)

ranked <- if (ncol(X) > MOST_CURVED) by_strength() else colnames(X)
curved <- head(ranked, MOST_CURVED)
others <- setdiff(head(ranked, MOST_COVARIATES), curved)

doses <- length(unique(dose))
terms_of <- function(x) {
  values <- length(unique(data[[x]]))
  if (values < 4) {
    return(sprintf("s(place, by = %s, bs = 'cr', k = %d)", x, min(7, doses)))
  }
  c(
    sprintf("s(%s, bs = 'cr', k = %d)", x, min(6, values)),
    sprintf("ti(place, %s, bs = 'cr', k = c(%d, 4))", x, min(7, doses))
  )
}
terms <- c(sprintf("s(dose, bs = 'cr', k = %d)", min(15, doses)), unlist(lapply(curved, terms_of)))
penalties <- NULL
if (length(others)) {
  data$rest <- scale(X[, others, drop = FALSE])
  terms <- c(terms, "rest")
  penalties <- list(rest = list(diag(length(others))))
}
family <- if (binary) binomial() else if (robust) scat() else gaussian()
fit <- bam(
  reformulate(terms, "y"), family, data,
  paraPen = penalties, discrete = TRUE, control = list(epsilon = TOLERANCE)
)

at_every_dose <- function(rows) {
  copies <- rows[rep(seq_len(nrow(rows)), length(grid)), ]
  copies$dose <- rep(grid, each = nrow(rows))
  copies$place <- place(copies$dose)
  copies
}
means <- matrix(predict(fit, at_every_dose(data), type = "response"), ncol = length(grid))

# The delta method. Only the gradient, and not the estimate, is averaged over a sample of rows.
some <- data[sample(nrow(data), min(GRADIENT_ROWS, nrow(data))), ]
design <- predict(fit, at_every_dose(some), type = "lpmatrix")
slopes <- fit$family$mu.eta(drop(design %*% coef(fit)))
gradient <- rowsum(design * slopes, rep(seq_along(grid), each = nrow(some))) / nrow(some)
variance <- rowSums((gradient %*% vcov(fit, unconditional = TRUE)) * gradient)
write_curve(centre + unit * means, unit^2 * variance)
