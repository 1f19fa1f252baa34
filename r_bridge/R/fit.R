#' Estimate and test a treatment effect with the Synthetic Learner
#'
#' Many learners predict the treated unit from its controls, exponential weights combine them, a
#' block bootstrap tests the effect, and a bias-adjusted ATT sizes it.
#'
#' @param formula Such as `log(y) ~ controls + own(price) + lag(price, 2)`. `controls` is every
#'   untreated unit, `controls("A", "B")` a chosen pool, `own()` the treated unit's series alone,
#'   and `lag()` stays inside a unit. Other terms have their usual meaning in R.
#'   `controls(region == "N")` is a pool by condition, and `controls(same = "region")` gives each
#'   treated unit those that share its value.
#'   `y + z` or `cbind(y, z)` is [two outcomes][synth_outcomes], `I(y + z)` their
#'   sum, and `ratio(orders, visits)` a rate of two sums. Write `logged(y)` if it is already a
#'   natural log, and `plain(y)` if it is neither a log nor a rate, whatever it looks like.
#' @param data A data frame, tibble, data.table or `ts` matrix; or the path of a CSV, TSV, Excel,
#'   Stata, SPSS or Parquet file, compressed or not. A file may have a row per unit and a column
#'   per period. One warning says whatever had to be decided about a file.
#' @param unit,time Column names. Without `unit` the data are wide, a column per unit. Without
#'   `time` the periods are the row names, the times of a `ts`, or a file's column of periods.
#'   `time` may be several columns, as in `c("year", "month")`.
#' @param subset The rows to use, as a condition in quotes such as `"measure == sales"` or
#'   `"year >= 1980"`. Several must all hold.
#' @param treated The treated unit, or several to be analysed as their average.
#' @param treat_time The first treated period; or one for each unit, named by unit, where `NA`, `0`
#'   or `Inf` means never; or the name of a column that holds each unit's.
#' @param treatment A 0/1 column giving who is treated and when. By default one called `treated`.
#'   It may switch off and on again. For other codes, give a condition: `"group == test"`.
#' @param ignore Periods that train nothing, such as an outage or an earlier campaign:
#'   `c(first, last)`, a list of such spans, or a list of either that is named by unit.
#' @param learners Names of learners, or a list that may also hold R functions and results of
#'   [synth_learner()]. A function takes a data frame `x` and a vector `y`, and returns a model for
#'   [predict()] or a function of new data.
#' @param ... `method = "auto"`, which we recommend, judges the learners on the whole panel.
#'   `cluster` names a column whose units are treated together and share shocks. `collapse = "sum"`
#'   or `"mean"` joins several rows of a unit and period, weighted by any `row_weights`.
#'   `assignment` is a plan's [sheet][assignment] or its file, in place of `treated`. Or
#'   any other option of the Python function: `end_time`, `cooldown`, `unit_weights`, `alternative`,
#'   `weights`, `eta`, `split`, `carryover`, `anticipation`,
#'   `time_effects`, `bias`, `refit`, `inference`, `null`, `n_boot`, `block_length`, `bootstrap`,
#'   `placebo`, `folds`, `missing`, `seed`, `n_jobs` and `progress`. Write a dict as a named list.
#' @return A list of class `synth_test`, or `synth_staggered` if the units' dates, ends or periods
#'   differ. It is plain data: its [methods][synth_fit] need no Python. It holds `att`, `std_error`,
#'   `att_pvalue`, `effect_table`, `series`, `weights`, `donor_weights` and `calibration_warning`,
#'   with `trials` and `slopes` under `"auto"` and `"panel"`. Each of its `notes` has a `kind`, a
#'   `message` and a `remedy` for [update()][update.synth_fit], and `checks` says which checks
#'   passed. With one date it also holds the sharp test (`statistic`, `pvalue`, `critical_values`),
#'   `average_test`, `predictions`, `bands` and `time_weights`, with `placebo` and `online` under
#'   the paper's method; with several, `units`, `unit_table` and `event_study`; and if treatment
#'   resumes, `spells`.
#' @section Data from Stata and SPSS:
#' A unit with a value label is shown by its label, and may be named by its label or its code.
#' Tables keep the code in `unit` and add a `label` column. Periods in Stata's `td`, `tw`, `tm`,
#' `tq`, `th` and `ty` formats may be given as text, such as `"2020m7"`, or as the stored number.
#' @section Conditions:
#' Errors have class `synth_error`, with `synth_input_error`, `synth_learner_error` or
#' `synth_setup_error`. Warnings have class `synth_warning`. A `synth_calibration_warning` means
#' that the test should not be trusted on these data.
#' @references Viviano and Bradic (2023), *Journal of Econometrics* 234(2), 691-713.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(log(front) ~ rear | log(kms), Seatbelts, treatment = "law",
#'                   inference = "ttest")
#' summary(fit)
#' @export
synth_test <- function(formula, data, ..., unit = NULL, time = NULL, treated = NULL,
                       treat_time = NULL, treatment = NULL, learners = NULL, ignore = NULL,
                       subset = NULL) {
  call <- new_call("test", formula, data, list(
    unit = unit, time = time, treated = treated, treat_time = treat_time, treatment = treatment,
    learners = learners, ignore = ignore, subset = subset, ...
  ))
  fit_call(call)
}

fit_call <- function(call) {
  calls <- outcome_calls(call)
  if (length(calls) > 1) return(fit_outcomes(calls))
  with_inputs(ask_python("fit", calls), calls[[1]])
}

# Store how to repeat a fit: the call, then any steps from its result to this one.
with_inputs <- function(fit, call, step = NULL) {
  if (!is.null(step)) call$steps <- c(call$steps, list(step))
  call$att <- fit$att
  call$revision <- fit[["revision"]]
  fit$inputs <- call
  for (i in seq_along(fit[["units"]])) {
    fit$units[[i]] <- with_inputs(fit$units[[i]], call, list(unit = i))
  }
  for (i in seq_along(fit[["spells"]])) {
    spell <- list(spell = as.numeric(i), name = names(fit$spells)[i])
    fit$spells[[i]] <- with_inputs(fit$spells[[i]], call, spell)
  }
  if (!is.null(fit[["units"]]) && !is.null(fit$unit_table$label)) {
    class(fit$units) <- c("synth_units", "list")
  }
  fit
}

#' Find what effect an experiment could detect
#'
#' Plants effects in many past, untreated windows and counts how often the test rejects.
#'
#' @inheritParams synth_test
#' @param duration The experiment's length in periods.
#' @param effects The effects to plant.
#' @param ... `unit`, `time`, `treated` and any other option of [synth_test()]; `percent = TRUE` to
#'   read `effects` as percentages; `test` (`"sharp"`, `"average"` or `"att"`); `alpha`; the target
#'   `power`; and the most `windows` to try.
#' @return A list of class `synth_power`, with `table`, `false_positive_rate`, the minimum
#'   detectable effect `mde`, and its Monte Carlo range `mde_range`.
#' @examplesIf synthlearn_available()
#' plan <- synth_power(front ~ rear, Seatbelts, treatment = "law", duration = 12,
#'                     effects = c(-10, -20, -40), percent = TRUE, test = "att", learners = "ols")
#' plan$table
#' @export
synth_power <- function(formula, data, ..., duration, effects) {
  call <- new_call("power", formula, data, list(
    duration = duration, effects = unname(effects), ...
  ))
  ask_python("fit", list(call))
}

#' Further tests and checks
#'
#' These need Python. Each repeats the fit from the inputs stored in it.
#'
#' * `synth_retest()` tests another null effect. With staggered dates, give it one of `fit$units`.
#' * `synth_leave_one_out()` gives the ATT with each control left out in turn.
#' * `synth_backdate()` runs the analysis as if treatment had begun earlier, on untreated periods.
#'   With staggered dates the first adopters start in `period`, and the rest move back as far.
#'
#' @param fit The result of [synth_test()].
#' @param null A number, a value per evaluated period, or a function of periods since treatment.
#' @param statistic `"sharp"` or `"average"`.
#' @param period The pretended first treated period.
#' @param ... `n_boot`, `block_length` and `seed` for the test, or `split` for backdating.
#' @return A list with `statistic`, `pvalue` and `critical_values`; a data frame; or a fit.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear + VanKilled, Seatbelts, treatment = "law", inference = "ttest")
#' synth_retest(fit, null = -200)$pvalue
#' synth_leave_one_out(fit)
#' @export
synth_retest <- function(fit, null = 0, statistic = "sharp", ...) {
  arguments <- without_stray_names(list(null = null, statistic = statistic, ...))
  ask_python("test", list(without_placebos(fit)), arguments)
}

#' @rdname synth_retest
#' @export
synth_leave_one_out <- function(fit) {
  ask_python("leave_one_out", list(without_placebos(fit)))
}

#' @rdname synth_retest
#' @export
synth_backdate <- function(fit, period, ...) {
  call <- stored_call(fit)
  step <- list(period = unname(ts_period(period, call)), ...)
  step$split <- ts_split(step[["split"]], call)
  with_inputs(ask_python("backdate", list(call), step), call, step)
}

#' Several fits side by side
#'
#' Needs Python, and repeats each fit from the inputs stored in it.
#'
#' @param fits A list of results of [synth_test()]. Its names head the columns.
#' @param level The level of the intervals.
#' @param ... `stars`, `weights` and `title`.
#' @return A table as `text`, `latex`, `html`, `markdown` and `csv`, like that of `summary()`.
#' @examplesIf synthlearn_available()
#' fit <- function(learner) {
#'   synth_test(front ~ rear, Seatbelts, treatment = "law", learners = learner, inference = "ttest")
#' }
#' synth_compare(list(DiD = fit("did"), OLS = fit("ols")))
#' @export
synth_compare <- function(fits, level = 0.95, ...) {
  if (inherits(fits, "synth_fit")) fits <- list(fits)
  if (length(fits) == 0) fail("fits is empty. Give a list of results of synth_test().")
  arguments <- list(names = as.list(names(fits)), alpha = alpha_of(level), ...)
  ask_python("compare", lapply(fits, stored_call), arguments)
}

stored_call <- function(fit) {
  if (inherits(fit, "synth_outcomes")) {
    fail(paste0("This needs one outcome's fit, such as fit[[\"", names(fit)[1], "\"]]."))
  }
  if (!inherits(fit, "synth_fit") || is.null(fit$inputs)) {
    fail("This needs a fit made by synth_test() in R, which stores its inputs.")
  }
  fit$inputs
}

without_placebos <- function(fit) {
  call <- stored_call(fit)
  if (fit$inference != "placebo") call$options$placebo <- FALSE
  call
}

alpha_of <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    fail("level must lie between 0 and 1, such as 0.95.")
  }
  round(1 - level, 12)
}

# The fit with its table, bands and figures at another level.
at_level <- function(fit, level) {
  if (is.null(fit$level)) return(fit)
  # One of many adopters is stored without its summary and figures.
  if (alpha_of(level) == alpha_of(fit$level) && !is.null(fit[["summary"]])) return(fit)
  ask_python("fit", list(stored_call(fit)), list(alpha = alpha_of(level)))
}
