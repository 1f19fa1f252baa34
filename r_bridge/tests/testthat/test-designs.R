needs_python()

panel <- function(...) run(..., method = "panel", learners = NULL, n_boot = NULL)
first <- as.Date("2021-03-01")

test_that("a treatment may end, and units may be weighted", {
  d <- make_panel()
  fit <- panel(end_time = first + 34, alternative = "greater")
  expect_equal(fit$att, panel(data = d[d$day <= first + 34, ])$att)
  expect_true("after" %in% fit$effect_table$effect)
  expect_equal(sum(fit$series$window == "after"), 5)
  expect_output(print(fit), "one-sided")
  expect_equal(colnames(confint(fit)), c("5 %", "100 %"))
  pair <- panel(treated = c("u0", "u1"), unit_weights = c(u0 = 3, u1 = 1))
  expect_equal(pair$total_effect[["estimate"]], 20 * panel(treated = c("u0", "u1"))$att)
})

test_that("adoption columns, later adopters and subgroups work", {
  d <- make_panel()
  d$since <- first + c(25, 28, 31, 34, 37, 37)[as.integer(d$unit)]
  call <- list(y ~ controls(not_yet_treated = TRUE), d, treated = NULL, treat_time = "since")
  expect_warning(fit <- do.call(panel, call), "serve only as controls")
  expect_named(fit$units, paste0("u", 0:3))
  d$since[d$unit %in% c("u3", "u4", "u5")] <- NA
  expect_equal(
    panel(data = d, treated = "u1", treat_time = "since")$att,
    panel(y ~ controls("u3", "u4", "u5"), treated = "u1", treat_time = first + 28)$att
  )
})

test_that("periods may be in several columns, and absent rows may mean zero", {
  d <- make_panel()
  d[c("year", "month")] <- list(2000 + (as.numeric(d$day - first)) %/% 12, 0)
  d$month <- as.numeric(d$day - first) %% 12 + 1
  fit <- panel(data = d, time = c("year", "month"), treat_time = c(2002, 7))
  expect_equal(fit$att, panel()$att)
  expect_equal(fit$treat_time, "2002-07")
  expect_warning(zero <- panel(data = d[-3, ], missing = "zero"), "as 0 in 1 absent row")
  d$y[3] <- 0
  expect_equal(zero$att, panel(data = d)$att)
})

test_that("one of many adopters gets its summary and figures on demand", {
  dates <- stats::setNames(first + rep(c(28, 32), 11), paste0("u", 0:21))
  unit <- panel(data = make_panel(30), treated = NULL, treat_time = dates)$units$u3
  expect_null(unit$charts)
  expect_match(summary(unit)$text, "u3, from 2021-04-02")
  pdf(NULL)
  on.exit(dev.off())
  expect_invisible(plot(unit, "gaps"))
})

test_that("treatment may switch on again", {
  d <- make_panel()
  d$on <- d$unit %in% c("u0", "u1") & d$day %in% (first + c(20:23, 30:35))
  d$y <- d$y + 5 * d$on
  fit <- panel(data = d, treated = NULL, treat_time = NULL, treatment = "on")
  expect_equal(fit$unit_table$treat_time, first + c(20, 20, 30, 30))
  expect_equal(unname(sapply(fit$spells, coef)), fit$unit_table$estimate)
  expect_equal(synth_retest(fit$spells[[3]])$statistic, fit$spells[[3]]$statistic)
  expect_equal(weights(fit$units$u1), weights(fit)[, c(2, 4)])
  expect_match(summary(fit$units$u1)$text, "1 unit in 2 spells")
})

test_that("periods may be ignored, for all units or for some", {
  d <- make_panel()
  d$y <- d$y + 100 * (d$unit == "u0" & d$day %in% (first + 10:13))
  span <- first + c(10, 13)
  for (ignore in list(span, list(span), list(u0 = span), list(u0 = list(span)))) {
    expect_equal(panel(data = d, ignore = ignore)$att, panel(ignore = span)$att)
  }
  expect_error(panel(ignore = first), "give its range()", fixed = TRUE)
  fit <- run_wide(front ~ rear, Seatbelts, treatment = "law",
                  ignore = list(list(c(1974, 1), c(1974, 6))))
  expect_match(summary(fit)$text, "1974-01 to 1974-06")
})
