#' Choose the units to treat, and for how long
#'
#' Searches for the design in which the read-out detects the smallest effect, or draws one at random
#' so that it stands for the rest. Units are chosen on the earlier history, and the detectable
#' effect is measured on the later. `assignment()` gives a design's sheet, which [synth_test()]
#' reads as `assignment`.
#'
#' @inheritParams synth_test
#' @param size The number of treated units in each cell, or `c(fewest, most)`.
#' @param duration The lengths to consider, in periods.
#' @param ... `unit` and `time`; `cells`, the number of treatments to test at once against one
#'   pool; `include` and `exclude`, the units that must and must not be
#'   treated; `max_share` of the total outcome; `cost_per_outcome` and `budget`; `alpha` and
#'   `power`; `selection = "random"`, to draw within strata of size and of any column `strata`;
#'   `apart`, a list or table of the pairs that must not be in different arms; `start`, the test's
#'   first period; `spend`, a column of what is spent now; and options of the read-out, such as
#'   `method = "auto"`. The default is `"panel"`.
#' @return A list of class `synth_design`. Its `table` has a row per design, best first: the
#'   `treated` units (a list column), `duration`, `share`, the detectable effect `mde` in percent
#'   and, given a cost, `budget`. Given `selection`, it has the share that each `represents`. With
#'   several cells, each of `treated` is a list of their units, and `mde` is the worst cell's. A
#'   sheet has each `unit`, `arm`, `stratum` and `budget`.
#' @examplesIf synthlearn_available()
#' d <- expand.grid(day = 1:60, market = letters[1:12])
#' d$sales <- 100 + 10 * sin(d$day) + rnorm(nrow(d))
#' plan <- synth_design(sales ~ controls, d, unit = "market", time = "day", size = 2, duration = 7)
#' assignment(plan)
#' @export
synth_design <- function(formula, data, ..., size, duration) {
  call <- new_call("design", formula, data, list(
    size = unname(size), duration = unname(duration), ...
  ))
  if (is.matrix(call$options[["apart"]])) call$options$apart <- as.data.frame(call$options$apart)
  ask_python("fit", list(call))
}

#' @rdname synth_design
#' @param plan A result of `synth_design()`.
#' @param row A row of its `table`.
#' @export
assignment <- function(plan, row = 1) {
  if (!inherits(plan, "synth_design")) fail("plan must be a result of synth_design().")
  sheets <- plan[["sheets"]]
  if (is.null(sheets)) fail("This plan was stored without its sheets. Run synth_design() again.")
  if (!is.numeric(row) || !isTRUE(row %in% seq_along(sheets))) {
    fail(paste0("row must be one of the plan's, from 1 to ", length(sheets), "."))
  }
  sheets[[row]]
}
