#' Plot a fit or a power curve
#'
#' Draws the same figures as the Python package, with base graphics.
#'
#' @param x The result of [synth_test()], [synth_power()] or [synth_design()].
#' @param kind For one treatment date: `"overview"`, `"counterfactual"`, `"gaps"`, `"cumulative"`,
#'   `"learners"`, `"weights"`, `"online_weights"`, `"bootstrap"`, `"placebo"` or `"placebo_tests"`.
#'   For staggered dates: `"event_study"`, `"units"` or `"cumulative"`. By default the
#'   first. For any fit, `"robustness"`, `"pretrends"` and `"sensitivity"` run
#'   [those checks][robustness], which needs Python.
#' @param level The level of bands and intervals. Any but 0.95 needs Python.
#' @param ... Ignored.
#' @return `x`, invisibly.
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear, Seatbelts, treatment = "law", inference = "ttest")
#' plot(fit, "gaps")
#' @export
plot.synthlearn <- function(x, kind = NULL, level = 0.95, ...) {
  checks <- list(robustness = robustness, pretrends = pretrends, sensitivity = sensitivity)
  checks <- if (inherits(x, "synth_fit")) checks
  whole <- if (isTRUE(kind %in% names(checks))) checks[[kind]](x, level = level)
  if (is.null(whole)) whole <- at_level(x, level)
  charts <- whole$charts
  kinds <- c(if (length(whole$overview) > 0) "overview", names(charts), names(checks))
  if (is.null(kind)) kind <- kinds[1]
  if (!isTRUE(kind %in% kinds)) fail(paste0("kind must be one of ", toString(kinds), "."))
  if (kind == "overview") {
    before <- graphics::par(c("mfrow", "cex", "mar"))
    on.exit(graphics::par(before))
    graphics::par(mfrow = c(2, 2), cex = 0.7)
    kind <- whole$overview
  }
  for (chart in charts[kind]) if (is.character(chart)) fail(chart) else draw_chart(chart)
  invisible(x)
}

draw_chart <- function(chart) {
  keyed <- Filter(function(layer) nzchar(layer$label), chart$layers)
  keyed <- keyed[order(field(keyed, "type") == "span")]
  line <- graphics::par("csi")
  inches <- function(text, cex) max(0, graphics::strwidth(text, "inches", cex = cex))
  size <- graphics::par("fin")
  columns <- max(1, min(4, floor((size[1] - 0.2) / (0.7 + inches(field(keyed, "label"), 0.8)))))
  below <- (4 + 0.95 * ceiling(length(keyed) / columns)) * line

  rows <- length(chart$y_names)
  x_range <- extent(chart, "x")
  y_range <- if (rows > 0) c(-0.5, rows - 0.5) else extent(chart, "y")
  y_at <- if (rows > 0) seq_len(rows) - 1 else pretty(y_range)
  y_labels <- if (rows > 0) chart$y_names else format(y_at, trim = TRUE)
  y_cex <- min(0.9, (size[2] - below - 2 * line) / (length(y_at) * line))
  left <- inches(y_labels, y_cex) + (if (rows > 0) 1.5 else 2.8) * line

  before <- graphics::par("mar")
  on.exit(graphics::par(mar = before))
  graphics::par(mai = c(below, left, 2 * line, line))
  graphics::plot.new()
  graphics::plot.window(x_range, y_range)
  for (layer in chart$layers) draw_layer(layer)
  draw_x_axis(chart, x_range)
  graphics::axis(2, y_at, y_labels, las = 1, cex.axis = y_cex, gap.axis = -1)
  graphics::box(bty = "l")
  graphics::title(main = chart$title, adj = 0, font.main = 1, cex.main = 1, line = 0.5)
  graphics::title(xlab = chart$xlabel, line = 2.2)
  graphics::title(ylab = chart$ylabel, line = left / line - 1.2)
  if (length(keyed) > 0) draw_legend(keyed, columns, below - 3.3 * line)
}

field <- function(layers, name) as.character(unlist(lapply(layers, `[[`, name)))

extent <- function(chart, axis) {
  range(unlist(lapply(chart$layers, `[`, c(axis, paste0(axis, "2")))), finite = TRUE)
}

draw_layer <- function(layer) {
  region <- graphics::par("usr")
  stroke <- function(draw, ...) {
    draw(..., col = layer$colour, lty = layer$dash, lwd = 1.2 * layer$width, lend = "butt")
  }
  fill <- function(draw, ...) draw(..., col = layer$colour, border = NA)
  switch(
    layer$type,
    line = stroke(graphics::lines, layer$x, layer$y),
    segments = stroke(graphics::segments, layer$x, layer$y, layer$x2, layer$y2),
    hline = stroke(graphics::abline, h = layer$y),
    vline = stroke(graphics::abline, v = layer$x),
    points = graphics::points(
      layer$x, layer$y,
      pch = if (layer$filled) 19 else 21, col = layer$colour, bg = "white", cex = 0.8
    ),
    band = fill(graphics::polygon, c(layer$x, rev(layer$x)), c(layer$y, rev(layer$y2))),
    rectangles = fill(graphics::rect, layer$x, layer$y, layer$x2, layer$y2),
    span = fill(graphics::rect, layer$x, region[3], layer$x2, region[4])
  )
}

draw_x_axis <- function(chart, range) {
  at <- pretty(range)
  labels <- TRUE
  if (chart$x_scale == "date") {
    ticks <- pretty(as.POSIXct(range * 86400, origin = "1970-01-01", tz = "UTC"))
    at <- as.numeric(ticks) / 86400
    labels <- attr(ticks, "labels")
  } else if (chart$x_scale != "number") {
    at <- at[at == round(at)]
  }
  if (chart$x_scale == "named") {
    at <- at[at >= 0 & at < length(chart$x_names)]
    labels <- chart$x_names[at + 1]
  }
  graphics::axis(1, at, labels, cex.axis = 0.9)
}

# Under the axes, where it cannot cover the data.
draw_legend <- function(layers, columns, height) {
  type <- field(layers, "type")
  area <- type %in% c("band", "rectangles", "span")
  marker <- ifelse(field(layers, "filled") == "TRUE", 19, 21)
  graphics::legend(
    graphics::grconvertX(0.5, "nfc"),
    graphics::grconvertY(height / graphics::par("fin")[2], "nfc"),
    paste(field(layers, "label"), "  "),
    col = field(layers, "colour"),
    lty = ifelse(area | type == "points", "blank", field(layers, "dash")),
    lwd = 1.2 * as.numeric(field(layers, "width")),
    pch = ifelse(area, 15, ifelse(type == "points", marker, NA)),
    pt.cex = ifelse(area, 1.8, 0.8),
    ncol = min(columns, length(layers)), y.intersp = 1.15,
    xjust = 0.5, bty = "n", cex = 0.8, xpd = NA, seg.len = 2.5
  )
}
