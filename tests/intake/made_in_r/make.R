# Writes the files beside it, which no Python library can write. Run it in this folder.
library(haven)

write_sas(
  data.frame(
    dose = c(1.5, 0, tagged_na("A"), NA),
    day = as.Date(c("2020-01-02", "1950-03-04", NA, "2021-12-13")),
    site = c("Zürich", "Bern", "Bern", "")
  ),
  "trial.sas7bdat"
)
system("xz -9f trial.sas7bdat")

trial <- tibble::tibble(
  dose = c(1.5, NA, 3),
  row = 1:3,
  site = factor(c("a", NA, "b")),
  day = as.Date(c("2020-01-02", NA, "1950-03-04")),
  time = as.POSIXct("2020-01-02 03:04:05", tz = "Europe/Zurich") + 0:2,
  id = bit64::as.integer64(c("1152921504606846977", NA, "1152921504606846978")),
  text = as.character(c(1L, NA, 7L)),
  stay = as.difftime(1:3, units = "days"),
  answer = labelled_spss(c(1, 2, 9), c(low = 1, high = 2, unsure = 9), na_values = 9),
  items = list(1, "a", baseenv()),
  raw = as.raw(1:3)
)
other <- data.frame(x = 1:2)
home <- .BaseNamespaceEnv
save(other, home, trial, file = "workspace.RData", compress = "xz")
