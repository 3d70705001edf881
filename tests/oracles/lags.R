# Writes lags_series.csv, and in lags_answers.csv what dlnm makes of it. Run it in this folder.
library(dlnm)
library(splines)
set.seed(20000)

n <- 730
lags <- 10
dose <- round(as.numeric(arima.sim(list(ar = 0.6), n)), 2)
alert <- findInterval(dose, c(0, 1))
spread <- function(x, weights) as.numeric(stats::filter(x, weights, sides = 1, circular = TRUE))
signal <- 0.1 * pmax(dose, 0) + spread(0.1 * dose^2, dpois(0:lags, 3)) + 0.2 * sin(1:n / 100)
series <- data.frame(day = 1:n, dose, alert, level = round(signal + rnorm(n, sd = 0.3), 3))
series$count <- rpois(n, 40 * exp(signal))
write.csv(series, "lags_series.csv", row.names = FALSE)

# Lag 0 stands apart, and the others follow a natural spline in their root.
lag_basis <- function(x, ...) {
  knots <- seq(1, sqrt(lags), length.out = 4)
  splines <- ns(sqrt(x), knots = knots[2:3], Boundary.knots = knots[c(1, 4)], intercept = TRUE)
  cbind(x == 0, splines * (x > 0))
}

answers <- function(treatment, outcome, family, argvar, at) {
  basis <- crossbasis(series[[treatment]], lags, argvar, list(fun = "lag_basis"))
  used <- (lags + 1):n
  knots <- quantile(used, 1:5 / 6)
  trend <- bs(pmax(series$day, lags + 1), knots = knots)
  model <- glm(series[[outcome]] ~ basis + trend, family = family)

  # A sandwich over 16 blocks of days, with HC2 residuals and the factor N / (N - 3).
  blocks <- ((seq_along(used) - 1) * 16) %/% length(used)
  errors <- residuals(model, "response") / sqrt(1 - hatvalues(model))
  bread <- summary(model)$cov.unscaled
  covariance <- bread %*% crossprod(rowsum(model.matrix(model) * errors, blocks)) %*% bread * 16 / 13
  own <- grep("basis", names(coef(model)))
  found <- crosspred(basis, coef = coef(model)[own], vcov = covariance[own, own],
                     model.link = "identity", at = at, cen = 0, cumul = TRUE)
  data.frame(treatment, outcome, dose = at, lag = 0:lags, estimate = c(found$matfit),
             se = c(found$matse), cumulative = c(found$cumfit), cumulative_se = c(found$cumse))
}

levels <- list(fun = "strata", breaks = c(0.5, 1.5))
found <- rbind(
  answers("alert", "level", gaussian, levels, 2),
  answers("alert", "count", quasipoisson, levels, 2),
  answers("dose", "count", quasipoisson, list(fun = "ns", df = 5), -1.5)
)
write.csv(format(found, digits = 6, trim = TRUE), "lags_answers.csv", row.names = FALSE, quote = FALSE)
