# Seconds that a warm call from R takes. Argument: a CSV file of the panel.
library(synthlearn)
d <- read.csv(commandArgs(TRUE), encoding = "UTF-8")
call <- function() {
  system.time(suppressWarnings(synth_test(
    log(y) ~ controls, d, unit = "unit", time = "time", treated = 0, treat_time = 972,
    method = "auto"
  )))[["elapsed"]]
}
cat(min(replicate(6, call())))
