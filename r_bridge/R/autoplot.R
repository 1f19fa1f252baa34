# nolint start: object_name_linter. lintr does not know ggplot2's generic.

#' A ggplot of a fit, a table, a check or a plan
#'
#' These need ggplot2. The result has no theme of its own, and takes labels, scales and facets as
#' any ggplot does.
#'
#' A chart's data have the columns `x`, `y` and `series`, with dates as dates, and the
#' months or quarters of a `ts` as their first days. Colour, line type,
#' line width and shape are mapped to `series`, and fill to the bands and shades. An overview has
#' the charts that run over time, in facets by `chart`. Several outcomes are in facets by `outcome`.
#'
#' A table is drawn from its own columns, so `aes(colour = cohort)` and `facet_wrap(~region)` work.
#' One that runs over time has that on the horizontal axis, and a facet for each group.
#'
#' @inheritParams plot.synthlearn
#' @param object What [plot()][plot.synthlearn] takes, or a table from [by_group()], [monitor()],
#'   [donor_table()] or [rmspe_ratios()].
#' @param kind As in [plot()][plot.synthlearn], but a single date's default is `"counterfactual"`.
#' @param ... Anything else draws a warning. Add labels with [ggplot2::labs()].
#' @param rename New names for entries of the legend, as in `c(Observed = "California")`.
#' @return A ggplot.
#' @examplesIf synthlearn_available() && requireNamespace("ggplot2", quietly = TRUE)
#' library(ggplot2)
#' fit <- synth_test(turnout ~ controls, turnout, unit = "state", time = "year", method = "auto")
#' autoplot(fit) + labs(title = NULL, y = "Percentage points") + theme_minimal()
#' autoplot(aggregate(fit, "cohort", "event"))
#' @exportS3Method ggplot2::autoplot
autoplot.synthlearn <- function(object, kind = NULL, level = NULL, ..., rename = NULL) {
  unused(...)
  if (is.null(kind) && inherits(object, "synth_test")) kind <- "counterfactual"
  charts <- renamed(charts_of(object, kind, level), rename)
  charts <- charts[on_same_axis(charts)]
  titles <- vapply(charts, function(chart) chart$title, "")
  zone <- if (inherits(object, "synth_fit")) time_zone(object)
  plot <- as_ggplot(charts, if (length(charts) > 1) "chart", titles, zone)
  if (length(charts) > 1) plot + ggplot2::labs(title = NULL) else plot
}

#' @rdname autoplot.synthlearn
#' @exportS3Method ggplot2::autoplot
autoplot.synth_outcomes <- function(object, kind = NULL, level = NULL, ..., rename = NULL) {
  unused(...)
  charts <- renamed(charts_of(object, kind, level), rename)
  if (length(charts) == 1) return(as_ggplot(charts))
  plot <- as_ggplot(charts, "outcome", names(object), time_zone(object[[1]]))
  # The first outcome's name must not label the others' axes.
  named <- c(x = charts[[1]]$xlabel, y = charts[[1]]$ylabel)
  differs <- named != c(charts[[2]]$xlabel, charts[[2]]$ylabel)
  blank <- lapply(c(title = "", named[differs]), function(label) NULL)
  plot + do.call(ggplot2::labs, blank)
}

#' @rdname autoplot.synthlearn
#' @exportS3Method ggplot2::autoplot
autoplot.synth_estimates <- function(object, ...) {
  unused(...)
  details <- attr(object, "about")
  table <- plain_table(object)
  table$term <- factor(labels_of(object), rev(labels_of(object)))
  quantity <- details$quantity
  if (details$shares) {
    table[c("estimate", "lower", "upper")] <- 100 * table[c("estimate", "lower", "upper")]
    quantity <- paste0(quantity, ", in percent")
  }
  level <- 100 * (1 - details$asked$arguments$alpha)
  caption <- paste0("Bars are ", level, "% ", if (details$joint) "joint ", "intervals.")
  # Each outcome's amounts are in units of its own.
  apart <- details$keys[1] == "outcome" && !details$shares
  plot <- if (is.null(details$along)) {
    rows_ggplot(table, quantity) + if (apart) facets("outcome", "free", ncol = 1)
  } else {
    groups <- setdiff(details$keys, details$along)
    over_time_ggplot(table, details$along, quantity) +
      if (length(groups) > 0) facets(groups, if (apart) "free_y" else "fixed")
  }
  plot + ggplot2::labs(title = details$title, caption = caption)
}

#' @exportS3Method ggplot2::autoplot
autoplot.synth_groups <- function(object, ...) {
  unused(...)
  table <- plain_table(object)
  table$term <- factor(table$group, rev(table$group))
  rows_ggplot(table, "Effect")
}

#' @exportS3Method ggplot2::autoplot
autoplot.synth_table <- function(object, ...) {
  unused(...)
  if (!is.null(attr(object, "made"))) return(as_ggplot(list(table_chart(object))))
  over_time_ggplot(plain_table(object), "period", "Effect so far") +
    if ("cell" %in% names(object)) facets("cell", "fixed")
}

# nolint end

renamed <- function(charts, rename) {
  require_entries("A name in rename", names(rename), charts)
  lapply(charts, function(chart) {
    chart$layers <- lapply(chart$layers, function(layer) {
      if (layer$label %in% names(rename)) layer$label <- rename[[layer$label]]
      layer
    })
    chart
  })
}

rows_ggplot <- function(table, quantity) {
  ggplot2::ggplot(table, columns(x = "estimate", y = "term")) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey40") +
    ggplot2::geom_linerange(columns(xmin = "lower", xmax = "upper"), na.rm = TRUE) +
    ggplot2::geom_point(na.rm = TRUE) +
    ggplot2::labs(x = quantity, y = NULL)
}

over_time_ggplot <- function(table, along, quantity) {
  since <- along == "event_time"
  if (is.character(table[[along]])) table[[along]] <- factor(table[[along]], unique(table[[along]]))
  has_leads <- since && min(table[[along]]) < 0
  ggplot2::ggplot(table, columns(x = along, y = "estimate")) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey40") +
    (if (has_leads) ggplot2::geom_vline(xintercept = -0.5, linetype = "12")) +
    ggplot2::geom_linerange(columns(ymin = "lower", ymax = "upper"), na.rm = TRUE) +
    ggplot2::geom_point(na.rm = TRUE) +
    (if (since) whole_breaks(table[[along]])) +
    ggplot2::labs(x = if (since) "Periods since adoption" else along, y = quantity)
}

columns <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

facets <- function(names, scales, ...) {
  ggplot2::facet_wrap(do.call(ggplot2::vars, lapply(names, as.name)), scales = scales, ...)
}

# Over a short range the default breaks may be halves.
whole_breaks <- function(x) {
  if (diff(range(x)) < 15) ggplot2::scale_x_continuous(breaks = unique(round(pretty(x))))
}

time_zone <- function(fit) c(attr(fit$series$period, "tzone"), "")[1]
