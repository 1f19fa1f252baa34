#' The donors, and each unit's error after treatment over that before
#'
#' Two tables that readers of synthetic control papers expect. They need Python.
#'
#' * `donor_table()` gives the ensemble's weight on each control, the heaviest first. With staggered
#'   dates the weights are pooled over the cohorts, as the ATT pools them.
#' * `rmspe_ratios()` gives the root mean squared gap before and after treatment, and ranks their
#'   ratio among the placebos'. With one date the rows are the treated unit and the controls. With
#'   staggered dates they are the adopters, each ranked among its cohort's controls.
#'
#' @param fit The result of [synth_test()].
#' @param object One of these tables.
#' @inheritParams synth_fit
#' @return A data frame that prints with its notes. Its `summary()` has LaTeX and other formats.
#'   That of donors has each `donor`, its `weight` and, under `"auto"`, its `share`. That of ratios
#'   has each `unit`, `pre_rmspe`, `post_rmspe`, their `ratio`, its `rank` among `among` units, the
#'   `pvalue` of that rank, and whether the unit is `treated`.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(cigsale ~ controls, prop99, unit = "state", time = "year", learners = "sc",
#'                   refit = TRUE)
#' summary(donor_table(fit))
#' head(rmspe_ratios(fit))
#' @export
donor_table <- function(fit) noted_table("donor_table", fit)

#' @rdname donor_table
#' @export
rmspe_ratios <- function(fit) noted_table("rmspe_ratios", fit)

noted_table <- function(question, fit) {
  found <- ask_python(question, list(stored_call(fit)))
  as_table(found$table, names(found$table)[1], notes = found$notes, summary = found$summary)
}

# `term` is the column that names its rows in tidy().
as_table <- function(table, term, ...) {
  structure(table, term = term, ..., class = c("synth_table", "data.frame"))
}

#' @rdname donor_table
#' @export
summary.synth_table <- function(object, ..., digits = NULL) {
  if (is.null(attr(object, "summary"))) return(NextMethod())
  unused(...)
  with_digits(attr(object, "summary"), digits)
}

#' @export
print.synth_table <- function(x, ...) {
  print(x[names(x)], ...)
  writeLines(strwrap(attr(x, "notes"), exdent = 2))
  invisible(x)
}

# Some of its rows are a plain table, of which the summary would say too much.
#' @export
`[.synth_table` <- function(x, ...) {
  attributes(x) <- c(attributes(x)[c("names", "row.names")], class = "data.frame")
  NextMethod()
}
