#' The effect on each group, and the differences between them
#'
#' For the cells of an experiment, or subgroups. Each group is analysed by itself, and a difference
#' allows for the controls that the groups share. To look for spillovers, make a group of the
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
  call <- without_placebos(fit)
  arguments <- list(groups = checked_groups(groups, call), alpha = alpha_of(level))
  found <- ask_python("by_group", list(call), arguments)
  structure(found$table, summary = found$summary, class = c("synth_groups", "data.frame"))
}

#' @rdname by_group
#' @param object A result of `by_group()`.
#' @param ... Ignored.
#' @export
summary.synth_groups <- function(object, ...) attr(object, "summary")

# Some of its rows are a plain table, of which the summary would say too much.
#' @export
`[.synth_groups` <- function(x, ...) {
  x <- structure(x, summary = NULL, class = "data.frame")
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
#' @param channel The model's name for what was tested.
#' @param spend As in [return_on()].
#' @return A data frame. Robyn takes it as `calibration_input`.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear + VanKilled, Seatbelts, treatment = "law", method = "auto")
#' to_mmm(fit, "meridian", channel = "tv", spend = -1000)
#' @export
to_mmm <- function(fit, tool, channel, spend) {
  arguments <- list(tool = tool, channel = channel, spend = unname(spend))
  ask_python("to_mmm", list(without_placebos(fit)), arguments)
}
