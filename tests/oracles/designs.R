# Makes the data and the answers for tests/analysis/test_designs.py. Run it in this folder.
library(survey)
library(fixest)
set.seed(20000)
options(survey.lonely.psu = "adjust")

# Twenty strata of one to three units, which are numbered within them.
drawn <- c(1, rep(2, 13), rep(3, 6))
unit <- rep(seq_len(sum(drawn)), each = 8)
stratum <- rep(seq_along(drawn), drawn)[unit]
n <- length(unit)
t <- as.integer(rnorm(n) + rnorm(max(unit))[unit] > 0)
y <- t + rnorm(20, sd = 1.5)[stratum] + rnorm(max(unit), sd = 0.7)[unit] + rnorm(n)
people <- data.frame(stratum, psu = sequence(drawn)[unit], w = 1 + stratum %% 3 / 2, t, y = round(y, 2))
# The domain lacks six whole units.
people$in_domain <- ifelse(people$psu == 2 & stratum %in% c(2:5, 19, 20), NA, people$y)
write.csv(people, "designs_survey.csv", row.names = FALSE, quote = FALSE, na = "")

answer <- function(case, model, df) {
  data.frame(case, estimate = coef(model)[["t"]], se = sqrt(vcov(model)["t", "t"]), df)
}
units <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = people)
rows <- svydesign(~1, strata = ~stratum, weights = ~w, data = people)
answers <- rbind(
  answer("units", svyglm(y ~ t, units), degf(units)),
  answer("rows", svyglm(y ~ t, rows), degf(rows)),
  answer("domain", svyglm(in_domain ~ t, subset(units, !is.na(in_domain))), degf(units))
)

# An unbalanced panel, in which some stores have two rows in a week.
store <- sample(20, 500, replace = TRUE)
week <- sample(25, 500, replace = TRUE)
t <- as.integer(rnorm(20)[store] + rnorm(25)[week] + rnorm(500, sd = 0.5) > 0)
sales <- data.frame(store, week, t, y = round(t + rnorm(20)[store] + rnorm(25)[week] + rnorm(500), 2))
write.csv(sales, "designs_panel.csv", row.names = FALSE, quote = FALSE)
for (case in c("two_way", "absorbed")) {
  model <- feols(if (case == "two_way") y ~ t else y ~ t | store, sales, cluster = ~ store + week)
  answers <- rbind(answers, answer(case, model, degrees_freedom(model, "t")))
}
write.csv(answers, "designs_answers.csv", row.names = FALSE, quote = FALSE)
