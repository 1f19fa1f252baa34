#' Methods for fits
#'
#' These read the stored fit, so they work without Python. The exceptions are `summary()` at a level
#' other than 0.95, and intervals at a level that is not stored. Whole percentages from 50 are
#' stored; for conformal inference only 90 and 95.
#'
#' @param x,object The result of [synth_test()] or, where it makes sense, [synth_power()].
#' @param level,conf.level The interval's level.
#' @param conf.int Whether to add the interval.
#' @param vcov.,df For lmtest. If either is given, the result is lmtest's own and not the fit's.
#' @param parm,row.names,optional,... Ignored.
#' @return `summary()` gives a list with the table as `text`, `latex`, `html`, `markdown` and `csv`.
#'   `fitted()` gives the counterfactual and `residuals()` the gaps, in every period. `weights()`
#'   gives the weights on the learners, with a column per unit or spell if the dates differ.
#'   `df.residual()` gives the ATT's degrees of freedom, and `NULL` for placebo
#'   and conformal inference, which have none. lmtest's `coeftest()` and `coefci()` give the fit's
#'   own p-value and interval under every method.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear, Seatbelts, treatment = "law", inference = "ttest")
#' confint(fit, level = 0.9)
#' tidy(fit)
#' cat(summary(fit)$markdown)
#' @name synth_fit
NULL

#' @rdname synth_fit
#' @export
print.synth_fit <- function(x, ...) {
  bounds <- format(c(x$att, stats::confint(x)), digits = 4, trim = TRUE)
  cat("Synthetic Learner: effect on ", x$outcome, "\n", sep = "")
  cat(sprintf(
    "ATT %s, 95%% interval %s to %s, p-value %s (inference: %s)\n",
    bounds[1], bounds[2], bounds[3], format(x$att_pvalue, digits = 3), x$inference
  ))
  one_sided <- isTRUE(x$alternative != "two-sided")
  if (one_sided) cat("They are one-sided (", x$alternative, ").\n", sep = "")
  if (sum(is.infinite(stats::confint(x))) > one_sided) {
    cat("summary() says why the interval is infinite.\n")
  }
  if (!is.null(x$pvalue)) cat("Sharp null: p-value ", format(x$pvalue, digits = 3), "\n", sep = "")
  if (length(x[["cells"]]) > 0) {
    cat("This pools the cells ", toString(x$cells), ". summary() has each.\n", sep = "")
  }
  if (!is.null(x$calibration_warning)) writeLines(strwrap(paste("Warning:", x$calibration_warning)))
  invisible(x)
}

#' @rdname synth_fit
#' @export
print.synth_power <- function(x, ...) {
  print(x$summary)
  invisible(x)
}

#' @rdname synth_fit
#' @export
print.synth_design <- print.synth_power

#' @rdname synth_fit
#' @export
print.synth_check <- print.synth_power

#' @rdname synth_fit
#' @export
tidy.synth_design <- function(x, ...) x$table

#' @rdname synth_fit
#' @export
tidy.synth_check <- tidy.synth_design

#' @rdname synth_fit
#' @export
summary.synthlearn <- function(object, level = 0.95, ...) at_level(object, level)$summary

#' @rdname synth_fit
#' @export
print.synth_summary <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname synth_fit
#' @export
coef.synth_fit <- function(object, ...) c(ATT = object$att)

#' @rdname synth_fit
#' @importFrom stats confint
#' @export
confint.synth_fit <- function(object, parm, level = 0.95, ...) {
  alpha <- alpha_of(level)
  stored <- function(fit) fit$intervals[abs(fit$intervals$level - level) < 1e-9, ]
  found <- stored(object)
  if (nrow(found) == 0) found <- stored(at_level(object, level))
  side <- if (is.null(object$alternative)) "two-sided" else object$alternative
  ends <- switch(side, greater = c(alpha, 1), less = c(0, 1 - alpha), c(alpha / 2, 1 - alpha / 2))
  tails <- paste(format(100 * ends, trim = TRUE, digits = 3), "%")
  matrix(c(found$lower[1], found$upper[1]), 1, dimnames = list("ATT", tails))
}

#' @rdname synth_fit
#' @importFrom stats vcov
#' @export
vcov.synth_fit <- function(object, ...) matrix(object$std_error^2, dimnames = list("ATT", "ATT"))

#' @rdname synth_fit
#' @importFrom stats nobs
#' @export
nobs.synth_fit <- function(object, ...) object$nobs

#' @rdname synth_fit
#' @export
fitted.synth_fit <- function(object, ...) by_period(object, "counterfactual")

#' @rdname synth_fit
#' @export
residuals.synth_fit <- function(object, ...) by_period(object, "effect")

by_period <- function(fit, column) {
  series <- fit$series
  if (!is.null(fit$inputs$frequency)) {
    return(stats::ts(series[[column]], series$period[1], frequency = fit$inputs$frequency))
  }
  labels <- as.character(series$period)
  units <- if (is.null(series$label)) series$unit else series$label
  if (!is.null(units)) labels <- paste(units, labels)
  stats::setNames(series[[column]], labels)
}

#' @rdname synth_fit
#' @importFrom stats weights
#' @export
weights.synth_fit <- function(object, ...) {
  if (!inherits(object, "synth_staggered")) return(object$weights)
  resumes <- anyDuplicated(object$unit_table$unit) > 0
  parts <- if (resumes) at_level(object, object$level)$spells else object$units
  do.call(cbind, lapply(parts, stats::weights))
}

# nolint start: object_name_linter. The generics fix these arguments' names.

#' @rdname synth_fit
#' @export
as.data.frame.synthlearn <- function(x, row.names = NULL, optional = FALSE, ...) {
  if (inherits(x, "synth_fit")) x$series else x$table
}

#' @rdname synth_fit
#' @export
tidy.synth_fit <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  row <- data.frame(
    term = "ATT", estimate = x$att, std.error = x$std_error, statistic = x$t_value,
    p.value = x$att_pvalue
  )
  if (conf.int) row[c("conf.low", "conf.high")] <- as.list(stats::confint(x, level = conf.level))
  row
}

#' @rdname synth_fit
#' @exportS3Method lmtest::coeftest
coeftest.synth_fit <- function(x, vcov. = NULL, df = NULL, ...) {
  table <- NextMethod()
  if (!is.null(vcov.) || !is.null(df)) return(table)
  table[, 4] <- x$att_pvalue
  if (is.null(stats::df.residual(x))) {
    colnames(table)[3:4] <- c("Ratio", "p-value")
    attr(table, "method") <- paste0("Test of the ATT (inference: ", x$inference, ")")
  }
  table
}

#' @rdname synth_fit
#' @exportS3Method lmtest::coefci
coefci.synth_fit <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (is.null(vcov.) && is.null(df)) stats::confint(x, level = level) else NextMethod()
}

# nolint end

# A staggered fit's units are named by their value labels, and answer to their codes too.
unit_places <- function(units, i) {
  if (!is.character(i)) return(i)
  codes <- unlist(lapply(unclass(units), function(fit) as.vector(unclass(fit$treated))))
  by_code <- match(if (is.numeric(codes)) suppressWarnings(as.numeric(i)) else i, codes)
  ifelse(is.na(by_code), i, names(units)[by_code])
}

#' @export
`[[.synth_units` <- function(x, i, ...) unclass(x)[[unit_places(x, i), ...]]

#' @export
`[.synth_units` <- function(x, i) if (missing(i)) x else unclass(x)[unit_places(x, i)]

#' @export
`$.synth_units` <- function(x, name) x[[name]]

#' @rdname synth_fit
#' @export
tidy.synth_power <- function(x, ...) x$table

#' @rdname synth_fit
#' @export
glance.synth_fit <- function(x, ...) {
  or_na <- function(value) if (is.null(value)) NA_real_ else value
  data.frame(
    nobs = x$nobs, n.controls = x$n_controls, n.evaluated = sum(x$series$window == "evaluate"),
    inference = x$inference, sharp.statistic = or_na(x$statistic), sharp.p.value = or_na(x$pvalue),
    placebo.p.value = or_na(x$placebo$pvalue), effective.learners = or_na(x$effective_learners),
    calibration.warning = !is.null(x$calibration_warning)
  )
}

#' @rdname synth_fit
#' @export
augment.synth_fit <- function(x, ...) {
  series <- x$series
  names(series)[match(c("counterfactual", "effect"), names(series))] <- c(".fitted", ".resid")
  series
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
