#' Plot a fit, a table, a check or a plan
#'
#' Draws the same figures as the Python package, with base graphics. For a ggplot, use
#' [autoplot()][autoplot.synthlearn].
#'
#' @param x The result of [synth_test()], [synth_power()] or [synth_design()];
#'   [a referee's check][robustness]; or a table from [aggregate()][aggregate.synth_fit].
#' @param kind For one treatment date: `"overview"`, `"counterfactual"`, `"gaps"`, `"cumulative"`,
#'   `"learners"`, `"weights"`, `"online_weights"`, `"bootstrap"`, `"placebo"` or `"placebo_tests"`.
#'   For staggered dates: `"event_study"`, `"units"` or `"cumulative"`. By default the
#'   first. For any fit, `"robustness"`, `"pretrends"` and `"sensitivity"` run
#'   [those checks][robustness], which needs Python. For several outcomes, `"effects"` sets them
#'   side by side, and any other kind has a panel for each.
#' @param level The level of bands and intervals. Any but 0.95 needs Python.
#' @param ... The usual graphical arguments.
#'   * `main`, `sub`, `xlab`, `ylab`, `xlim` and `ylim`. Limits are in the data's own periods.
#'     Over several panels `main` heads them all, and the rest apply to those that share the first
#'     one's horizontal axis.
#'   * `col`, `lty`, `lwd` and `pch`, for the lines and points in the order of the legend. Or name
#'     them by its entries: `col = c(Counterfactual = "red", "95% band" = "pink")`.
#'   * `legend = FALSE` and `axes = FALSE` leave those out.
#'   * Any setting of [par()], such as `cex`, `las`, `family` and `mar`.
#'
#'   Anything else draws a warning. `abline()` and `lines()` add to the figure afterwards, within
#'   the margins that `par()` had. To use all of it, set `par(mar = )` and pass the same `mar`.
#' @return `x`, invisibly.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear, Seatbelts, treatment = "law", method = "auto")
#' plot(fit, "counterfactual", main = "Front seats", ylab = "Casualties", col = c("black", "red"))
#' @export
plot.synthlearn <- function(x, kind = NULL, level = NULL, ...) {
  draw_charts(lapply(charts_of(x, kind, level), on_ts_times, fits_of(x)[[1]]), list(...))
  invisible(x)
}

#' @rdname plot.synthlearn
#' @export
plot.synth_outcomes <- plot.synthlearn

#' @rdname plot.synthlearn
#' @export
plot.synth_estimates <- function(x, ...) {
  draw_charts(lapply(about(x)$charts, drawable), list(...))
  invisible(x)
}

# One chart, those of an overview, or one for each outcome.
charts_of <- function(x, kind, level) {
  if (inherits(x, "synth_outcomes")) return(charts_of_outcomes(x, kind, level))
  checks <- list(robustness = robustness, pretrends = pretrends, sensitivity = sensitivity)
  checks <- if (inherits(x, "synth_fit")) checks
  whole <- if (isTRUE(kind %in% names(checks))) checks[[kind]](x, level = c(level, 0.95)[1])
  if (is.null(whole)) whole <- at_level(x, level)
  kinds <- c(if (length(whole$overview) > 0) "overview", names(whole$charts), names(checks))
  kind <- one_of("kind", c(kind, kinds)[seq_len(max(1, length(kind)))], unique(kinds))
  lapply(whole$charts[if (kind == "overview") whole$overview else kind], drawable)
}

charts_of_outcomes <- function(fits, kind, level) {
  if (is.null(kind) || identical(kind, "effects")) return(attr(outcomes_at(fits, level), "charts"))
  if (identical(kind, "overview")) fail("For an overview, plot one of the outcomes.")
  Map(function(fit, outcome) {
    chart <- charts_of(fit, kind, level)[[1]]
    `[[<-`(chart, "title", paste0(outcome, ": ", chart$title))
  }, fits_of(fits), names(fits))
}

# In place of a chart that cannot be drawn, Python gives the reason.
drawable <- function(chart) if (is.character(chart)) fail(chart) else chart

on_same_axis <- function(charts) {
  vapply(charts, function(chart) identical(chart$xlabel, charts[[1]]$xlabel), TRUE)
}

require_entries <- function(what, names, charts) {
  entries <- unlist(lapply(charts, function(chart) field(chart$layers, "label")))
  for (name in names) one_of(what, name, setdiff(entries, ""))
}

# Base graphics draw a ts against its own times, so xlim and lines() must find those on the axis.
on_ts_times <- function(chart, fit) {
  call <- if (inherits(fit, "synth_fit")) .subset2(fit, "inputs")
  if (chart$x_scale != "date" || is.null(call$frequency)) return(chart)
  months <- round(12 * call$times)
  days <- as.numeric(as.Date(sprintf("%d-%d-1", months %/% 12, months %% 12 + 1)))
  chart$layers <- lapply(chart$layers, function(layer) {
    ends <- lapply(layer[c("x", "x2")], function(x) stats::approx(days, call$times, x)$y)
    `[<-`(layer, names(ends), ends)
  })
  `[[<-`(chart, "x_scale", "number")
}
