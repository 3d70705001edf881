# Makes the tables and the answers of tests/analysis/test_rates.py. Run it from this folder.
library(survival)
library(fixest)
set.seed(20000)

# People, whose time ends at death.
n <- 400
people <- data.frame(dose = sample(0:2, n, TRUE))
death <- rexp(n, 0.05 * exp(0.4 * people$dose))
end <- runif(n, 1, 12)
people$years <- round(pmin(death, end), 3) + 0.001
people$events <- 1 * (death < end)
write.csv(people, "rates_people.csv", row.names = FALSE)

# A panel of overdispersed counts.
panel <- expand.grid(year = 1:8, state = 1:40)
level <- rnorm(40)
panel$dose <- findInterval(0.5 * level[panel$state] + rnorm(320), c(-0.5, 0.5))
panel$years <- round(exp(13 + 0.4 * rnorm(40)))[panel$state]
rate <- 1e-4 * exp(0.3 * level[panel$state] + 0.03 * panel$year - 0.15 * panel$dose)
panel$events <- rpois(320, panel$years * rate * rgamma(320, 30, 30))
write.csv(panel, "rates_panel.csv", row.names = FALSE)

answer <- function(name, estimate, se) data.frame(name, dose = seq_along(estimate), estimate, se)
crude <- pyears(Surv(years, events) ~ dose, people, scale = 1)
plain <- glm(events ~ factor(dose) + offset(log(years)), poisson, people)
scores <- model.matrix(plain) * residuals(plain, "response")
sandwich <- vcov(plain) %*% crossprod(scores) %*% vcov(plain)
fixed <- fepois(events ~ factor(dose) | state + year, panel, offset = ~log(years), cluster = ~state)
write.csv(
  rbind(
    transform(answer("pyears", c(crude$event / crude$pyears), NA), dose = dose - 1),
    answer("glm", coef(plain)[-1], sqrt(diag(sandwich))[-1]),
    answer("fepois", coef(fixed), se(fixed))
  ),
  "rates_answers.csv",
  row.names = FALSE
)
