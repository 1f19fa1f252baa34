# nolint start: object_name_linter. broom fixes these arguments' names.

#' Tables with broom's names
#'
#' `tidy()` takes a fit, and any table or check that comes from one. modelsummary takes a list of
#' fits or of such tables, with no mapping; for several outcomes, give it `as.list(fits)`. Under the
#' estimates it shows the units, the periods, the fit before treatment, and whether a check failed.
#'
#' @param x A fit; a table from [aggregate()][aggregate.synth_fit], [event_study()],
#'   [heterogeneity()], [by_group()], [monitor()], [donor_table()] or [rmspe_ratios()];
#'   [a referee's check][robustness]; or a plan.
#' @param conf.int Whether to give the interval.
#' @param conf.level Its level. By default 0.95, or that with which a table was made.
#' @param type Which of a fit's tables: the `"att"`; its average, cumulative and relative
#'   `"effects"`; the `"event_study"`; the `"units"` of a staggered fit; the effect in each period,
#'   as `"bands"` or `"cumulative"`; the learners' `"weights"`; the `"donor_weights"`, pooled over
#'   cohorts; or the `"time_weights"`. The event study of a single date needs Python.
#' @param ... For the event study, the arguments of [event_study()]. Anything else draws a warning.
#' @return `tidy()` gives a data frame of `term`, `estimate`, `std.error`, `statistic`, `p.value`,
#'   `conf.low` and `conf.high`, as far as the table has them, with any units and periods in their
#'   own class. A check, a plan or [by_group()] keeps its own columns, and gains those. `glance()`
#'   gives a row of facts, and `augment()` the series with `.fitted` and `.resid`.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(turnout ~ controls, turnout, unit = "state", time = "year", method = "auto")
#' tidy(fit)
#' tidy(fit, type = "event_study", reference = -1, window = c(-3, 3))
#' head(tidy(fit, type = "donor_weights"))
#' glance(fit)
#' @export
tidy.synth_fit <- function(x, conf.int = TRUE, conf.level = 0.95, ..., type = "att") {
  if (is.character(conf.int)) return(tidy(x, conf.level = conf.level, ..., type = conf.int))
  if (one_of("type", type, c("att", "event_study", names(stored_tables))) == "event_study") {
    return(tidy_event_study(x, conf.int, conf.level, ...))
  }
  unused(...)
  if (type != "att") return(in_broom_names(stored_tables[[type]](x, conf.level), conf.int))
  row <- data.frame(
    term = "ATT", estimate = x$att, std.error = x$std_error, statistic = x$t_value,
    p.value = x$att_pvalue
  )
  if (conf.int) row[c("conf.low", "conf.high")] <- as.list(stats::confint(x, level = conf.level))
  row
}

tidy_event_study <- function(fit, conf.int, conf.level, ...) {
  stored <- if (...length() == 0 && alpha_of(conf.level) == 0.05) fit[["event_study"]]
  if (is.null(stored)) stored <- event_study(fit, conf.level, ...)
  in_broom_names(with_term(as.data.frame(stored), "event_time"), conf.int)
}

with_term <- function(table, column) cbind(term = names_in(table, column), table)

# Each takes a fit and a level.
stored_tables <- list(
  effects = function(fit, level) {
    table <- member(fit, "effect_table", level)
    cbind(term = table$effect, table[-1])
  },
  units = function(fit, level) {
    if (!inherits(fit, "synth_staggered")) {
      fail("With one date the units are fitted as one. For each, use aggregate(fit, by = unit).")
    }
    with_term(member(fit, "unit_table", level), "unit")
  },
  bands = function(fit, level) with_term(bands(fit, level), "period"),
  cumulative = function(fit, level) with_term(cumulative(fit, level), "period"),
  weights = function(fit, level) {
    weights <- member(fit, "weights", 0.95)
    data.frame(term = names(weights), estimate = unname(weights))
  },
  donor_weights = function(fit, level) {
    donors <- with_term(donors_of(fit), "donor")
    `names<-`(donors, sub("^weight$", "estimate", names(donors)))
  },
  time_weights = function(fit, level) {
    if (inherits(fit, "synth_staggered")) fail("Each date has its own. Ask one of fit$units.")
    table <- member(fit, "time_weights", 0.95)
    column <- if (length(fit$weights) == 1) names(fit$weights) else "ensemble"
    if (!column %in% names(table)) fail("Not every learner has some. See fit$time_weights.")
    with_term(data.frame(period = table[[1]], estimate = table[[column]]), "period")
  }
)

broom_names <- c(
  std_error = "std.error", se = "std.error", pvalue = "p.value", lower = "conf.low",
  upper = "conf.high"
)

in_broom_names <- function(table, conf.int = TRUE) {
  table <- plain_table(table)
  ours <- names(table) %in% names(broom_names)
  names(table)[ours] <- broom_names[names(table)[ours]]
  if (!is.null(table[["std.error"]]) && !is.null(table[["estimate"]])) {
    table$statistic <- ifelse(table$std.error > 0, table$estimate / table$std.error, NA_real_)
  }
  last <- c("estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  shown <- if (conf.int) last else setdiff(last, c("conf.low", "conf.high"))
  table[c(setdiff(names(table), last), intersect(shown, names(table)))]
}

# Programs rely on the columns that tidy() gave for these, so broom's come after them.
beside_broom_names <- function(table, conf.int) {
  tidied <- in_broom_names(with_term(table, names(table)[1]), conf.int)
  cbind(table, tidied[setdiff(names(tidied), names(table))])
}

# These were made at one level, and hold no fit from which to make another. modelsummary hides
# warnings, so an interval at the wrong level is withheld too.
has_level <- function(asked, made_at) {
  if (is.null(asked) || (!is.null(made_at) && alpha_of(asked) == alpha_of(made_at))) return(TRUE)
  note_unused("tidy()", "conf.level, and gives no interval. Make the table again with that level")
  FALSE
}

#' @rdname tidy.synth_fit
#' @export
tidy.synth_check <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  unused(...)
  beside_broom_names(x$table, conf.int && has_level(conf.level, x[["level"]]))
}

#' @export
tidy.synth_power <- function(x, ...) {
  unused(...)
  cbind(with_term(x$table, "effect")[c(names(x$table), "term")],
        estimate = x$table$power, std.error = x$table$se)
}

#' @export
tidy.synth_design <- function(x, ...) {
  unused(...)
  x$table
}

#' @export
tidy.synth_groups <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  unused(...)
  beside_broom_names(plain_table(x), conf.int && has_level(conf.level, attr(x, "level")))
}

#' @export
tidy.synth_table <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  unused(...)
  conf.int <- conf.int && "lower" %in% names(x) && has_level(conf.level, attr(x, "level"))
  table <- with_term(plain_table(x), attr(x, "term"))
  in_broom_names(`names<-`(table, sub("^(weight|ratio)$", "estimate", names(table))), conf.int)
}

#' @rdname tidy.synth_fit
#' @export
tidy.synth_estimates <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  unused(...)
  if (!is.null(conf.level) && alpha_of(conf.level) != attr(x, "about")$asked$arguments$alpha) {
    asked <- about(x)$asked
    asked$arguments$alpha <- alpha_of(conf.level)
    x <- as_estimates(asked)
  }
  table <- plain_table(x)
  in_broom_names(cbind(term = labels_of(x), table[names(table) != "term"]), conf.int)
}

#' @export
tidy.synth_outcomes <- function(x, ...) {
  rows <- by_outcome(lapply(x, tidy, ...))
  if (!identical(rows$term, rep("ATT", length(x)))) return(rows)
  rows$term <- names(x) # which makes each a row of modelsummary's
  cbind(rows, adj.p.value = unname(attr(x, "adjusted_pvalues")))
}

#' @rdname tidy.synth_fit
#' @export
augment.synth_fit <- function(x, ...) {
  unused(...)
  series <- x$series
  names(series)[match(c("counterfactual", "effect"), names(series))] <- c(".fitted", ".resid")
  series
}

#' @export
augment.synth_outcomes <- function(x, ...) by_outcome(lapply(x, augment, ...))

# nolint end

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
