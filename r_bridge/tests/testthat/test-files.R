needs_python()

# Whatever was decided about a file is said in one warning.
from_file <- function(...) suppressWarnings(run(...), classes = "synth_data_warning")

test_that("write.table's files and two-digit years are read", {
  d <- transform(make_panel(), day = format(day, "%m/%d/%y"))
  path <- withr::local_tempfile()
  for (sep in c(" ", "\t")) {
    utils::write.table(d, path, sep = sep)
    expect_equal(from_file(data = path)$att, run()$att)
  }
  expect_warning(fit <- run(data = d), "as month, day and year")
  expect_equal(fit$att, run()$att)
})

test_that("subset chooses among stacked measures, in a frame and in a file", {
  d <- make_panel()
  both <- rbind(transform(d, y = 2 * y, measure = "visits"), transform(d, measure = "sales"))
  path <- withr::local_tempfile(fileext = ".csv.gz")
  utils::write.csv(both, gzfile(path), row.names = FALSE)
  for (data in list(both, path)) {
    expect_error(run(data = data), "subset='measure == visits'")
    fit <- run(data = data, subset = c("measure == sales", "day >= 2021-03-01"))
    expect_equal(unname(numbers(fit)), numbers(run()))
    expect_equal(as.Date(fit$series$period), unique(d$day))
    other <- quietly(update(fit, subset = "measure == visits"))
    expect_equal(other$att, run(data = transform(d, y = 2 * y))$att)
  }
  expect_error(run(subset = d$y > 0), "condition in quotes")
})

test_that("a file may have a column for each period", {
  d <- make_panel()
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(tapply(d$y, d[c("unit", "day")], sum), path)
  expect_equal(from_file(data = path)$att, run()$att)
  expect_equal(from_file(data = path, time = NULL)$att, run()$att)
})

test_that("rows that run backwards are never taken for the periods", {
  table <- transform(make_wide(make_panel()), on = seq_len(40) > 30)
  newest <- table[40:1, ]
  rownames(newest) <- NULL
  expect_error(run_wide(u0 ~ u1 + u2, newest, treatment = "on"), "Pass time='day'")
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(newest, path)
  expect_warning(fit <- run_wide(u0 ~ u1 + u2, path, treatment = "on"), "'day' as the periods")
  expect_equal(fit$att, run_wide(u0 ~ u1 + u2, table, treatment = "on")$att)
})

test_that("how a column was read is said when it comes to be used", {
  d <- transform(make_panel(), y = round(100 * y), price = NULL)
  d$cost <- ifelse(d$unit == "u0" & d$day >= "2021-03-31", "5.000", "2.000")
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(d, path, row.names = FALSE)
  expect_silent(fit <- run_auto(data = path))
  expect_warning(return_on(fit, "cost"), "cost with the point before")
})

test_that("a Stata or SPSS file and haven's frame of it are read alike", {
  skip_if_not_installed("haven")
  d <- with_labels()
  d$day <- structure(d$day + 695, format.stata = "%tm")
  d$first <- structure(726 * (unclass(d$unit) == 1), format.stata = "%tm")
  d$arm <- haven::labelled(1 + (unclass(d$unit) == 1), c(control = 1, test = 2))
  d$kept <- haven::labelled(1 + (unclass(d$unit) == 2), c(yes = 1, no = 2))
  haven::write_dta(d, stata <- withr::local_tempfile(fileext = ".dta"))
  haven::write_sav(d, spss <- withr::local_tempfile(fileext = ".sav"))
  expected <- fit_of(coded_panel(), y ~ controls(exclude = 2))$att
  for (data in list(stata, haven::read_dta(stata), spss, haven::read_sav(spss))) {
    same <- function(...) expect_equal(fit_of(data, ...)$att, expected)
    same(y ~ controls(exclude = 2), treated = "York", treat_time = 726)
    same(y ~ controls(exclude = "Bath"), treated = NULL, treat_time = "first")
    same(treated = NULL, treatment = "arm == test", treat_time = 726, subset = "kept == yes")
    same(treat_time = 726, subset = "unit != Bath")
  }
})

test_that("short holes are filled, and the rest dropped", {
  d <- make_panel()
  d$y[d$unit == "u1"][9] <- d$y[d$unit == "u2"][1:5] <- NA
  fit <- from_file(data = d, missing = "interpolate_or_drop")
  expect_equal(as.character(fit$donor_weights$donor), c("u1", "u3", "u4", "u5"))
})
