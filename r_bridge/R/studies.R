#' The paper's simulations
#'
#' These need Python. `synth_simulate()` draws a panel from one of Viviano and Bradic's designs, and
#' `synth_study()` analyses many, to measure size, power and coverage. `paper_learners()` gives
#' their learners, which need the Python package xgboost.
#'
#' @param design `"DGP1"`, `"DGP3"` or `"DGP6"`; or `"DGP2"`, `"DGP4"` or `"DGP5"` with the letter
#'   of its errors, as in `"DGP2a"`.
#' @param periods,treated_periods,controls The panel's size.
#' @param effect Added to every treated outcome.
#' @param endogenous Whether to delay treatment by 2 to 50 periods, by a rule that depends on the
#'   controls.
#' @param seed A whole number.
#' @param runs The number of panels.
#' @param effects Effects to plant in each panel, in standard deviations of its outcome.
#' @param level The level of the ATT's interval.
#' @param ... Options of [synth_test()] for the method, such as `learners` and `n_boot`.
#' @param noninformative The number of learners that predict noise.
#' @return A wide panel for `synth_test(y ~ controls, panel, time = "period")`; a row for each `run`
#'   and `effect`, with `true_att`, `att`, the sharp test's `pvalue`, whether it `warned`, `lower`
#'   and `upper`; or a list for `learners`.
#' @examplesIf synthlearn_available()
#' head(synth_simulate("DGP1", controls = 3))
#' synth_study("DGP2a", runs = 3, effects = c(0, 2), learners = "ols", n_boot = 199)
#' @export
synth_simulate <- function(design, periods = 80, treated_periods = 10, controls = 10, effect = 0,
                           endogenous = FALSE, seed = 0) {
  ask_python("simulate", list(), supplied(synth_simulate, environment()))
}

#' @rdname synth_simulate
#' @export
synth_study <- function(design, periods = 80, treated_periods = 10, ..., runs = 300, effects = 0,
                        controls = 10, endogenous = FALSE, level = 0.95) {
  options <- checked_options(supplied(synth_study, environment(), ...))
  ask_python("study", list(), c(options, alpha = alpha_of(level)))
}

#' @rdname synth_simulate
#' @export
paper_learners <- function(noninformative = 50) {
  ask_python("paper_learners", list(), list(noninformative = noninformative))
}
