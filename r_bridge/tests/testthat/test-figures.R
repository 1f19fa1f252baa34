needs_python()
skip_if_not_installed("ggplot2")

d <- make_panel(22)
d$z <- 3 * d$y + d$price
paper <- run(data = d)
dates <- as.Date(c(u0 = "2021-03-31", u1 = "2021-03-31", u2 = "2021-03-25"))
staggered <- quietly(update(run_auto(data = d), treated = NULL, treat_time = dates))
both <- run_auto(y + z ~ controls, d)
autoplot <- ggplot2::autoplot

# The strings and the colours that a figure puts on a page.
on_page <- function(code) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, code, compress = FALSE, useKerning = FALSE)
  iconv(readLines(file, warn = FALSE), "latin1", "ASCII", "?")
}
shows <- function(page, text) any(grepl(paste0("(", text, ") Tj"), page, fixed = TRUE))

drawn <- function(plot, geom) {
  is_it <- vapply(plot$layers, function(layer) inherits(layer$geom, geom), TRUE)
  lapply(which(is_it), ggplot2::layer_data, plot = plot)
}

test_that("plot() honours the usual arguments, and leaves par() alone", {
  page <- on_page({
    before <- par("mar", "las", "family")
    plot(paper, "gaps", main = "Mine", sub = "Below", xlab = "Across", ylab = "Up", col = "red",
         las = 0, family = "serif", legend = FALSE)
    expect_equal(par("mar", "las", "family"), before)
  })
  for (text in c("Mine", "Below", "Across", "Up")) expect_true(shows(page, text), label = text)
  expect_false(shows(page, "Observed less counterfactual") || shows(page, "Gap   "))
  expect_true("1.000 0.000 0.000 SCN" %in% page)
  for (x in list(paper, staggered, both, event_study(staggered), pretrends(paper))) {
    expect_true(shows(on_page(plot(x, main = "Mine")), "Mine"))
  }
  span <- as.Date(c("2021-03-20", "2021-04-04"))
  page <- on_page(plot(paper, "gaps", xlim = span, ylim = c(0, 90)))
  expect_true(shows(page, "80"))
  expect_false(shows(page, "Mar 08"))
  expect_error(on_page(plot(paper, "gaps", col = c(Gaps = "red"))), "must be one of.*Gap")
})

test_that("a ts is drawn against its own times", {
  belts <- run_wide(front ~ rear, Seatbelts, treatment = "law")
  expect_true(shows(on_page(plot(belts, "gaps", xlim = c(1980, 1985))), "1983"))
  expect_error(on_page(plot(paper, "gaps", xlim = c(2020, 2022))), "such as dates")
})

test_that("what the user adds to a plot lands where the axes say", {
  withr::local_pdf(NULL)
  inside <- NULL
  trace("draw_x_axis", function() inside <<- grconvertY(1, "user", "device"), print = FALSE,
        where = asNamespace("synthlearn"))
  withr::defer(untrace("draw_x_axis", where = asNamespace("synthlearn")))
  plot(paper, "gaps")
  expect_equal(grconvertY(1, "user", "device"), inside)
})

test_that("every chart is a ggplot that draws in silence", {
  withr::local_pdf(NULL)
  planning <- list(y ~ controls, d, unit = "unit", time = "day", duration = 3, method = "auto")
  plots <- c(
    lapply(c("overview", names(paper$charts)), autoplot, object = paper),
    lapply(c(names(staggered$charts), "robustness", "sensitivity"), autoplot, object = staggered),
    lapply(c("effects", "gaps", "weights"), autoplot, object = both),
    lapply(list(
      donor_table(paper), rmspe_ratios(paper), quietly(monitor(both$y, 12)),
      pretrends(staggered), aggregate(both), quietly(aggregate(staggered, "cohort", "calendar")),
      quietly(by_group(staggered, list(a = "u0", b = "u1"))),
      suppressWarnings(do.call(synth_power, c(planning, treated = "u0", effects = 1))),
      quietly(do.call(synth_design, c(planning, size = 2)))
    ), autoplot)
  )
  for (plot in plots) expect_silent(print(plot + ggplot2::theme_bw()))
})

test_that("a ggplot has the fit's numbers on real dates, and takes scales and facets", {
  plot <- autoplot(paper)
  observed <- plot$data[plot$data$series == "Observed", ]
  expect_equal(observed$x, paper$series$period)
  expect_equal(observed$y, paper$series$observed)
  red <- suppressMessages(plot + ggplot2::scale_colour_manual(values = rep("red", 4)))
  expect_equal(unique(unlist(lapply(drawn(red, "GeomPath"), `[[`, "colour"))), "red")
  expect_true("Mine" %in% autoplot(paper, rename = c(Observed = "Mine"))$data$series)
  panels <- function(plot) nrow(ggplot2::ggplot_build(plot)$layout$layout)
  expect_equal(panels(autoplot(paper, "online_weights") + ggplot2::facet_wrap(~series)), 2)
  expect_equal(panels(autoplot(both, "gaps") + ggplot2::scale_x_date(date_labels = "%d")), 2)
  expect_equal(panels(autoplot(quietly(aggregate(staggered, "cohort", "event")))), 2)
})

test_that("a row's bar is its own interval, and level", {
  bars <- drawn(autoplot(staggered, "units"), "GeomSegment")[[1]]
  expect_equal(as.numeric(bars$yend), as.numeric(bars$y))
  expect_equal(bars$x[order(-bars$y)], staggered$unit_table$lower)
})

test_that("hours stay hours, in the data's zone", {
  d$day <- as.POSIXct("2021-03-01", "Asia/Tokyo") + 3600 * as.numeric(d$day - min(d$day))
  fit <- run(data = d, treat_time = unique(d$day)[31], placebo = FALSE)
  plot <- autoplot(fit, "gaps")
  expect_equal(plot$data$x[plot$data$series == "Gap"], unique(d$day))
})
