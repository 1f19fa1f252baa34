# A chart's layers as ggplot2's geoms and scales.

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
