needs_python()

campaign <- make_panel(10)
on <- campaign$unit %in% c("u0", "u1") & campaign$day >= as.Date("2021-03-31")
campaign$cost <- 5 + rnorm(nrow(campaign), sd = 0.2) - 3 * on
campaign$y <- campaign$y + 2 * campaign$cost
call <- list(unit = "unit", time = "day", treat_time = "2021-03-31", method = "panel")
pair <- c(call, list(treated = c("u0", "u1")))
fit <- quietly(do.call(synth_test, c(list(y ~ controls, campaign), pair)))

test_that("a path gives the frame's fit, which then needs no file", {
  path <- withr::local_tempfile(fileext = ".csv")
  saved <- stats::setNames(campaign, toupper(names(campaign)))
  saved$NOTE <- ifelse(on, "on", NA)
  utils::write.csv2(saved, path, row.names = FALSE)
  expect_warning(
    read <- quietly(do.call(synth_test, c(list(y ~ controls, path), pair))),
    "semicolons.*'UNIT' as unit.*decimal comma",
    class = "synth_data_warning"
  )
  unlink(path)
  expect_equal(confint(read), confint(fit))
  expect_equal(is.na(read$inputs$data$NOTE), !on)
  expect_match(summary(read, level = 0.9)$text, "semicolons")
  expect_warning(found <- return_on(read, "cost"), "COST with a decimal comma")
  expect_equal(found, return_on(fit, "cost"))
  expect_error(synth_test(y ~ controls, path), "no file", class = "synth_input_error")
})

test_that("a cut in spend has a positive return, by number and by column", {
  for (spend in list(-60, "cost")) {
    found <- return_on(fit, spend)
    expect_named(found, c("estimate", "lower", "upper"))
    expect_true(1 < found[2] && found[2] < 2 && 2 < found[3] && found[3] < 3)
  }
  expect_warning(return_on(fit, 60), "spend = -60")
  expect_error(return_on(fit, 0), "spend must be", class = "synth_input_error")
  expect_match(describe(fit, spend = "cost"), "^The return is .* from a cut of")
  expect_warning(row <- to_mmm(fit, "robyn", channel = "tv", spend = "cost"), "all the spend")
  expect_equal(row$spend, sum(campaign$cost[on]))
  expect_equal(c(row$liftStartDate, row$liftEndDate), as.Date(c("2021-03-31", "2021-04-09")))
  expect_equal(row$liftAbs, row$spend * return_on(fit, "cost")[["estimate"]])
})

test_that("groups go by label or by code, into a table and a report", {
  groups <- list(a = "u0", b = "u1")
  table <- quietly(by_group(fit, groups))
  expect_equal(table$group, c("a", "b", "a - b"))
  expect_equal(mean(table$estimate[1:2]), fit$att, tolerance = 0.02)
  expect_match(summary(table)$latex, "toprule")
  expect_s3_class(table[1, ], "data.frame", exact = TRUE)
  expect_error(by_group(fit, list("u0")), "must name")
  labelled <- fit_of(with_labels(), treated = c(1, 2))
  expect_equal(
    quietly(by_group(labelled, list(a = "York", b = 2)))$estimate,
    quietly(by_group(labelled, list(a = 1, b = "Bath")))$estimate
  )
  path <- withr::local_tempfile(fileext = ".html")
  quietly(report(fit, path, spend = "cost", title = "Spring", groups = groups))
  page <- paste(readLines(path, encoding = "UTF-8"), collapse = "")
  expect_match(page, "<h1>Spring</h1>.*Return on cost.*cells side by side")
})

test_that("a planned design's cells can be read out", {
  history <- campaign[campaign$day < as.Date("2021-03-31"), ]
  plan <- quietly(synth_design(
    y ~ controls, history, unit = "unit", time = "day", size = 2, duration = 4, cells = 2
  ))
  cells <- plan$table$treated[[1]]
  expect_equal(lengths(cells), c(2, 2))
  both <- quietly(do.call(synth_test, c(list(y ~ controls, campaign, treated = cells), call)))
  expect_setequal(as.character(both$treated), unlist(cells))
})
