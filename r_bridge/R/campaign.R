#' The effect on each group, and the differences between them
#'
#' Each group is analysed by itself, and a difference allows for the controls that the groups share.
#' These are amounts per unit: to compare cells on their lift or return, use
#' [aggregate()][aggregate.synth_fit]. To look for spillovers, make a group of the
#' controls that are neighbours: it is analysed as if treated, and leaves every group's pool. It
#' needs Python.
#'
#' @param fit The result of [synth_test()].
#' @param groups A named list of each group's units. With staggered dates, give neighbours as their
#'   dates, named by unit: `list(near = c(A = 2005, B = 2007))`. Otherwise they start at the first.
#' @param level The level of the intervals.
#' @return A data frame of `group`, `estimate`, `lower`, `upper` and `pvalue`: a row for each group,
#'   then one for each pair. Its `summary()` has the notes, and LaTeX and other formats.
#' @examplesIf synthlearn_available()
#' d <- expand.grid(day = 1:60, market = letters[1:12])
#' d$sales <- 100 + 10 * sin(d$day) + rnorm(nrow(d)) + 3 * (d$market == "a" & d$day > 50)
#' fit <- synth_test(sales ~ controls, d, unit = "market", time = "day", treated = c("a", "b"),
#'                   treat_time = 51, method = "auto")
#' by_group(fit, list(video = "a", search = "b"))
#' @export
by_group <- function(fit, groups, level = 0.95) {
  call <- stored_call(fit)
  arguments <- list(groups = checked_groups(groups, call), alpha = alpha_of(level))
  found <- ask_python("by_group", list(call), arguments)
  classes <- c("synth_groups", "data.frame")
  structure(found$table, made = as_made(found), level = level, class = classes)
}

#' @rdname by_group
#' @param object A result of `by_group()`.
#' @inheritParams synth_fit
#' @export
summary.synth_groups <- function(object, ..., digits = NULL) {
  unused(...)
  made <- attr(object, "made") # which version 0.1.0 did not store
  table <- if (is.null(made)) attr(object, "summary") else summary_as_it_stands(object, made)
  with_digits(table, digits)
}

# Some of its rows are a plain table, of which the summary would say too much.
#' @export
`[.synth_groups` <- function(x, ...) {
  x <- structure(x, summary = NULL, made = NULL, level = NULL, class = "data.frame")
  NextMethod()
}

checked_groups <- function(groups, call) {
  if (length(groups) == 0 || sum(nzchar(names(groups))) < length(groups)) {
    fail("groups must name each group's units, as in list(north = c('A', 'B'), south = 'C').")
  }
  units <- call$data[names(call$data) %in% call$options[["unit"]]]
  known <- unlist(lapply(units, function(x) c(as.character(unique(x)), names(attr(x, "labels")))))
  lapply(as.list(groups), function(labels) {
    named <- names(labels)
    # Periods that are named by unit, and not units that happen to bear names.
    dated <- !is.null(named) && all(named %in% known) &&
      !setequal(value_codes(named, units), labels)
    if (dated) as.list(labels) else as.list(value_codes(unlist(labels), units))
  })
}

#' Calibrate a marketing-mix model
#'
#' The result as the row that such a model reads. Amounts are for the treated units together and,
#' for PyMC-Marketing, per period of your data. A standard error is the one with which a normal
#' repeats the 95 percent interval. It needs Python.
#'
#' @param fit The result of [synth_test()].
#' @param tool `"robyn"`, `"meridian"` or `"pymc-marketing"`.
#' @param channel The model's name for what was tested, or one for each cell, by its name.
#' @param spend As in [return_on()], or one for each cell.
#' @param groups Cells, as in [by_group()]. By default those of any `assignment`.
#' @return A data frame, with a named row for each of any cells. Robyn takes it as
#'   `calibration_input`.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear + VanKilled, Seatbelts, treatment = "law", method = "auto")
#' to_mmm(fit, "meridian", channel = "tv", spend = -1000)
#' @export
to_mmm <- function(fit, tool, channel, spend, groups = NULL) {
  call <- stored_call(fit)
  found <- ask_python("to_mmm", list(call), list(
    tool = tool, channel = by_name(channel, fit, groups), spend = by_name(spend, fit, groups),
    groups = if (!is.null(groups)) checked_groups(groups, call)
  ))
  if (is.null(found[["cell"]])) found else `rownames<-`(found[-1], found$cell)
}

#' Watch a test, and extend it to every unit
#'
#' These need Python. If the fit's `assignment` has several cells, each has its own rows.
#'
#' * `monitor()` gives the total so far in each period, with bounds that hold however often you
#'   look. `stop` says that they leave zero out. Later data never change a row.
#' * `rollout()` gives the total effect had every unit of the data been treated, with an interval
#'   that allows for lifts that differ. It warns if the treated units do not represent the rest.
#'
#' @param fit The result of [synth_test()].
#' @param duration The periods that the test is planned to last.
#' @param level The level of the intervals.
#' @return A data frame of `period`, `estimate`, `lower`, `upper` and `stop`; or a vector of
#'   `estimate`, `lower` and `upper`, which for cells is a data frame.
#' @examplesIf synthlearn_available()
#' d <- expand.grid(day = 1:56, market = letters[1:12])
#' d$sales <- 100 + 10 * sin(d$day) + rnorm(nrow(d)) + 3 * (d$market %in% letters[1:4] & d$day > 50)
#' fit <- synth_test(sales ~ controls, d, unit = "market", time = "day", treated = letters[1:4],
#'                   treat_time = 51, method = "auto")
#' monitor(fit, duration = 14)
#' rollout(fit)
#' @export
monitor <- function(fit, duration, level = 0.95) {
  arguments <- checked_options(list(duration = unname(duration), alpha = alpha_of(level)))
  as_table(ask_python("monitor", list(stored_call(fit)), arguments), "period", level = level)
}

#' @rdname monitor
#' @export
rollout <- function(fit, level = 0.95) {
  ask_python("rollout", list(stored_call(fit)), list(alpha = alpha_of(level)))
}
