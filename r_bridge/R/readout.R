#' Read out an experiment
#'
#' * `total_effect()` sums the effect over all treated units and evaluated periods, and any
#'   `cooldown`, in the outcome's own units even if it was logged. `return_on()` divides that by
#'   the change in spend. A ratio has neither, and opposite changes in spend have no one
#'   return: each is `NaN`, with a warning.
#' * `cumulative()` gives the running sum of the effects, per unit if the units share a date and
#'   without any cooldown. `bands()` gives the effect in each period.
#' * `balance()` gives means before treatment for the treated unit, its synthetic version and the
#'   controls. The synthetic unit weights the controls as the linear learners do on average.
#' * `describe()` gives the finding in under 150 words, with any warning.
#' * `report()` writes one self-contained HTML file: the decision, then an analyst's part.
#'
#' `balance()`, `report()`, a column of spend, `describe()` with any option, and any level but 0.95
#' need Python.
#'
#' @param fit The result of [synth_test()].
#' @param level The level of the intervals.
#' @param spend The change in spend, in total and negative for a cut. Or the name of a column of
#'   long data: its change is then estimated as the effect is, and the interval allows for both
#'   errors. With it, `describe()` and `report()` lead with the return. They also take one for each
#'   cell, by its name.
#' @param joint Whether the band holds in all periods at once.
#' @param columns Numeric columns of long data. By default the formula's covariates.
#' @param path The file to write.
#' @param title The report's.
#' @param groups Cells to compare on their returns or lifts, as in [by_group()]. By default those
#'   of any `assignment`.
#' @param currency The sign on spend, and on an outcome whose name says that it is money.
#' @param break_even The return at which the spend pays: 2.5 for sales at a margin of 40 percent, or
#'   `1 / 20` for orders that are worth 20 each. In a report of several outcomes it is the first
#'   one's, or is named by outcome.
#' @return A vector of `estimate`, `lower` and `upper`; a data frame; text; or `path`, invisibly.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear + VanKilled, Seatbelts, treatment = "law", method = "auto")
#' describe(fit)
#' return_on(fit, spend = -1000)
#' report(fit, tempfile(fileext = ".html"))
#' @export
total_effect <- function(fit, level = 0.95) {
  total <- member(fit, "total_effect", level)
  if (!is.null(fit$total_warning)) caution(fit$total_warning)
  if (!is.null(fit[["outlasting"]])) caution(fit$outlasting)
  total
}

#' @rdname total_effect
#' @export
return_on <- function(fit, spend, level = 0.95) {
  known <- is.numeric(spend) && length(spend) == 1 && isTRUE(is.finite(spend) && spend != 0)
  if (!known || isTRUE(fit[["skips_periods"]])) {
    arguments <- list(spend = by_name(spend, fit), alpha = alpha_of(level))
    return(ask_python("return_on", list(stored_call(fit)), arguments))
  }
  total <- total_effect(fit, level)
  if (isTRUE(fit$inputs$options[["carryover"]] > 0)) {
    caution(paste(
      "The return leaves out the periods of carryover, so spend must too. For that of the whole",
      "campaign, fit again with carryover = 0."
    ))
  }
  if (isTRUE(spend > 0 && total[3] < 0)) {
    caution(paste0(
      "The outcome fell, so the return is negative. If spend was cut, give it as a negative ",
      "number: spend = ", format(-spend, digits = 10), "."
    ))
  }
  stats::setNames(total[if (spend < 0) c(1, 3, 2) else 1:3] / spend, names(total))
}

#' @rdname total_effect
#' @export
cumulative <- function(fit, level = 0.95) {
  sums <- member(fit, "cumulative", level)
  if (isTRUE(fit[["is_rate"]])) caution(fit$total_warning)
  sums
}

#' @rdname total_effect
#' @export
bands <- function(fit, level = 0.95, joint = FALSE) {
  if (inherits(fit, "synth_staggered")) {
    fail("Staggered fits have no bands. See fit$event_study, or one of fit$units.")
  }
  member(fit, if (isTRUE(joint)) "joint_bands" else "bands", level)
}

#' @rdname total_effect
#' @export
balance <- function(fit, columns = NULL) {
  arguments <- list(columns = if (!is.null(columns)) as.list(unname(columns)))
  ask_python("balance", list(stored_call(fit)), arguments)
}

#' @rdname total_effect
#' @export
describe <- function(fit, level = 0.95, spend = NULL, groups = NULL, currency = NULL,
                     break_even = NULL) {
  plain <- is.null(c(spend, groups, currency, break_even))
  if (inherits(fit, "synth_outcomes")) {
    if (!plain) fail("For a return or for cells, describe one of the outcomes.")
    return(attr(outcomes_at(fit, level), "description"))
  }
  if (plain) return(member(fit, "description", level))
  arguments <- readout_arguments(fit, level, spend, groups, currency, break_even)
  ask_python("describe", list(stored_call(fit)), arguments)
}

readout_arguments <- function(fit, level, spend, groups, currency, break_even) {
  several <- inherits(fit, "synth_outcomes") && !is.null(names(break_even))
  list(
    alpha = alpha_of(level), spend = by_name(spend, fit, groups), currency = currency,
    groups = if (!is.null(groups)) checked_groups(groups, stored_call(fits_of(fit)[[1]])),
    break_even = if (several) as.list(break_even) else by_name(break_even, fit, groups)
  )
}

# A value for each cell keeps its names. The name that sum() or coef() left on one means nothing.
by_name <- function(x, fit, groups = NULL) {
  cells <- c(names(groups), fits_of(fit)[[1]][["cells"]])
  if (length(x) > 1 || isTRUE(names(x) %in% cells)) as.list(x) else unname(x)
}

#' @rdname total_effect
#' @export
report <- function(fit, path, level = 0.95, spend = NULL, title = NULL, groups = NULL,
                   currency = NULL, break_even = NULL) {
  calls <- lapply(fits_of(fit), stored_call)
  several <- inherits(fit, "synth_outcomes")
  code <- unname(lapply(calls, call_text))
  arguments <- c(
    list(path = path.expand(path), call = if (several) code else code[[1]], title = title),
    readout_arguments(fit, level, spend, groups, currency, break_even)
  )
  ask_python(if (several) "outcomes_report" else "report", calls, arguments)
  invisible(path)
}

call_text <- function(inputs) {
  as_text <- function(x) {
    if (!is.object(x) || !is.atomic(x)) return(x)
    text <- if (inherits(x, "POSIXct")) format(x, "%Y-%m-%d %H:%M:%S%z") else as.character(x)
    stats::setNames(text, names(x))
  }
  options <- lapply(inputs$options, as_text)
  if (!is.null(options[["assignment"]])) options$assignment <- quote(assignment)
  data <- if (is.null(inputs$file)) quote(data) else inputs$file$name
  given <- as.call(c(quote(synth_test), inputs$formula, data, options))
  for (step in inputs$steps) {
    given <- switch(
      names(step)[1],
      unit = bquote(.(given)$units[[.(as.numeric(step$unit))]]),
      treated = bquote(.(given)$units[[.(as.character(step$treated))]]),
      spell = bquote(.(given)$spells[[.(step$spell)]]),
      as.call(c(quote(synth_backdate), given, lapply(step, as_text)))
    )
  }
  paste(deparse(given, width.cutoff = 60), collapse = "\n")
}

# A fit saved by an earlier release lacks the newer members, and is run again for them.
member <- function(fit, name, level) {
  if (inherits(fit, "synth_outcomes")) stored_call(fit)
  if (!inherits(fit, "synth_fit")) fail("fit must be a result of synth_test().")
  if (alpha_of(level) == alpha_of(fit$level) && !is.null(fit[[name]])) return(fit[[name]])
  exported_again(fit, level)[[name]]
}
