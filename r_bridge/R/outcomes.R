#' Several outcomes
#'
#' For `y + z ~ controls` or `cbind(y, z) ~ controls`, [synth_test()] returns a list of fits, named
#' by outcome. Each is the fit that its outcome would have alone. `x$pvalue` tests that every ATT
#' is zero, and `x$adjusted_pvalues` allow for the outcomes' number and correlation.
#' [aggregate()][aggregate.synth_fit], [describe()], [report()], [synth_compare()] and the methods
#' for one fit take the list too. `as.list()` gives a plain list, which modelsummary shows in
#' columns.
#'
#' @param x,object Such a list.
#' @param level The level of the intervals. Any but 0.95 needs Python.
#' @param digits The decimals of every amount and percentage.
#' @param ... For `update()`, any arguments of [synth_test()]. In a formula, `.` on the left stands
#'   for each outcome.
#' @return As for [one fit][synth_fit].
#' @examplesIf synthlearn_available()
#' fits <- synth_test(front + drivers ~ rear + VanKilled, Seatbelts, treatment = "law",
#'                    method = "auto")
#' summary(fits)
#' confint(fits$front)
#' @name synth_outcomes
NULL

#' @rdname synth_outcomes
#' @export
summary.synth_outcomes <- function(object, level = NULL, ..., digits = NULL) {
  unused(...)
  with_digits(attr(outcomes_at(object, level), "summary"), digits)
}

#' @rdname synth_outcomes
#' @export
as.list.synth_outcomes <- function(x, ...) {
  unused(...)
  fits_of(x)
}

#' @rdname synth_outcomes
#' @export
coef.synth_outcomes <- function(object, ...) {
  unused(...)
  vapply(object, function(fit) fit$att, 0)
}

#' @export
formula.synth_outcomes <- function(x, ...) {
  formulas <- lapply(x, stats::formula, ...)
  joint <- formulas[[1]]
  joint[[2]] <- as.call(c(quote(cbind), unname(lapply(formulas, `[[`, 2))))
  joint
}

#' @export
vcov.synth_outcomes <- function(object, ...) vcov(aggregate(object), ...)

#' @export
as.data.frame.synth_outcomes <- function(x, ...) by_outcome(lapply(x, as.data.frame, ...))

by_outcome <- function(tables) {
  cbind(outcome = rep(names(tables), vapply(tables, nrow, 0)), do.call(rbind, unname(tables)))
}

#' @export
predict.synth_outcomes <- function(object, ...) lapply(object, stats::predict, ...)

#' @export
fitted.synth_outcomes <- function(object, ...) lapply(object, stats::fitted, ...)

#' @export
residuals.synth_outcomes <- function(object, ...) lapply(object, stats::residuals, ...)

#' @export
weights.synth_outcomes <- function(object, ...) lapply(object, stats::weights, ...)

#' @export
confint.synth_outcomes <- function(object, parm, level = 0.95, ...) {
  bounds <- do.call(rbind, lapply(object, confint, level = level, ...))
  rownames(bounds) <- names(object)
  bounds[parm, , drop = FALSE]
}

#' @rdname synth_outcomes
#' @export
update.synth_outcomes <- function(object, ...) fit_outcomes(lapply(object, updated_call, ...))

#' @export
print.synth_outcomes <- function(x, ...) {
  print(attr(x, "summary"), ...)
  invisible(x)
}

#' @export
`$.synth_outcomes` <- function(x, name) if (name %in% names(x)) x[[name]] else attr(x, name, TRUE)

fits_of <- function(fit) {
  if (inherits(fit, "synth_outcomes")) unclass(fit)[names(fit)] else list(fit)
}

fit_outcomes <- function(calls) {
  headed <- lapply(calls, function(call) {
    c(call, heading = paste0("For ", deparse1(call$formula[[2]]), ": "))
  })
  as_outcomes(ask_python("outcomes", headed, list(defer = TRUE)), calls)
}

outcomes_at <- function(fits, level) {
  if (is.null(level) || alpha_of(level) == alpha_of(attr(fits, "level"))) return(fits)
  calls <- lapply(fits_of(fits), stored_call)
  arguments <- list(alpha = alpha_of(level), defer = TRUE)
  as_outcomes(ask_python("outcomes", calls, arguments), calls)
}

as_outcomes <- function(found, calls) {
  fits <- Map(with_inputs, found$fits, unname(calls))
  attributes(fits) <- c(list(names = names(fits)), found[names(found) != "fits"])
  structure(fits, class = "synth_outcomes")
}

# A call for each outcome. In y + 1 there is one, since only y is a series.
outcome_calls <- function(call) {
  left <- call$formula[[2]]
  if (is.call(left) && identical(left[[1]], quote(cbind))) {
    outcomes <- unname(as.list(left)[-1])
  } else {
    outcomes <- summands(left)
    if (sum(vapply(outcomes, is_series, TRUE, call)) < 2) return(list(call))
    if (!all(vapply(outcomes, is_series, TRUE, call))) {
      fail("Each outcome between the plus signs must be a series. For one sum, write it in I().")
    }
  }
  right <- call$formula[[3]]
  sweeps <- is.null(call$options[["unit"]]) || any(c(".", "covariates") %in% all.vars(right))
  columns <- if (sweeps) intersect(all.vars(left), names(call$data))
  lapply(outcomes, function(outcome) {
    call$formula[[2]] <- outcome
    call$formula[[3]] <- Reduce(without_column, setdiff(columns, all.vars(outcome)), right)
    call
  })
}

summands <- function(term) {
  if (!is.call(term) || length(term) != 3 || !deparse1(term[[1]]) %in% c("+", "-")) {
    return(list(term))
  }
  first <- summands(term[[2]])
  if (identical(term[[1]], quote(`+`))) return(c(first, term[[3]]))
  first[[length(first)]] <- call("-", first[[length(first)]], term[[3]])
  first
}

is_series <- function(term, call) {
  if (any(all.vars(term) %in% names(call$data))) return(TRUE)
  length(tryCatch(eval(term, environment(call$formula)), error = function(e) NULL)) > 1
}

without_column <- function(right, name) {
  if (!is.call(right) || !identical(right[[1]], quote(`|`))) return(call("-", right, as.name(name)))
  right[[3]] <- without_column(right[[3]], name)
  right
}
