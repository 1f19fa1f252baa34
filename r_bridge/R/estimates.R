#' Ask a fit who gained, when, and at what dose
#'
#' These need Python. Their results are plain data.
#'
#' * `aggregate()` gives the effect by group and over time. With no argument it is the ATT.
#' * `event_study()` gives the mean gap by periods since adoption, where 0 is the first treated one.
#' * `heterogeneity()` gives the slopes of the treated units' effects on their characteristics. A
#'   dose's slope is causal only if doses were assigned with no regard to who would gain the most.
#' * `differences()`, `pvalue_equal()` and `vcov()` take such a table, and give each pair's
#'   difference, a test that all the rows are equal, and their covariance.
#'
#' @param x,fit The result of [synth_test()]. `aggregate()` also takes several outcomes.
#' @param by A column that is constant within units, `"cohort"` for the date of adoption, groups
#'   as in [by_group()], or `"arm"` for the cells of an `assignment`.
#' @param over `"event"` or `"calendar"` for a row in each evaluated period, or windows in event
#'   time, as in `list(early = c(0, 3), late = c(4, 7))`.
#' @param measure `"average"`, `"relative"`, `"total"` or `"return"`.
#' @param ... Nothing. The arguments after it must be named in full.
#' @param digits The decimals of every amount and percentage in the summary.
#' @param spend For a return: a column; or, by name, each group's column or each row's change.
#' @param level The level of the intervals.
#' @param joint Whether the intervals hold all at once. The p-values are then adjusted to match.
#' @param reference The period to measure from, such as -1. By default, the ATT's baseline.
#' @param window The first and last rows to show.
#' @param balanced Whether to keep only the units that have every period of `window`.
#' @param terms A formula such as `~ dose + log(pop)`, or the same as text. A column that changes
#'   counts by its mean before treatment or, if it is zero until then, during treatment. `cohort` is
#'   the date of adoption. Python evaluates the terms, which may use `I()`, logs, `sqrt()`,
#'   `abs()`, `mean()`, `median()`, `ifelse()` and `factor()`. Compute anything else as a column.
#' @param table,object A table from one of these functions, or some of its rows.
#' @return A data frame of `estimate`, `std_error`, `lower`, `upper` and `pvalue`, which prints with
#'   its notes. Its `summary()` has LaTeX and other formats, and it has methods for
#'   [tidy()][tidy.synth_fit], [plot()][plot.synthlearn] and [autoplot()][autoplot.synthlearn].
#' @examplesIf synthlearn_available()
#' d <- expand.grid(day = 1:60, market = letters[1:12])
#' d$sales <- 100 + 10 * sin(d$day) + rnorm(nrow(d)) + 3 * (d$market == "a" & d$day > 50)
#' fit <- synth_test(sales ~ controls, d, unit = "market", time = "day", treated = c("a", "b"),
#'                   treat_time = 51, method = "auto")
#' halves <- aggregate(fit, over = list(early = c(0, 4), late = c(5, 9)))
#' differences(halves)
#' plot(event_study(fit, reference = -1, window = c(-5, 9), joint = TRUE))
#' @importFrom stats aggregate
#' @export
aggregate.synth_fit <- function(x, by = NULL, over = NULL, measure = "average", ..., spend = NULL,
                                level = 0.95, joint = FALSE) {
  if (...length() > 0) fail("aggregate() takes by, over, measure, spend, level and joint.")
  if (inherits(by, "formula")) by <- deparse1(by[[length(by)]])
  if (is.list(by)) by <- checked_groups(by, stored_call(fits_of(x)[[1]]))
  if (is.list(over)) over <- lapply(over, unname)
  ask_table(x, level, list(
    member = "aggregate", by = by, over = over, measure = measure, spend = spend, joint = joint
  ))
}

#' @rdname aggregate.synth_fit
#' @export
aggregate.synth_outcomes <- aggregate.synth_fit

#' @rdname aggregate.synth_fit
#' @export
event_study <- function(fit, level = 0.95, reference = NULL, window = NULL, balanced = FALSE,
                        joint = FALSE) {
  stored_call(fit)
  ask_table(fit, level, list(
    member = "event_study", reference = unname(reference), window = unname(window),
    balanced = balanced, joint = joint
  ))
}

#' @rdname aggregate.synth_fit
#' @export
heterogeneity <- function(fit, terms, level = 0.95) {
  stored_call(fit)
  values <- list()
  if (inherits(terms, "formula")) {
    values <- values_of(all.vars(terms), environment(terms))
    terms <- deparse1(terms[[length(terms)]])
  }
  if (!is.character(terms)) fail("terms must be a formula, such as ~ dose + log(pop).")
  ask_table(fit, level, list(
    member = "heterogeneity", terms = paste(terms, collapse = " + "),
    values = lapply(Filter(function(x) is.atomic(x) && length(x) == 1, values), unname)
  ))
}

#' @rdname aggregate.synth_fit
#' @export
differences <- function(table) {
  as_estimates(with_step(about(table)$asked, "differences"))
}

with_step <- function(asked, step) {
  asked$arguments$steps <- c(asked$arguments$steps, list(step))
  asked
}

#' @rdname aggregate.synth_fit
#' @export
pvalue_equal <- function(table) about(table)$pvalue_equal

#' @rdname aggregate.synth_fit
#' @export
vcov.synth_estimates <- function(object, ...) {
  unused(...)
  details <- about(object)
  matrix(details$vcov, nrow(object), dimnames = list(details$labels, details$labels))
}

#' @export
confint.synth_estimates <- function(object, parm, level = NULL, ...) {
  unused(...)
  details <- about(object)
  if (!is.null(level) && alpha_of(level) != details$asked$arguments$alpha) {
    fail("A table has one level. For another, ask for the table again with level =.")
  }
  matrix(c(object$lower, object$upper), ncol = 2,
         dimnames = list(details$labels, c("lower", "upper")))[parm, , drop = FALSE]
}

#' @export
coef.synth_estimates <- function(object, ...) {
  unused(...)
  stats::setNames(object$estimate, labels_of(object))
}

#' @rdname aggregate.synth_fit
#' @export
summary.synth_estimates <- function(object, ..., digits = NULL) {
  unused(...)
  with_digits(about(object)$summary, digits)
}

#' @export
print.synth_estimates <- function(x, ...) {
  NextMethod()
  if (!is.null(rows_of(x))) writeLines(strwrap(attr(x, "about")$notes, exdent = 2))
  invisible(x)
}

ask_table <- function(fit, level, arguments) {
  calls <- lapply(fits_of(fit), stored_call)
  as_estimates(list(calls = calls, arguments = c(arguments, alpha = alpha_of(level))))
}

as_estimates <- function(asked) {
  found <- ask_python("table", asked$calls, asked$arguments)
  details <- c(found[names(found) != "table"], list(asked = asked, estimate = found$table$estimate))
  structure(found$table, about = details, class = c("synth_estimates", "data.frame"))
}

# Where each row stood in the table as it came, or NULL if one is not of it. dplyr renumbers the
# rows that it keeps, so they are known by their estimates too.
rows_of <- function(table) {
  estimates <- attr(table, "about")$estimate
  rows <- suppressWarnings(as.integer(rownames(table)))
  if (identical(estimates[rows], table[["estimate"]])) return(rows)
  unique_ones <- replace(estimates, estimates %in% estimates[duplicated(estimates)], NA)
  rows <- match(table[["estimate"]], unique_ones, incomparables = NA)
  if (length(rows) > 0 && !anyNA(rows) && !anyDuplicated(rows)) rows
}

known_rows <- function(table) {
  rows <- if (!is.null(attr(table, "about"))) rows_of(table)
  if (is.null(rows)) {
    fail("This table's estimates or columns have changed. Use it as it came, or some of its rows.")
  }
  rows
}

labels_of <- function(table) attr(table, "about")$labels[known_rows(table)]

# Those of some of a table's rows come from Python again.
about <- function(table) {
  details <- attr(table, "about")
  rows <- known_rows(table)
  if (identical(rows, seq_along(details$estimate))) return(details)
  attr(as_estimates(with_step(details$asked, as.list(rows))), "about")
}
