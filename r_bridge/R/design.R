#' Find what effect an experiment could detect
#'
#' Plants effects in many past, untreated windows and counts how often the test rejects.
#'
#' @inheritParams synth_test
#' @param duration The experiment's length in periods, any carry-over included.
#' @param effects The effects to plant.
#' @param percent Whether `effects` are percentages of the outcome.
#' @param test Whose p-value decides: the `"sharp"` test's, the `"average"` test's or the `"att"`'s.
#' @param alpha,power The test's level, and the power that counts as detecting an effect.
#' @param windows The most past windows to try.
#' @param treat_time,treatment If the data run into a real treatment, these say where history ends,
#'   as in [synth_test()]. A column called `treated` does too.
#' @return A list of class `synth_power`, with `table`, `false_positive_rate`, the minimum
#'   detectable effect `mde`, and its Monte Carlo range `mde_range`.
#' @examplesIf synthlearn_available()
#' plan <- synth_power(front ~ rear, Seatbelts, treatment = "law", duration = 12,
#'                     effects = c(-10, -20, -40), percent = TRUE, test = "att", learners = "ols")
#' plan$table
#' @export
synth_power <- function(formula, data, ..., duration, effects, percent = FALSE, test = "sharp",
                        alpha = 0.05, power = 0.8, windows = 50, unit = NULL, time = NULL,
                        treatment = NULL, treated = NULL, treat_time = NULL, method = "paper",
                        learners = NULL, assignment = NULL, subset = NULL, collapse = NULL,
                        row_weights = NULL, missing = "raise", unit_weights = NULL, ignore = NULL,
                        anticipation = 0, carryover = 0, cooldown = 0, alternative = "two-sided",
                        null = 0, weights = "exponential", eta = NULL, split = 0.5,
                        time_effects = FALSE, bias = "split", refit = FALSE, inference = NULL,
                        n_boot = 9999, block_length = NULL, bootstrap = "circular",
                        placebo = "auto", folds = 3, seed = 0, n_jobs = 1, progress = NULL) {
  force(duration)
  effects <- unname(effects)
  call <- new_call("power", formula, data, supplied(synth_power, environment(), ...))
  ask_python("fit", list(call))
}

#' Choose the units to treat, and for how long
#'
#' Searches for the design in which the read-out detects the smallest effect, or draws one at random
#' so that it stands for the rest. Units are chosen on the earlier history, and the detectable
#' effect is measured on the later. `assignment()` gives a design's sheet, which [synth_test()]
#' reads as `assignment`.
#'
#' @inheritParams synth_test
#' @inheritParams synth_power
#' @param size The number of treated units in each cell, or `c(fewest, most)`.
#' @param duration The lengths to consider, in periods.
#' @param method That of the read-out: `"auto"` or `"panel"`.
#' @param cells The number of treatments to test at once, on different units against one pool.
#' @param selection `"best"`, the default, searches for the units that detect the most. `"random"`
#'   draws them within strata of size, and `seed` fixes the draw.
#' @param strata A column such as the region, within whose values a random design is drawn too.
#' @param apart A list or table of the pairs of neighbours that must not be in different arms.
#' @param start The test's first period. The detectable effect must then hold in the same season of
#'   an earlier year too.
#' @param spend A column of what is spent now. Designs then show their units' usual spend, and the
#'   return that stopping or doubling it would detect.
#' @param include,exclude The units that must, and must not, be treated.
#' @param max_share The most that the treated units may have of the total outcome.
#' @param cost_per_outcome The spend that buys one more unit of the outcome.
#' @param budget The most that the detectable effect may cost.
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
synth_design <- function(formula, data, ..., size, duration, unit = NULL, time = NULL,
                         method = "panel", cells = 1, selection = NULL, strata = NULL,
                         apart = NULL, start = NULL, spend = NULL, include = NULL, exclude = NULL,
                         max_share = NULL, cost_per_outcome = NULL, budget = NULL, alpha = 0.05,
                         power = 0.8, learners = NULL, subset = NULL, collapse = NULL,
                         row_weights = NULL, missing = "raise", ignore = NULL, anticipation = 0,
                         carryover = 0, cooldown = 0, alternative = "two-sided", seed = 0,
                         n_jobs = 1, progress = NULL) {
  size <- unname(size)
  duration <- unname(duration)
  call <- new_call("design", formula, data, supplied(synth_design, environment(), ...))
  if (is.matrix(call$options[["apart"]])) call$options$apart <- as.data.frame(call$options$apart)
  plan <- ask_python("fit", list(call))
  several <- is.list(plan$table$treated[[1]])
  if (several) class(plan$table$treated) <- c("synth_cells", "list")
  plan
}

# A data frame would print the cells' units as one list.
#' @export
format.synth_cells <- function(x, ...) {
  vapply(x, function(cells) paste(vapply(cells, toString, ""), collapse = " | "), "")
}

#' @export
`[.synth_cells` <- function(x, ...) structure(NextMethod(), class = class(x))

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
