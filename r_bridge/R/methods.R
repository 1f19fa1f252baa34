#' Methods for fits
#'
#' These read the stored fit, so they work without Python. The exceptions are `summary()` with
#' `digits` or at a level other than 0.95, and intervals at a level that is not stored. Whole
#' percentages from 50 are stored; for conformal inference only 90 and 95.
#'
#' @param x,object The result of [synth_test()] or, where it makes sense, of [synth_power()],
#'   [synth_design()] or [a referee's check][robustness].
#' @param level The interval's level.
#' @param digits For `summary()`, the decimals of every amount and percentage. P-values keep three.
#'   For `print()`, the significant digits.
#' @param parm `"ATT"`, the one parameter.
#' @param type For `weights()`, `"learners"` or `"donors"`.
#' @param interval `"none"`, or `"prediction"` for bounds on the untreated outcome in each period
#'   since treatment. They allow for any bias term, which the fitted values leave out.
#' @param newdata Not possible, since a counterfactual needs the controls' outcomes. Use
#'   `predict(update(fit, data = newdata))`.
#' @param vcov.,df For lmtest. If either is given, the result is lmtest's own and not the fit's.
#' @param row.names,optional,stringsAsFactors As in [as.data.frame()].
#' @param complete,use.fallback For other packages that call these methods. A fit has no aliased
#'   coefficient, and always knows its number of observations.
#' @param ... Anything else draws a warning.
#' @return `summary()` gives a list with the table as `text`, `latex`, `html`, `markdown` and `csv`.
#'   The LaTeX goes inside a `table` environment, and needs only booktabs.
#'   `fitted()` and `predict()` give the counterfactual and `residuals()` the gaps, in every period.
#'   `weights()` gives the weights on the learners, with a column per unit or spell if the dates
#'   differ; or those on the donors, pooled over the cohorts.
#'   `df.residual()` gives the ATT's degrees of freedom, and `NULL` for placebo
#'   and conformal inference, which have none. lmtest's `coeftest()` and `coefci()` give the fit's
#'   own p-value and interval under every method.
#' @seealso [tidy()][tidy.synth_fit], [plot()][plot.synthlearn], [autoplot()][autoplot.synthlearn],
#'   [update()][update.synth_fit] and [aggregate()][aggregate.synth_fit].
#' @examplesIf synthlearn_available()
#' fit <- synth_test(turnout ~ controls, turnout, unit = "state", time = "year", method = "auto")
#' confint(fit, level = 0.9)
#' head(predict(fit))
#' head(weights(fit, "donors"))
#' cat(summary(fit, digits = 2)$latex)
#' @name synth_fit
NULL

#' @rdname synth_fit
#' @export
print.synth_fit <- function(x, digits = 4, ...) {
  unused(...)
  print_estimate(x, digits)
  if (!is.null(x$pvalue)) {
    shown <- format(x$pvalue, digits = 3)
    cat("Sharp null (no effect in any period): p-value ", shown, "\n", sep = "")
  }
  if (length(x[["cells"]]) > 0) {
    cat("This pools the cells ", toString(x$cells), ". summary() has each.\n", sep = "")
  }
  if (!is.null(x$calibration_warning)) writeLines(strwrap(paste("Warning:", x$calibration_warning)))
  invisible(x)
}

print_estimate <- function(x, digits) {
  bounds <- format(c(x$att, stats::confint(x)), digits = digits, trim = TRUE)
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
}

#' @export
print.synth_power <- function(x, ...) {
  print(x$summary, ...)
  invisible(x)
}

#' @export
print.synth_design <- print.synth_power

#' @export
print.synth_check <- print.synth_power

#' @rdname synth_fit
#' @export
summary.synthlearn <- function(object, level = NULL, ..., digits = NULL) {
  unused(...)
  with_digits(at_level(object, level)$summary, digits)
}

#' @export
summary.synth_summary <- function(object, ..., digits = NULL) {
  unused(...)
  with_digits(object, digits)
}

#' @export
print.synth_summary <- function(x, digits = NULL, ...) {
  unused(...)
  writeLines(with_digits(x, digits)$text)
  invisible(x)
}

with_digits <- function(summary, digits) {
  if (is.null(digits)) return(summary)
  if (is.null(attr(summary, "cells"))) {
    fail("This was stored by version 0.1.0, which had no digits. Run it again, or update() it.")
  }
  ask_python("rounded", list(), list(cells = attr(summary, "cells"), digits = unname(digits)))
}

#' @rdname synth_fit
#' @export
coef.synth_fit <- function(object, complete = TRUE, ...) {
  unused(...)
  c(ATT = object$att)
}

#' @rdname synth_fit
#' @importFrom stats confint
#' @export
confint.synth_fit <- function(object, parm, level = 0.95, ...) {
  unused(...)
  if (!missing(parm) && !all(parm %in% c("ATT", 1))) {
    note_unused("confint()", paste0("parm = ", deparse1(parm), ", which is not the level"))
  }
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
vcov.synth_fit <- function(object, complete = TRUE, ...) {
  unused(...)
  matrix(object$std_error^2, dimnames = list("ATT", "ATT"))
}

#' @rdname synth_fit
#' @export
formula.synth_fit <- function(x, ...) {
  unused(...)
  stored_call(x)$formula
}

#' @rdname synth_fit
#' @export
fitted.synth_fit <- function(object, ...) {
  unused(...)
  by_period(object, object$series$counterfactual)
}

#' @rdname synth_fit
#' @export
residuals.synth_fit <- function(object, ...) {
  unused(...)
  by_period(object, object$series$effect)
}

#' @rdname synth_fit
#' @export
predict.synth_fit <- function(object, newdata = NULL, interval = "none", level = 0.95, ...) {
  unused(...)
  if (!is.null(newdata)) {
    fail("A fit cannot predict for newdata. Use predict(update(fit, data = newdata)).")
  }
  series <- object$series
  if (one_of("interval", interval, c("none", "prediction")) == "none") {
    if (!missing(level)) note_unused("predict()", "level, which needs interval = \"prediction\"")
    return(by_period(object, series$counterfactual))
  }
  gaps <- bands(object, level)
  rows <- match(series$period, gaps$period)
  by_period(object, cbind(
    fit = series$counterfactual,
    lwr = series$observed - gaps$upper[rows], upr = series$observed - gaps$lower[rows]
  ))
}

by_period <- function(fit, values) {
  series <- fit$series
  if (!is.null(fit$inputs$frequency) && is.null(series$unit)) {
    return(stats::ts(values, series$period[1], frequency = fit$inputs$frequency))
  }
  labels <- as.character(series$period)
  if (!is.null(series$unit)) labels <- paste(names_in(series, "unit"), labels)
  if (is.matrix(values)) `rownames<-`(values, labels) else stats::setNames(values, labels)
}

# The value labels of a table's units, or else the units as text.
names_in <- function(table, column) {
  if (!is.null(table[["label"]])) return(table$label)
  values <- table[[column]]
  if (is.double(values) && !is.object(values)) sprintf("%.15g", values) else as.character(values)
}

#' @rdname synth_fit
#' @importFrom stats weights
#' @export
weights.synth_fit <- function(object, type = "learners", ...) {
  unused(...)
  if (one_of("type", type, c("learners", "donors")) == "donors") {
    donors <- donors_of(object)
    return(stats::setNames(donors$weight, names_in(donors, "donor")))
  }
  if (!inherits(object, "synth_staggered")) return(object$weights)
  resumes <- anyDuplicated(object$unit_table$unit) > 0
  parts <- if (resumes) at_level(object)$spells else object$units
  do.call(cbind, lapply(parts, stats::weights))
}

donors_of <- function(fit) {
  donors <- member(fit, "donors", 0.95)
  if (is.character(donors)) fail(donors) else donors
}

# nolint start: object_name_linter. The generics fix these arguments' names.

#' @rdname synth_fit
#' @importFrom stats nobs
#' @export
nobs.synth_fit <- function(object, use.fallback = FALSE, ...) {
  unused(...)
  object$nobs
}

#' @rdname synth_fit
#' @export
as.data.frame.synthlearn <- function(x, row.names = NULL, optional = FALSE, ...,
                                     stringsAsFactors = FALSE) {
  unused(...)
  table <- if (inherits(x, "synth_fit")) x$series else x$table
  text <- vapply(table, is.character, TRUE) & stringsAsFactors
  table[text] <- lapply(table[text], factor)
  as.data.frame(table, row.names = row.names, optional = optional)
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
  if (is.null(vcov.) && is.null(df)) stats::confint(x, parm, level, ...) else NextMethod()
}

# nolint end
