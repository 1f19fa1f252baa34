#' Estimate and test a treatment effect
#'
#' Many learners predict the treated units from their controls, and the gap is the effect. Give a
#' long panel with its `unit` and `time`, say who is treated, and pass `method = "auto"`, which
#' weights the learners by trials on the whole panel. The default is Viviano and Bradic's Synthetic
#' Learner, which weights them on the treated unit's own past and tests by a block bootstrap.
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
#'   per period. One warning says whatever had to be decided about a file. The data may come
#'   first, through a pipe.
#' @param ... Nothing. The arguments after it must be named in full, and `NULL` gives a default.
#' @param unit,time Column names, in quotes. Without `unit` the data are wide, a column per unit.
#'   Without `time` the periods are the row names, the times of a `ts`, or a file's column of
#'   periods. `time` may be several columns, as in `c("year", "month")`.
#' @param treatment A 0/1 column giving who is treated and when. By default one called `treated`.
#'   It may switch off and on again. For other codes, give a condition: `"group == test"`.
#' @param treated The treated unit, or several to be analysed as their average. Beside `treatment`
#'   or adoption dates, it chooses among the adopters.
#' @param treat_time The first treated period; or one for each unit, named by unit, where `NA`, `0`
#'   or `Inf` means never; or the name of a column that holds each unit's.
#' @param method `"auto"`, which we recommend, judges the learners on the whole panel, and finds
#'   proportions and cycles. It may improve between releases. `"panel"` is its plain form, whose
#'   estimates stay fixed. `"paper"` is the published method, and alone takes the arguments from
#'   `weights` to `folds`.
#' @param learners Names from [available_learners()], or a list that may also hold R functions and
#'   results of [synth_learner()]. A function takes a data frame `x` and a vector `y`, and returns a
#'   model for [predict()] or a function of new data. Each method has its own defaults.
#' @param end_time The last treated period, given as `treat_time` is. Later ones are shown, and not
#'   averaged.
#' @param assignment A plan's [sheet][assignment] or its file, in place of `treated`. It gives the
#'   cells and the pool.
#' @param subset The rows to use, as a condition in quotes such as `"measure == sales"` or
#'   `"year >= 1980"`. Several must all hold.
#' @param collapse `"sum"` or `"mean"`, to join several rows of one unit and period, such as orders
#'   or people in a survey. Covariates are averaged.
#' @param row_weights A column that weights the rows that `collapse` joins.
#' @param missing What to do with holes in the panel: `"raise"` an error, `"drop"`, `"interpolate"`,
#'   `"interpolate_or_drop"` or `"zero"`. Every change comes with a warning.
#' @param unit_weights Weights for averaging over the treated units: a column, whose mean before
#'   treatment is used, or a vector that is named by unit.
#' @param cluster A column such as `"state"`, whose units are treated together and share shocks. It
#'   changes the errors, and no estimate.
#' @param ignore Periods that train nothing, such as an outage or an earlier campaign:
#'   `c(first, last)`, a list of such spans, or a list of either that is named by unit.
#' @param anticipation The periods before each date in which the effect may have begun. They train
#'   nothing, and are not averaged.
#' @param carryover The treated periods to skip before evaluating.
#' @param cooldown The periods after each end that count in totals and returns, and not in the ATT.
#' @param alternative `"two-sided"`, `"greater"` or `"less"`, for the ATT's p-value and interval.
#' @param null The effect under the sharp test's null: a number, a value per evaluated period, or a
#'   function of the periods since treatment (1, 2, ...).
#' @param weights How the paper's method combines the learners: `"exponential"`, `"least_squares"`
#'   or `"equal"`. For weights on units, see `unit_weights`.
#' @param eta The exponential weights' learning rate. By default `1 / (sqrt(T) * var(y))`.
#' @param split The share or count of the periods before treatment that train the learners, or
#'   `list(train = c(first, last), weight = c(first, last))`. The rest set the weights.
#' @param time_effects Whether to subtract each period's mean over the controls first.
#' @param bias The gap before treatment that is subtracted from the ATT: the later half of the
#'   weighting window's (`"split"`), the whole `"window"`'s, or `"none"`.
#' @param refit Whether to keep the weights and refit the learners on all the periods before
#'   treatment, with no bias term.
#' @param inference `"bootstrap"`, `"placebo"`, `"conformal"` or `"ttest"`. By default the
#'   bootstrap, or placebos with `refit`. The last two always refit.
#' @param n_boot The number of bootstrap draws.
#' @param block_length Of the bootstrap. By default the cube root of the resampled periods, and at
#'   least 2.
#' @param bootstrap `"circular"` for blocks of that length, or `"stationary"` for random lengths
#'   with that mean.
#' @param placebo Whether to run the analysis on the controls too. `"auto"` does so with 10 or more,
#'   on at most 100.
#' @param folds For the t-test.
#' @param seed A whole number. The same one gives the same result, and [set.seed()] plays no part.
#' @param n_jobs The number of workers for repeated fits, or -1 for every core.
#' @param progress Whether to show a bar on long runs. By default it shows in interactive sessions.
#' @return A list of class `synth_test`, or `synth_staggered` if the units' dates, ends or periods
#'   differ. It is plain data: its [methods][synth_fit] need no Python. It holds `att`, `std_error`,
#'   `att_pvalue`, `effect_table`, `series`, `weights`, `donor_weights` and `calibration_warning`,
#'   with `trials` and `slopes` under `"auto"` and `"panel"`. Each of its `notes` has a `kind`, a
#'   `message` and a `remedy` for [update()][update.synth_fit], and `checks` says which checks
#'   passed. With one date it also holds the sharp test (`statistic`, `pvalue`, `critical_values`),
#'   `average_test`, `predictions`, `bands` and `time_weights`, with `placebo` and `online` under
#'   the paper's method; with several, `units`, `unit_table` and `event_study`; and if treatment
#'   resumes, `spells`. Each of `units` and `spells` is a fit. With over 20 of them, Python makes
#'   one's results beyond its estimate when they are asked for.
#' @section Data from Stata and SPSS:
#' A unit with a value label is shown by its label, and may be named by its label or its code.
#' Tables keep the code in `unit` and add a `label` column. Periods in Stata's `td`, `tw`, `tm`,
#' `tq`, `th` and `ty` formats may be given as text, such as `"2020m7"`, or as the stored number.
#' @section Conditions:
#' Errors have class `synth_error`, with `synth_input_error`, `synth_learner_error` or
#' `synth_setup_error`. Warnings have class `synth_warning`. A `synth_calibration_warning` means
#' that the test should not be trusted on these data, and a `synth_argument_warning` that a method
#' did not use an argument.
#' @references Viviano and Bradic (2023), *Journal of Econometrics* 234(2), 691-713.
#' @seealso `vignette("synthlearn")`; [tidy()][tidy.synth_fit], [autoplot()][autoplot.synthlearn],
#'   [event_study()], [robustness()] and [synth_compare()].
#' @examplesIf synthlearn_available()
#' # A long panel, in which a 0/1 column says who is treated and when.
#' fit <- synth_test(turnout ~ controls, turnout, unit = "state", time = "year",
#'                   treatment = "treated", method = "auto")
#' summary(fit)
#' plot(fit)
#'
#' # Wide data, through a pipe, with the paper's method.
#' Seatbelts |> synth_test(log(front) ~ rear | log(kms), treatment = "law", inference = "ttest")
#' @export
synth_test <- function(formula, data, ..., unit = NULL, time = NULL, treatment = NULL,
                       treated = NULL, treat_time = NULL, method = "paper", learners = NULL,
                       end_time = NULL, assignment = NULL, subset = NULL, collapse = NULL,
                       row_weights = NULL, missing = "raise", unit_weights = NULL, cluster = NULL,
                       ignore = NULL, anticipation = 0, carryover = 0, cooldown = 0,
                       alternative = "two-sided", null = 0, weights = "exponential", eta = NULL,
                       split = 0.5, time_effects = FALSE, bias = "split", refit = FALSE,
                       inference = NULL, n_boot = 9999, block_length = NULL,
                       bootstrap = "circular", placebo = "auto", folds = 3, seed = 0, n_jobs = 1,
                       progress = NULL) {
  call <- new_call("test", formula, data, supplied(synth_test, environment(), ...))
  fit_call(call)
}

fit_call <- function(call) {
  calls <- outcome_calls(call)
  if (length(calls) > 1) return(fit_outcomes(calls))
  with_inputs(ask_python("fit", calls, list(defer = TRUE)), calls[[1]])
}

#' Further tests and checks
#'
#' These need Python.
#'
#' * `synth_retest()` tests another null effect. With staggered dates, give it one of `fit$units`.
#' * `synth_leave_one_out()` gives the ATT with each control left out in turn.
#' * `synth_backdate()` runs the analysis as if treatment had begun earlier, on untreated periods.
#'   With staggered dates the first adopters start in `period`, and the rest move back as far.
#'
#' @param fit The result of [synth_test()].
#' @param null A number, a value per evaluated period, or a function of periods since treatment.
#' @param statistic `"sharp"` or `"average"`.
#' @param ... Nothing. The arguments after it must be named in full.
#' @param n_boot,block_length,seed For the bootstrap. By default the fit's.
#' @param draws Whether to add the statistics among which this one was ranked.
#' @param period The pretended first treated period.
#' @param split As in [synth_test()], if the fit's own does not suit the shorter data.
#' @return A list with `statistic`, `pvalue` and `critical_values`; a data frame; or a fit.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear + VanKilled, Seatbelts, treatment = "law", inference = "ttest")
#' synth_retest(fit, null = -200)$pvalue
#' synth_leave_one_out(fit)
#' @export
synth_retest <- function(fit, null = 0, statistic = "sharp", ..., n_boot = NULL,
                         block_length = NULL, seed = NULL, draws = FALSE) {
  refused(...)
  arguments <- without_stray_names(supplied(synth_retest, environment()))
  ask_python("test", list(stored_call(fit)), arguments)
}

#' @rdname synth_retest
#' @export
synth_leave_one_out <- function(fit) {
  ask_python("leave_one_out", list(stored_call(fit)))
}

#' @rdname synth_retest
#' @export
synth_backdate <- function(fit, period, ..., split = NULL) {
  refused(...)
  call <- stored_call(fit)
  step <- list(period = unname(ts_period(period, call)))
  step$split <- ts_split(split, call)
  with_inputs(ask_python("backdate", list(call), c(step, defer = TRUE)), call, step)
}

#' Several fits side by side
#'
#' Needs Python.
#'
#' @param fits A list of results of [synth_test()], whose names head the columns; or the result for
#'   [several outcomes][synth_outcomes].
#' @param level The level of the intervals.
#' @param ... Nothing. The arguments after it must be named in full.
#' @param stars,weights Whether to show significance stars, and the weights on the learners.
#' @param title The table's. LaTeX has one only if you give it, since its table has a caption.
#' @param digits The decimals of every amount. By default the columns share those that suit their
#'   sizes.
#' @return A table as `text`, `latex`, `html`, `markdown` and `csv`, like that of `summary()`.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(turnout ~ controls, turnout, unit = "state", time = "year", method = "auto")
#' synth_compare(list(Plain = fit, Adjusted = update(fit, ~ . + policy_mail_in)), digits = 2)
#' @export
synth_compare <- function(fits, level = 0.95, ..., stars = TRUE, weights = TRUE, title = NULL,
                          digits = NULL) {
  refused(...)
  options <- Filter(Negate(is.null), supplied(synth_compare, environment()))
  if (is.list(level)) fail("Give the fits in one list, as in synth_compare(list(a, b)).")
  if (!all(stars %in% c(TRUE, FALSE))) {
    note_unused("synth_compare()", "the levels in stars, which is TRUE or FALSE")
  }
  if (inherits(fits, "synth_fit")) fits <- list(fits)
  if (length(fits) == 0) fail("fits is empty. Give a list of results of synth_test().")
  arguments <- c(list(names = as.list(names(fits)), alpha = alpha_of(level)), options)
  ask_python("compare", lapply(fits, stored_call), arguments)
}

stored_call <- function(fit) {
  if (inherits(fit, "synth_outcomes")) {
    fail(paste0("This needs one outcome's fit, such as fit[[\"", names(fit)[1], "\"]]."))
  }
  if (!inherits(fit, "synth_fit") || is.null(.subset2(fit, "inputs"))) {
    fail("This needs a fit made by synth_test() in R, which stores its inputs.")
  }
  .subset2(fit, "inputs")
}

# The fit with its table, bands and figures, at another level if one is given.
at_level <- function(fit, level = NULL) {
  own <- fit[["level"]]
  same <- is.null(level) || (!is.null(own) && alpha_of(level) == alpha_of(own))
  if (!inherits(fit, "synth_fit")) {
    if (!same) note_unused("This method", "level, since that is set where the result is made")
    return(fit)
  }
  # One of many adopters is stored without its summary and figures.
  if (same && !inherits(fit, "synth_deferred") && !is.null(fit[["summary"]])) return(fit)
  exported_again(fit, if (same) own else level)
}

exported_again <- function(fit, level) {
  call <- stored_call(fit)
  with_inputs(ask_python("fit", list(call), list(alpha = alpha_of(level), defer = TRUE)), call)
}
