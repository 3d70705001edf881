# The values in tests/analysis/test_events.py: Rscript tests/oracles/events.R
library(survival)

# The same rows as `trial` there. Fractional parts of multiples stand in for random numbers.
trial <- function(step) {
  i <- 1:600
  u <- function(k) (i * sqrt(k)) %% 1
  arm <- i %% 2
  times <- cbind(
    -log(u(2)) * ifelse(arm == 1, 7, 12),
    (-log(u(3)))^ifelse(arm == 1, 0.6, 1.2) * 7,
    -log(u(7)) * 15
  )
  times <- ceiling(times / step) * step
  ending <- max.col(-times[, c(2, 3, 1)], "first")  # In a tie, the event comes first.
  data.frame(arm, time = apply(times, 1, min), status = factor(c(1, 2, 0)[ending], 0:2))
}

for (step in c(1 / 1024, 1)) {
  rows <- trial(step)
  any <- survfit(Surv(time, status != 0) ~ arm, rows)
  each <- survfit(Surv(time, status) ~ arm, rows)
  km <- summary(any, times = c(2, 5))
  aj <- summary(each, times = c(2, 5))
  cat("step", step, "\n")
  print(round(rbind(km = 1 - km$surv, se = km$std.err, aj = aj$pstate[, 2], se = aj$std.err[, 2]), 5))
  print(km$n.risk)
  print(round(summary(any, rmean = 5)$table[, c("rmean", "se(rmean)")], 5))
  print(round(summary(each, rmean = 5)$table, 5))
}
