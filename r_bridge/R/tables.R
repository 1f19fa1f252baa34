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
#' @return A data frame that prints with its notes. Its `summary()` has LaTeX and other formats,
#'   and follows any change to its rows. `plot()` and `autoplot()` draw it.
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
  as_table(found$table, names(found$table)[1], notes = found$notes, made = as_made(found))
}

# `term` is the column that names its rows in tidy().
as_table <- function(table, term, ...) {
  structure(table, term = term, ..., class = c("synth_table", "data.frame"))
}

as_made <- function(found) found[c("table", "summary", "about")]

plain_table <- function(table) list2DF(unclass(table)[seq_along(table)])

# That of the table as it stands, since the user may have filtered, sorted or renamed its rows.
summary_as_it_stands <- function(table, made) {
  if (identical(plain_table(table), plain_table(made$table))) return(made$summary)
  term <- names(made$table)[1]
  if (!term %in% names(table)) fail(paste0("The summary needs the column ", term, "."))
  columns <- Filter(function(x) is.numeric(x) || is.logical(x), plain_table(table))
  ask_python("edited", list(), list(
    about = made$about, names = as.list(names_in(table, term)),
    columns = columns[setdiff(names(columns), term)]
  ))
}

#' @rdname donor_table
#' @export
summary.synth_table <- function(object, ..., digits = NULL) {
  if (is.null(attr(object, "made"))) return(NextMethod())
  unused(...)
  with_digits(summary_as_it_stands(object, attr(object, "made")), digits)
}

#' @export
print.synth_table <- function(x, ...) {
  NextMethod()
  writeLines(strwrap(attr(x, "notes"), exdent = 2))
  invisible(x)
}

# R drops a data frame's attributes when columns are chosen, as mutate() does too.
#' @export
`[.synth_table` <- function(x, ...) {
  some <- NextMethod()
  ours <- setdiff(names(attributes(x)), c("names", "row.names"))
  if (is.data.frame(some)) for (name in ours) attr(some, name) <- attr(x, name)
  some
}

#' @export
`[.synth_estimates` <- `[.synth_table`

#' @export
plot.synth_table <- function(x, ...) {
  if (is.null(attr(x, "made"))) return(NextMethod())
  draw_charts(list(table_chart(x)), list(...))
  invisible(x)
}

# A bar for each donor's weight or each unit's ratio, with any treated ones in another colour.
table_chart <- function(table) {
  ratios <- attr(table, "term") == "unit"
  sizes <- table[[if (ratios) "ratio" else "weight"]]
  at <- rev(seq_along(sizes)) - 1
  bars <- function(rows, label, colour) {
    list(
      type = "rectangles", x = 0 * at[rows], y = at[rows] - 0.35, x2 = sizes[rows],
      y2 = at[rows] + 0.35, label = label, colour = colour, dash = "solid", width = 1, filled = TRUE
    )
  }
  layers <- if (ratios) {
    list(bars(!table$treated, "Placebos", "#C4C4C4"), bars(table$treated, "Treated", "#0072B2"))
  } else {
    list(bars(TRUE, "", "#0072B2"))
  }
  list(
    title = if (ratios) "The error after treatment, over that before" else "Weights on the donors",
    xlabel = if (ratios) "Ratio of RMSPEs" else "Weight", ylabel = "", x_scale = "number",
    layers = Filter(function(layer) length(layer$x) > 0, layers),
    y_names = rev(names_in(table, attr(table, "term")))
  )
}
