#' Checks that a referee asks for
#'
#' These need Python, and fit the analysis again. Their results are plain data.
#'
#' * `robustness()` gives the ATT with the date a period earlier, without the most weighted control,
#'   without covariates, and by DiD and synthetic DiD; and a backdated placebo, whose truth is zero.
#' * `pretrends()` holds out the last periods before treatment, and tests whether their gaps are
#'   zero.
#' * `sensitivity()` gives the interval if the ATT's bias were a multiple of its worst error at
#'   earlier dates. Unlike Rambachan and Roth's, it takes that bound as known.
#'
#' @param fit The result of [synth_test()].
#' @param level The level of the intervals. The test of pre-trends is at one less that.
#' @param multiples Of the worst held-out error.
#' @return A list of class `synth_check`, with a data frame `table`. It prints as its `summary()`,
#'   which also holds LaTeX and other formats, and `plot()` draws it. `robustness()` adds
#'   `left_out`, the reason for each row that it lacks. `pretrends()` adds the joint `pvalue`, the
#'   `detectable_trend` per period, and the `detectable_bias` that such a trend gives the ATT.
#'   `sensitivity()` adds `worst_error` and `breakdown`, the multiple at which the interval first
#'   holds zero.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear + VanKilled, Seatbelts, treatment = "law", method = "auto")
#' robustness(fit)
#' pretrends(fit)$pvalue
#' plot(sensitivity(fit))
#' @export
robustness <- function(fit, level = 0.95) {
  ask_python("robustness", list(stored_call(fit)), list(alpha = alpha_of(level)))
}

#' @rdname robustness
#' @export
pretrends <- function(fit, level = 0.95) {
  ask_python("pretrends", list(stored_call(fit)), list(alpha = alpha_of(level)))
}

#' @rdname robustness
#' @export
sensitivity <- function(fit, multiples = c(0, 0.5, 1, 2), level = 0.95) {
  arguments <- list(multiples = unname(multiples), alpha = alpha_of(level))
  ask_python("sensitivity", list(stored_call(fit)), arguments)
}
