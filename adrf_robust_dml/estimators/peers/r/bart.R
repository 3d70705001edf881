# Bayesian additive regression trees on the dose and the covariates, averaged over rows.

source("common.R")
suppressPackageStartupMessages(library(dbarts))

BURN_IN <- 25 # In steps of SWEEPS, as is THINNING.
DRAWS <- 50
THINNING <- 2
SWEEPS <- 10
BLOCKS <- 10 # Each draw predicts one block of the rows at every dose, and the blocks take turns.
DEGREES <- c(1, 1.5, 2, 3, 5, 10, 30, 100) # Of the robust variant's Student errors; equally likely.

n <- length(y)
if (ncol(X) > MOST_COVARIATES) X <- X[, head(by_strength(), MOST_COVARIATES)]
# With the expected dose as a covariate, the prior's shrinkage leaves less confounding. It is fitted
# to ranks, which suit a skewed dose too.
x <- cbind(dose, X, expected = lm.fit(cbind(1, X), rank(dose))$fitted.values)
student <- robust && !binary
# Splits lie at quantiles, since even ones would be wasted on a long tail.
control <- dbartsControl(
  n.trees = 200L, useQuantiles = TRUE,
  n.chains = 1L, n.threads = 1L, n.burn = 0L, n.samples = 1L, updateState = FALSE
)
sampler <- if (student) {
  dbarts(x, y, weights = rep(1, n), control = control)
} else {
  dbarts(x, y, control = control)
}

# dbarts has only normal errors. Student's are normal given a gamma weight for each row, so the
# robust variant adds a Gibbs step: the degrees of freedom, and then the weights.
advance <- function() {
  state <- sampler$run(SWEEPS - 1L, 1L)
  if (student) {
    z <- (y - drop(state$train)) / drop(state$sigma)
    fit <- vapply(DEGREES, function(df) sum(dt(z, df, log = TRUE)), 0)
    df <- sample(DEGREES, 1, prob = exp(fit - max(fit)))
    sampler$setWeights(rgamma(n, (df + 1) / 2, (df + z^2) / 2))
  }
}
for (step in seq_len(BURN_IN)) advance()

block <- sample(rep_len(seq_len(BLOCKS), n))
turn <- rep_len(seq_len(BLOCKS), DRAWS)
means <- matrix(0, n, length(grid))
curves <- matrix(0, DRAWS, length(grid))
for (draw in seq_len(DRAWS)) {
  for (step in seq_len(THINNING)) advance()
  rows <- which(block == turn[draw])
  copies <- x[rep(rows, length(grid)), , drop = FALSE]
  copies[, 1] <- rep(grid, each = length(rows))
  predicted <- matrix(sampler$predict(copies), ncol = length(grid))
  if (binary) predicted <- pnorm(predicted)
  means[rows, ] <- means[rows, ] + predicted * BLOCKS / DRAWS
  curves[draw, ] <- colMeans(predicted)
}

# The posterior variance is taken within blocks, which leaves out how the blocks differ.
within <- curves - apply(curves, 2, ave, turn)
write_curve(means, colSums(within^2) / (DRAWS - BLOCKS))
