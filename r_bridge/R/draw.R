# Drawing charts with base graphics.

of_axes <- c("xlab", "ylab", "xlim", "ylim")
of_series <- c(col = "colour", lty = "dash", lwd = "width", pch = "pch")

draw_charts <- function(charts, style) {
  names(style) <- c(names(style), character(length(style)))[seq_along(style)]
  own <- names(style) %in% c("main", "sub", "legend", "axes", of_axes, names(of_series))
  settable <- setdiff(names(graphics::par(no.readonly = TRUE)), c("usr", "xlog", "ylog"))
  if (any(unknown <- !own & !names(style) %in% settable)) {
    note_unused("plot()", sub("^$", "an argument without a name", names(style)[unknown]))
  }
  named <- unlist(lapply(style[names(style) %in% names(of_series)], names))
  require_entries("A name in col, lty, lwd or pch", named, charts)
  if (length(charts) == 1) return(draw_chart(charts[[1]], style[own], style[!own & !unknown]))

  before <- graphics::par(c("mfrow", "cex", "oma", "mar"))
  on.exit(graphics::par(before))
  around <- 2 * c(!is.null(style[["sub"]]), 0, !is.null(style[["main"]]), 0)
  graphics::par(mfrow = grDevices::n2mfrow(length(charts)), cex = 0.7, oma = around)
  alike <- on_same_axis(charts)
  for (i in seq_along(charts)) {
    taken <- own & !names(style) %in% c("main", "sub", if (!alike[i]) of_axes)
    draw_chart(charts[[i]], style[taken], style[!own & !unknown])
  }
  heading <- style[names(style) %in% c("main", "sub", "cex.main", "col.main", "font.main")]
  do.call(graphics::title, c(heading, outer = TRUE, line = 0.5), quote = TRUE)
}

draw_chart <- function(chart, style, settings) {
  # The package's look, where the user has asked for no other.
  look <- list(cex.axis = 0.9, cex.main = 1, font.main = 1, las = 1, bty = "l")
  settings <- c(settings, look[setdiff(names(look), names(settings))])
  before <- graphics::par(unique(c(names(settings), "mar")))
  on.exit(restore_par(before))
  graphics::par(settings)

  given <- function(name, otherwise) if (is.null(style[[name]])) otherwise else style[[name]]
  layers <- styled(chart$layers, style)
  keyed <- Filter(function(layer) nzchar(layer$label) && !isFALSE(style$legend), layers)
  keyed <- keyed[order(field(keyed, "type") == "span")]
  rows <- length(chart$y_names)
  x_range <- axis_limits(given("xlim", extent(chart, "x")), chart)
  y_range <- given("ylim", if (rows > 0) c(-0.5, rows - 0.5) else extent(chart, "y"))
  y_at <- if (rows > 0) seq_len(rows) - 1 else pretty(y_range)
  y_labels <- if (rows > 0) chart$y_names else format(y_at, trim = TRUE)
  named_rows <- rows > 0 && is.null(style[["ylab"]])
  room <- margins(keyed, y_labels, named_rows, !is.null(style[["sub"]]))

  if (!any(c("mar", "mai") %in% names(settings))) graphics::par(mai = room$inches)
  graphics::plot.new()
  graphics::plot.window(x_range, y_range)
  for (layer in layers) draw_layer(layer)
  if (!isFALSE(style$axes)) {
    draw_x_axis(chart, x_range)
    graphics::axis(2, y_at, y_labels, cex.axis = room$y_cex, gap.axis = -1)
    graphics::box()
  }
  line <- line_height()
  graphics::title(main = given("main", chart$title), adj = c(settings[["adj"]], 0)[1], line = 0.5)
  graphics::title(xlab = given("xlab", chart$xlabel), line = 2.2)
  graphics::title(sub = style[["sub"]], line = 3.2)
  graphics::title(ylab = given("ylab", chart$ylabel), line = graphics::par("mai")[2] / line - 1.2)
  # Recorded as a call, so that it is laid out again when a window or a notebook resizes the plot.
  if (length(keyed) > 0) {
    grDevices::recordGraphics(
      draw_legend(keyed, room$columns, room$legend_top), list(keyed = keyed, room = room), topenv()
    )
  }
}

# In inches. par("csi") lags behind a change of cex.
line_height <- function() graphics::par("cin")[2] * graphics::par("cex")

# Room for the labels on the left, and for the legend below.
margins <- function(keyed, y_labels, named_rows, has_subtitle) {
  line <- line_height()
  inches <- function(text, cex) max(0, graphics::strwidth(text, "inches", cex = cex))
  size <- graphics::par("fin")
  columns <- max(1, min(4, floor((size[1] - 0.2) / (0.7 + inches(field(keyed, "label"), 0.8)))))
  legend_top <- (0.7 + 0.95 * ceiling(length(keyed) / columns)) * line
  below <- legend_top + (3.3 + has_subtitle) * line
  y_cex <- min(graphics::par("cex.axis"), (size[2] - below - 2 * line) / (length(y_labels) * line))
  left <- inches(y_labels, y_cex) + (if (named_rows) 1.5 else 2.8) * line
  list(
    inches = c(below, left, 2 * line, line), y_cex = y_cex, columns = columns,
    legend_top = legend_top
  )
}

# Other margins would move the coordinates, and so whatever the user adds with abline() or text().
restore_par <- function(before) {
  corners <- graphics::par("usr")
  in_figure <- graphics::par("plt")
  graphics::par(before)
  moved <- function(ends) {
    slope <- diff(corners[ends]) / diff(in_figure[ends])
    corners[ends[1]] + slope * (graphics::par("plt")[ends] - in_figure[ends[1]])
  }
  # It fails only if nothing was drawn, or if the former margins do not fit the figure.
  try(silent = TRUE, {
    graphics::par(usr = c(moved(1:2), moved(3:4)))
    do.call(graphics::clip, as.list(corners))
  })
}

styled <- function(layers, style) {
  labels <- field(layers, "label")
  series <- field(layers, "type") %in% c("line", "points", "rectangles")
  place <- pmax(1, match(labels, unique(labels[series & nzchar(labels)]), 0))
  lapply(seq_along(layers), function(i) {
    layer <- layers[[i]]
    layer$pch <- if (layer$filled) 19 else 21
    layer$width <- 1.2 * layer$width
    for (name in intersect(names(style), names(of_series))) {
      values <- style[[name]]
      in_turn <- if (series[i] && length(values) > 0) (place[i] - 1) %% length(values) + 1
      chosen <- if (is.null(names(values))) in_turn else which(names(values) == labels[i])
      if (length(chosen) == 1) layer[[of_series[[name]]]] <- values[[chosen]]
    }
    layer
  })
}

field <- function(layers, name) as.character(unlist(lapply(layers, `[[`, name)))

extent <- function(chart, axis) {
  range(unlist(lapply(chart$layers, `[`, c(axis, paste0(axis, "2")))), finite = TRUE)
}

# A chart's dates are days since 1970 on the wall clock, and its named periods count from 0.
axis_limits <- function(limits, chart) {
  found <- switch(
    if (is.numeric(limits)) "given" else chart$x_scale,
    given = limits,
    date = as.numeric(as.POSIXct(format(limits), tz = "UTC", optional = TRUE)) / 86400,
    named = match(as.character(limits), chart$x_names) - 1,
    NA
  )
  drawn <- extent(chart, "x")
  if (!isTRUE(min(found) <= drawn[2] && max(found) >= drawn[1])) {
    fail("xlim must be two values of the horizontal axis, such as dates if it has dates.")
  }
  found
}

draw_layer <- function(layer) {
  region <- graphics::par("usr")
  stroke <- function(draw, ...) {
    draw(..., col = layer$colour, lty = layer$dash, lwd = layer$width, lend = "butt")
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
      pch = layer$pch, col = layer$colour, bg = "white", cex = 0.8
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
  graphics::axis(1, at, labels)
}

# Under the axes, where it cannot cover the data.
draw_legend <- function(layers, columns, height) {
  type <- field(layers, "type")
  area <- type %in% c("band", "rectangles", "span")
  # A legend takes its line types as names and its symbols as numbers, so any others are turned.
  named <- c("blank", "solid", "dashed", "dotted", "dotdash", "longdash", "twodash")
  dashes <- vapply(layers, function(l) if (is.numeric(l$dash)) named[l$dash + 1] else l$dash, "")
  marker <- vapply(layers, function(l) if (is.character(l$pch)) utf8ToInt(l$pch)[1] else l$pch, 0)
  graphics::legend(
    graphics::grconvertX(0.5, "nfc"),
    graphics::grconvertY(height / graphics::par("fin")[2], "nfc"),
    paste(field(layers, "label"), "  "),
    col = field(layers, "colour"),
    lty = ifelse(area | type == "points", "blank", dashes),
    lwd = as.numeric(field(layers, "width")),
    pch = ifelse(area, 15, ifelse(type == "points", marker, NA)),
    pt.cex = ifelse(area, 1.8, 0.8),
    ncol = min(columns, length(layers)), y.intersp = 1.15,
    xjust = 0.5, bty = "n", cex = 0.8, xpd = NA, seg.len = 2.5
  )
}
