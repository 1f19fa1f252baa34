needs_python <- function() {
  if (nzchar(Sys.getenv("SYNTHLEARN_REQUIRE_R"))) {
    stopifnot("the Python package is required" = synthlearn::synthlearn_available())
  }
  testthat::skip_if_not(synthlearn::synthlearn_available(), "needs the Python package")
}

# A stationary panel with factor units and Date periods.
make_panel <- function(units = 6) {
  set.seed(1)
  d <- expand.grid(unit = paste0("u", seq_len(units) - 1), day = as.Date("2021-02-28") + 1:40)
  d$y <- 20 + rep(rnorm(40), each = units) + rnorm(nrow(d), sd = 0.5)
  d$price <- runif(nrow(d), 1, 2)
  d
}

make_wide <- function(d) {
  data.frame(day = unique(d$day), split(d$y, d$unit), price = d$price[d$unit == "u0"])
}

# These panels have too few controls for a 95% placebo interval.
quietly <- function(code) {
  withCallingHandlers(
    suppressWarnings(code, classes = "synth_calibration_warning"),
    synth_data_warning = function(w) {
      if (grepl("interval is infinite", conditionMessage(w))) invokeRestart("muffleWarning")
    }
  )
}

run <- function(formula = y ~ controls, data = make_panel(), ...) {
  options <- list(
    unit = "unit", time = "day", treated = "u0", treat_time = as.Date("2021-03-31"),
    learners = c("did", "ols"), n_boot = 199
  )
  given <- list(...)
  options[names(given)] <- given
  quietly(do.call(synthlearn::synth_test, c(list(formula, data), options)))
}

run_auto <- function(formula = y ~ controls, data = make_panel(12), ...) {
  quietly(synthlearn::synth_test(formula, data, unit = "unit", time = "day", treated = "u0",
                                 treat_time = "2021-03-31", method = "auto", ...))
}

run_wide <- function(formula, data, ..., learners = "ols") {
  quietly(synthlearn::synth_test(formula, data, ..., learners = learners, n_boot = 199))
}

numbers <- function(fit) {
  unname(c(fit$att, confint(fit), fit$pvalue, fit$critical_values, weights(fit), fitted(fit)))
}

# The same numbers from a separate Python process, which reads the data from a file.
in_python <- function(data, call) {
  file <- tempfile(fileext = ".csv")
  doubles <- vapply(data, is.numeric, TRUE)
  data[doubles] <- lapply(data[doubles], sprintf, fmt = "%.17g")
  utils::write.csv(data, file, row.names = FALSE, fileEncoding = "UTF-8")
  code <- c(
    "import sys, pandas as pd; from synthlearn import synth_test",
    "d = pd.read_csv(sys.argv[1], parse_dates=['day'], float_precision='round_trip')",
    paste0("r = ", call),
    "print(r.att, *r.conf_int().iloc[0], r.pvalue, *r.critical_values, *r.weights)",
    "print(*r.counterfactual)"
  )
  arguments <- c("-W", "ignore", "-c", paste(code, collapse = "\n"), file)
  scan(text = system2(reticulate::py_exe(), shQuote(arguments), stdout = TRUE), quiet = TRUE)
}

in_new_r <- function(code) {
  script <- tempfile(fileext = ".R")
  writeLines(c("library(synthlearn)", code), script)
  settings <- c("RETICULATE_PYTHON=/nonexistent", "R_TESTS=")
  system2(file.path(R.home("bin"), "Rscript"), script, TRUE, TRUE, env = settings)
}

# Labels whose alphabetical order is not their codes'.
towns <- c(York = 1, Bath = 2, Wells = 3, Derby = 4, Leeds = 5, Ely = 6)

coded_panel <- function() {
  d <- make_panel()
  d$unit <- as.numeric(d$unit)
  d$day <- as.numeric(d$day - min(d$day)) + 1
  d
}

with_labels <- function(labels = towns, d = coded_panel()) {
  d$unit <- haven::labelled(d$unit, labels)
  d
}

fit_of <- function(data, formula = y ~ controls, treated = 1, treat_time = 31, ...) {
  run(formula, data, treated = treated, treat_time = treat_time, ...)
}
