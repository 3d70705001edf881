# The values in tests/analysis/test_joint.py: Rscript tests/oracles/joint.R
library(fixest)
library(mgcv)

# The same rows as `oracle_rows` there. Fractional parts of multiples stand in for random numbers.
i <- 1:900
z <- function(k) qnorm((i^2 * sqrt(k)) %% 1)
d <- data.frame(a = z(2), site = i %% 45)
d$b <- 0.5 * d$a + z(3)
d$y <- tanh(d$a) + 0.5 * d$b + 0.4 * d$a * d$b + 0.5 * z(5)
d$p <- 1 * (d$a > 0)
d$q <- 1 * (d$b > 0)

# Two arms each: both against neither, and the product's own term.
d$v <- d$p + d$q + 0.3 * d$p * d$q + z(7)
for (vcov in list("hetero", ~site)) {
  fit <- feols(v ~ p * q, d, vcov = vcov)
  both <- c(0, 1, 1, 1)
  print(c(both %*% coef(fit), sqrt(both %*% vcov(fit) %*% both), pvalue(fit)[["p:q"]]), digits = 5)
}

# Two smooth doses: from (-1, -1) to (1, 1), and from (0, 0) to (1, 0).
fit <- gam(y ~ te(a, b, k = 7), data = d, method = "REML")
X <- predict(fit, data.frame(a = c(-1, 1, 0, 1), b = c(-1, 1, 0, 0)), type = "lpmatrix")
L <- X[c(2, 4), ] - X[c(1, 3), ]
print(cbind(L %*% coef(fit), sqrt(diag(L %*% vcov(fit) %*% t(L)))), digits = 5)
