needs_python()

test_that("long and wide calls give Python's numbers", {
  d <- make_panel()
  expect_equal(
    numbers(run(log(y) ~ controls + I(price^2), d, learners = NULL, carryover = 2, seed = 4)),
    in_python(d, "synth_test('log(y) ~ controls + I(price**2)', d, unit='unit', time='day',
      treated='u0', treat_time='2021-03-31', n_boot=199, carryover=2, seed=4)"),
    tolerance = 1e-12
  )
  wide <- make_wide(d)
  expect_equal(
    numbers(run(u0 ~ u1 + u2 | price, wide, unit = NULL, learners = NULL)),
    in_python(wide, "synth_test('u0 ~ u1 + u2 | price', d, time='day', treat_time='2021-03-31',
      n_boot=199)"),
    tolerance = 1e-12
  )
})

test_that("formulas have R's meaning", {
  d <- make_panel()
  d$ret.price <- d$`unit price` <- outside <- d$price
  d$week <- as.integer(d$day) %% 3
  d$squared <- d$price^2
  power <- 2
  half <- function(x) x / 2
  pool <- c("u1", "u2")
  same <- function(a, b) expect_equal(numbers(run(a, d)), numbers(run(b, d)), tolerance = 1e-9)
  same(y ~ controls + ret.price, y ~ controls + price)
  same(y ~ controls + half(`unit price`), y ~ controls + price)
  same(y ~ controls + outside, y ~ controls + price)
  same(y ~ controls + I(price^power), y ~ controls + squared)
  same(y ~ controls + price^2, y ~ controls + price)
  same(y ~ controls + own(poly(price, 2)), y ~ controls + own(price + squared))
  same(y ~ controls + factor(week), y ~ controls + I(week == 1) + I(week %in% 2))
  same(y ~ controls(pool), y ~ controls(exclude = c("u3", "u4", "u5")))
  expect_equal(run(y / 2 ~ controls)$att, run()$att / 2)
  expect_equal(run(log(y, 10) ~ controls)$att, run(log(y) ~ controls)$att / log(10))
  expect_true("weekdays(day)Sunday" %in% run(y ~ controls + weekdays(day))$donor_weights$donor)
})

test_that("scale() learns from the training window, and lag() stays inside a unit", {
  d <- make_panel()
  seen <- NULL
  spy <- function(x, y) {
    seen <<- x
    rowMeans
  }
  expect_warning(
    run(y ~ controls + own(scale(price)) + own(lag(price, 2)), d, learners = spy),
    "supply lags", class = "synth_data_warning"
  )
  trained <- d[d$day %in% unique(d$day)[3:16], ]
  expect_equal(seen[[6]], scale(trained$price)[trained$unit == "u0"])
  expect_equal(seen[[7]], d$price[d$unit == "u0"][1:14])
})

test_that("containers and classes come back as they went in", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  skip_if_not_installed("haven")
  d <- make_panel()
  base <- run(placebo = TRUE)
  expect_identical(base$series$period, unique(d$day))
  expect_identical(base$placebo$table$unit, unique(d$unit)[-1])
  labelled <- d
  labelled$unit <- haven::labelled(as.numeric(d$unit), c(u0 = 1, u1 = 2))
  labelled$y <- haven::labelled(d$y, label = "Sales")
  for (data in list(tibble::as_tibble(d), data.table::as.data.table(d), labelled)) {
    expect_equal(numbers(run(data = data)), numbers(base))
  }
  periods <- list(
    as.POSIXct(format(d$day), tz = "Asia/Tokyo"), as.POSIXct(format(d$day)), format(d$day),
    factor(format(d$day, "%d %b %Y")), as.numeric(d$day)
  )
  for (day in periods) {
    d$day <- day
    fit <- run(data = d[rev(seq_len(nrow(d))), ], treat_time = unique(day)[31])
    expect_identical(fit$series$period, unique(day))
    expect_equal(numbers(fit), numbers(base))
  }
})

test_that("a ts matrix gives ts series", {
  fit <- quietly(synth_test(front ~ rear, Seatbelts, treat_time = c(1983, 2), learners = "did"))
  expect_equal(fitted(fit) + residuals(fit), Seatbelts[, "front"])
  by_column <- quietly(synth_test(front ~ rear, Seatbelts, treatment = "law", learners = "did"))
  expect_equal(by_column$att, fit$att)
})

test_that("an integer NA is reported by unit and period", {
  d <- make_panel()
  d$y <- replace(as.integer(100 * d$y), 9, NA)
  expect_error(run(data = d), "missing.* u2 \\(2021-03-02\\)", class = "synth_input_error")
  expect_warning(run(data = d, missing = "drop"), "u2", class = "synth_data_warning")
})

test_that("an lm learner equals ols, with workers asked for too", {
  own <- run(learners = list(function(x, y) lm(y ~ ., data = x)), placebo = TRUE, n_jobs = 2)
  builtin <- run(learners = "ols", placebo = TRUE, n_jobs = 2)
  expect_equal(numbers(own), numbers(builtin), tolerance = 1e-12)
  expect_equal(own$placebo, builtin$placebo)
})

test_that("R learners are seeded, and R's seed is left alone", {
  d <- make_panel()
  noisy <- list(function(x, y) function(new) mean(y) + rnorm(nrow(new)))
  before <- .Random.seed
  expect_identical(run(data = d, learners = noisy)$att, run(data = d, learners = noisy)$att)
  expect_identical(.Random.seed, before)
})

test_that("errors and warnings are classed, with no traceback", {
  failing <- list(mine = function(x, y) stop("no luck"))
  error <- expect_error(run(learners = failing), "'mine'.*no luck", class = "synth_learner_error")
  expect_false(grepl("Traceback", conditionMessage(error)))
  expect_error(run(y ~ controls + log(prise)), "Did you mean 'price'", class = "synth_error")
  for (term in c("cumsum(price)", "cut(price, 3)", "diff(price)")) {
    expect_error(run(paste("y ~ controls +", term)), "reads other periods", class = "synth_error")
  }
  expect_error(synth_test(y ~ controls, make_panel(), unit = region), "not found.*in quotes")
  expect_error(synth_test(y ~ controls, make_panel(), time = time), "time is an R function.*quotes")
  expect_error(run(n_bot = 9), "Did you mean 'n_boot'", class = "synth_input_error")
  expect_error(run(carryover = NA), "whole number", class = "synth_input_error")
  expect_warning(
    synth_test(log(front) ~ rear | log(kms) + PetrolPrice, Seatbelts, treatment = "law"),
    "method='auto'", class = "synth_calibration_warning"
  )
})

test_that("lists, named vectors and functions work as options", {
  days <- unique(make_panel()$day)
  fit <- run(split = list(train = days[c(11, 30)], weight = days[c(1, 10)]))
  expect_equal(rle(fit$series$window)$lengths, c(10, 20, 10))
  expect_equal(run(null = function(t) t / 10)$pvalue, run(null = 1:10 / 10)$pvalue)
})

test_that("further tests and checks repeat the fit", {
  d <- make_panel()
  fit <- run()
  expect_equal(synth_retest(fit, function(t) 0.3)$pvalue, run(null = 0.3)$pvalue)
  expect_equal(synth_leave_one_out(fit)$att[1], run(y ~ controls(exclude = "u1"))$att)
  expect_equal(
    quietly(synth_backdate(fit, as.Date("2021-03-21")))$att,
    run(data = d[d$day < as.Date("2021-03-31"), ], treat_time = "2021-03-21")$att
  )
  expect_match(synth_compare(list(First = fit, Second = fit))$latex, "First & Second")
  expect_match(summary(fit, level = 0.8)$text, "80% lower")
  power <- 2
  changed <- run(y ~ controls + I(price^power))
  power <- 9
  expect_error(synth_retest(changed), "no longer reproduces")
  changed <- run(y ~ controls + I(price^power), method = "panel", learners = NULL, n_boot = NULL)
  power <- 2
  expect_error(synth_retest(changed), "no longer reproduces")
})

test_that("several units and power", {
  d <- make_panel(22)
  dates <- c(u0 = as.Date("2021-03-31"), u1 = as.Date("2021-03-25"))
  fit <- run(data = d, treated = NULL, treat_time = dates)
  expect_equal(fit$att, weighted.mean(fit$unit_table$estimate, c(16, 10)))
  expect_identical(fit$unit_table$treat_time, unname(rev(dates)))
  expect_equal(fit$units$u0$att, run(y ~ controls(exclude = "u1"), d)$att)
  expect_equal(as.character(run(data = d, treated = c("u0", "u1"))$treated), c("u0", "u1"))
  plan <- synth_power(
    y ~ controls, d, unit = "unit", time = "day", treated = "u0", duration = 3,
    effects = c(1e-20, 50), percent = TRUE, test = "att", learners = "did"
  )
  expect_equal(tidy(plan)$power, c(plan$false_positive_rate, plan$false_positive_rate, 1))
  pdf(NULL)
  on.exit(dev.off())
  expect_invisible(plot(plan))
  for (kind in names(fit$charts)) expect_invisible(plot(fit, kind))
})

test_that("a fit works in a new R process with no Python", {
  fit <- run(placebo = TRUE)
  file <- tempfile(fileext = ".rds")
  saveRDS(fit, file)
  shown <- in_new_r(c(
    sprintf("fit <- readRDS(%s); pdf(NULL)", deparse(file)),
    "for (kind in c('overview', names(fit$charts))) plot(fit, kind)",
    "fit; summary(fit); glance(fit); cat(tidy(fit, conf.level = 0.9)$conf.low, '\\n')",
    "cat(reticulate::py_available(), '\\n')",
    "cat(tryCatch(synth_retest(fit), synth_setup_error = conditionMessage), '\\n')"
  ))
  expect_null(attr(shown, "status"))
  last <- trimws(tail(shown, 3))
  expect_equal(as.numeric(last[1]), confint(fit, level = 0.9)[1], tolerance = 1e-6)
  expect_equal(last[2], "FALSE")
  expect_match(last[3], "/nonexistent, because RETICULATE_PYTHON names it.*run install_synthlearn")
})

test_that("the panel method gives Python's numbers, and takes further tests and R's learners", {
  d <- make_panel()
  fit <- run(y ~ controls + price, method = "panel", learners = NULL, n_boot = NULL)
  call <- "synth_test('y ~ controls + price', d, unit='unit', time='day', treated='u0',
                      treat_time='2021-03-31', method='panel')"
  expect_equal(numbers(fit), in_python(d, call), tolerance = 1e-10)
  expect_s3_class(fit$trials$start, "Date")
  expect_named(fit$slopes, "price")
  expect_equal(sum(fit$time_weights$ensemble), 1)
  expect_equal(synth_retest(fit, statistic = "average")$pvalue, fit$att_pvalue)
  learners <- list("sdid", lm = function(x, y) lm(y ~ ., data = x))
  expect_named(weights(run(method = "panel", learners = learners, n_boot = NULL)), c("sdid", "lm"))
})

test_that("method = 'auto' gives Python's numbers, says what it found, and plans", {
  d <- make_panel()
  d$y <- d$y * 2^as.numeric(d$unit) * (1 + 2 * (as.numeric(d$day) %% 7 < 2))
  auto <- function(...) run(data = d, method = "auto", learners = NULL, n_boot = NULL, ...)
  fit <- auto()
  call <- "synth_test('y ~ controls', d, unit='unit', time='day', treated='u0',
                      treat_time='2021-03-31', method='auto')"
  expect_equal(numbers(fit), in_python(d, call), tolerance = 1e-10)
  expect_output(print(summary(fit)), "proportional.*with a weekly cycle")
  expect_equal(synth_retest(fit, statistic = "average")$pvalue, fit$att_pvalue)
  dates <- as.Date(c(u0 = "2021-03-31", u1 = "2021-04-03"))
  expect_output(print(summary(auto(treated = NULL, treat_time = dates))), "a weekly cycle")
  plan <- quietly(
    synth_design(y ~ controls, d, unit = "unit", time = "day", size = 1, duration = 5,
                 method = "auto")
  )
  expect_output(print(plan), "auto method")
})
