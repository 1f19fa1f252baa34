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

# Charts as one plot. If they are several, the column `facet` holds their `names`.
as_ggplot <- function(charts, facet = NULL, names = NULL, zone = "") {
  first <- charts[[1]]
  layers <- unlist(recursive = FALSE, lapply(seq_along(charts), function(i) {
    lapply(charts[[i]]$layers, function(layer) {
      layer$data <- layer_frame(layer, charts[[i]], zone)
      if (!is.null(facet)) layer$data[[facet]] <- rep(factor(names[i], names), nrow(layer$data))
      layer
    })
  }))
  layers <- Filter(function(layer) nrow(layer$data) > 0, layers)
  entries <- setdiff(field(layers, "label"), "")
  layers <- lapply(layers, function(layer) {
    # As a factor, so that a scale of the user's keeps the order, and the legends stay merged.
    if (nzchar(layer$label)) layer$data[[legend_column(layer)]] <- factor(layer$label, entries)
    layer
  })
  marks <- Filter(function(layer) layer$type %in% c("line", "points", "rectangles"), layers)
  data <- do.call(rbind, lapply(marks, function(layer) {
    cbind(layer$data[c("x", "y", facet)], series = factor(layer$label, entries))
  }))
  rows <- length(first$y_names) > 0
  shared_x <- !rows && all(on_same_axis(charts)) && first$x_scale != "number"
  stacked <- length(entries) > 3
  across <- if (identical(facet, "chart")) 1 # their titles are long
  ggplot2::ggplot(data, columns(x = "x", y = "y")) +
    ggplot2::geom_blank() + # settles the kind of each axis, and the order of any rows
    lapply(layers, as_geom, rows) +
    legend_scales(layers) +
    x_scale(first, data$x) +
    (if (!is.null(facet)) facets(facet, if (shared_x) "free_y" else "free", ncol = across)) +
    ggplot2::labs(title = first$title, x = or_null(first$xlabel), y = or_null(first$ylabel)) +
    ggplot2::theme(legend.position = "bottom", legend.box = if (stacked) "vertical")
}

or_null <- function(text) if (nzchar(text)) text

x_scale <- function(chart, x) {
  if (chart$x_scale == "whole") return(whole_breaks(x))
  if (chart$x_scale != "named") return(NULL)
  at <- intersect(pretty(x), seq_along(chart$x_names) - 1)
  ggplot2::scale_x_continuous(breaks = at, labels = chart$x_names[at + 1])
}

is_area <- function(layer) layer$type %in% c("band", "rectangles", "span")

legend_column <- function(layer) if (is_area(layer)) "area" else "series"

layer_frame <- function(layer, chart, zone) {
  values <- Filter(length, layer[c("x", "y", "x2", "y2")])
  data <- list2DF(values)
  if (nrow(data) == 0) return(data)
  # A missing value parts one line from the next.
  gap <- !stats::complete.cases(data)
  data <- cbind(data, piece = cumsum(gap))[!gap, ]
  rows <- make.unique(chart$y_names, " ")
  for (end in intersect(c("y", "y2"), names(data))) {
    if (length(rows) > 0) data[[end]] <- factor(rows[round(data[[end]]) + 1], rows)
  }
  for (end in intersect(c("x", "x2"), names(data))) data[[end]] <- as_time(data[[end]], chart, zone)
  data
}

as_time <- function(days, chart, zone) {
  if (chart$x_scale != "date") return(days)
  observed <- Find(function(layer) layer$type == "line", chart$layers)$x
  if (all(observed %% 1 == 0, na.rm = TRUE)) return(as.Date(days, origin = "1970-01-01"))
  wall_clock <- as.POSIXct(round(days * 86400), origin = "1970-01-01", tz = "UTC")
  as.POSIXct(format(wall_clock, "%F %T"), tz = zone, format = "%F %T")
}

# A layer in the legend takes its look from the scales, and any other keeps its own.
as_geom <- function(layer, rows) {
  shape <- switch(
    layer$type,
    line = list(ggplot2::geom_path, x = "x", y = "y", group = "piece"),
    points = list(ggplot2::geom_point, x = "x", y = "y"),
    segments = list(ggplot2::geom_segment, x = "x", y = "y", xend = "x2", yend = "y2"),
    hline = list(ggplot2::geom_hline, yintercept = "y"),
    vline = list(ggplot2::geom_vline, xintercept = "x"),
    band = list(ggplot2::geom_ribbon, x = "x", ymin = "y", ymax = "y2"),
    span = list(ggplot2::geom_rect, xmin = "x", xmax = "x2"),
    rectangles = if (rows) list(ggplot2::geom_col, x = "x2", y = "y") else
      list(ggplot2::geom_rect, xmin = "x", xmax = "x2", ymin = "y", ymax = "y2")
  )
  marked_by <- if (layer$type == "points") "shape" else c("linetype", "linewidth")
  look <- look_of(layer)[if (is_area(layer)) "fill" else c("colour", marked_by)]
  mapped <- if (nzchar(layer$label)) lapply(look, function(value) legend_column(layer))
  fixed <- c(if (is.null(mapped)) look, switch(
    layer$type,
    span = list(ymin = -Inf, ymax = Inf, alpha = 0.8),
    vline = list(key_glyph = "path"),
    rectangles = if (rows) list(width = 0.7, orientation = "y")
  ))
  # The rules inherit nothing in any case, and ggplot2 3.4 refuses the argument for them.
  if (!layer$type %in% c("hline", "vline")) fixed$inherit.aes <- FALSE
  do.call(shape[[1]], c(list(do.call(columns, c(shape[-1], mapped)), layer$data), fixed))
}

look_of <- function(layer) {
  points <- layer$type == "points"
  list(
    fill = layer$colour, colour = layer$colour,
    shape = if (!points) NA_real_ else if (layer$filled) 19 else 1,
    linetype = if (points) "blank" else layer$dash,
    linewidth = 0.45 * layer$width # matplotlib's points, in ggplot2's unit
  )
}

legend_scales <- function(layers) {
  keyed <- Filter(function(layer) nzchar(layer$label), layers)
  scale <- function(aesthetic) {
    own <- Filter(function(layer) is_area(layer) == (aesthetic == "fill"), keyed)
    own <- own[!duplicated(field(own, "label"))]
    if (length(own) == 0) return(NULL)
    labels <- field(own, "label")
    values <- unlist(lapply(own, function(layer) look_of(layer)[[aesthetic]]))
    # By default ggplot2 orders its legends by a hash, so the areas get a place: the first.
    guide <- ggplot2::guide_legend(order = as.integer(aesthetic == "fill"))
    ggplot2::scale_discrete_manual(
      aesthetic, values = stats::setNames(values, labels), limits = labels, guide = guide
    )
  }
  aesthetics <- c("fill", "colour", "linetype", "linewidth", "shape")
  if (!any(field(keyed, "type") == "points")) aesthetics <- setdiff(aesthetics, "shape")
  unnamed <- stats::setNames(vector("list", length(aesthetics)), aesthetics)
  c(lapply(aesthetics, scale), list(do.call(ggplot2::labs, unnamed)))
}
