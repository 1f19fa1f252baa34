needs_python()

test_that("row names are periods, but stale row numbers are refused", {
  w <- make_wide(make_panel())
  base <- run_wide(u0 ~ u1 + u2, w, treat_time = 31)
  sorted <- `rownames<-`(w[40:1, ], NULL)
  sorted <- sorted[order(sorted$day), ]
  expect_error(run_wide(u0 ~ u1 + u2, sorted, treat_time = 31), "not in the rows' order")
  rownames(w) <- 1981:2020
  expect_equal(run_wide(u0 ~ u1 + u2, w[40:1, ], treat_time = 2011)$att, base$att)
})

test_that("a control called y does not stand in for an R learner's outcome", {
  w <- transform(make_wide(make_panel()), y = u1)
  own <- run_wide(u0 ~ y + u2, w, treat_time = 31, learners = function(x, y) lm(y ~ ., data = x))
  expect_equal(own$att, run_wide(u0 ~ u1 + u2, w, treat_time = 31)$att)
})

test_that("a term may come from another frame, or from a series' calendar", {
  d <- make_panel()
  expect_equal(numbers(run(y ~ controls + log(d$price))), numbers(run(y ~ controls + log(price))))
  months <- data.frame(Seatbelts, month = rep(1:12, 16))
  expect_equal(
    run_wide(front ~ rear | factor(cycle(Seatbelts)), Seatbelts, treatment = "law")$att,
    run_wide(front ~ rear | factor(month), months, treatment = "law")$att
  )
})

test_that("stray names, infinite dates and large codes change nothing", {
  d <- make_panel()
  base <- run()
  expect_equal(synth_retest(base, coef(base))$pvalue, synth_retest(base, base$att)$pvalue)
  expect_equal(run(treat_time = c(`75%` = as.Date("2021-03-31")))$att, base$att)
  expect_equal(run(data = transform(d, never = day + Inf))$att, base$att)
  d$unit <- 1e5 * as.numeric(d$unit)
  expect_equal(run(data = d, treated = NULL, treat_time = c(`1e+05` = "2021-03-31"))$att, base$att)
  skip_if_not_installed("haven")
  d$unit <- haven::labelled(d$unit, c(u0 = 1e5))
  expect_equal(run(data = d, treated = NULL, treat_time = c(u0 = "2021-03-31"))$att, base$att)
})

test_that("a ts split takes periods as window() does", {
  split <- list(train = list(c(1969, 1), c(1975, 12)), weight = list(c(1976, 1), c(1983, 1)))
  expect_equal(
    run_wide(front ~ rear, Seatbelts, treatment = "law", split = split)$att,
    run_wide(front ~ rear, Seatbelts, treatment = "law", split = 84)$att
  )
})

test_that("a staggered fit's units and a backdated fit take further tests", {
  fit <- run(treated = NULL, treat_time = c(u0 = "2021-03-31", u1 = "2021-03-25"))
  alone <- run(y ~ controls(exclude = "u1"))
  expect_equal(synth_retest(fit$units$u0, 0.3), synth_retest(alone, 0.3))
  expect_equal(synth_leave_one_out(fit$units$u0), synth_leave_one_out(alone))
  early <- quietly(synth_backdate(fit$units$u0, "2021-03-21"))
  expect_equal(synth_retest(early)$pvalue, quietly(synth_backdate(alone, "2021-03-21"))$pvalue)
  expect_output(print(fit), "says why the interval is infinite")
})

test_that("a staggered fit is backdated, and leaves out controls, as a whole", {
  dates <- c(u0 = "2021-03-31", u1 = "2021-03-25")
  fit <- run(treated = NULL, treat_time = dates)
  without <- run(y ~ controls(exclude = "u2"), treated = NULL, treat_time = dates)
  table <- synth_leave_one_out(fit)
  expect_equal(table$att[table$unit == "u2"], without$att)
  early <- quietly(synth_backdate(fit, "2021-03-21"))
  expect_s3_class(early, "synth_staggered")
  expect_equal(format(early$unit_table$treat_time), c("2021-03-21", "2021-03-27"))
  expect_equal(nrow(synth_leave_one_out(early$units$u0)), nrow(table))
  expect_equal(unname(fitted(fit) + residuals(fit)), as.data.frame(fit)$observed)
  expect_error(synth_retest(fit), "one of fit$units", fixed = TRUE)
})

test_that("every fit gets its own column", {
  fit <- run()
  expect_match(synth_compare(list(a = fit, fit, fit))$latex, "a & (2) & (3)", fixed = TRUE)
  expect_error(synth_compare(list(a = fit, a = fit)), "same name")
  expect_error(run(unit = c("unit", "day")), "no column", class = "synth_input_error")
})

test_that("Ctrl-C is an interrupt, not an error", {
  stopped <- function(x, y) signalCondition(structure(list(), class = c("interrupt", "condition")))
  expect_equal(tryCatch(run(learners = stopped), interrupt = function(e) "stopped"), "stopped")
})

test_that("a sum of series on the left is several outcomes, unless it is marked as one", {
  d <- transform(make_panel(), total = y + price)
  for (formula in c(y + price ~ controls, log(y) + d$price - 1 ~ controls)) {
    expect_s3_class(run(formula, d), "synth_outcomes")
  }
  expect_equal(run(y + price ~ controls, d)$y$att, run()$att)
  fit <- run(I(y + price) ~ controls, d)
  expect_equal(fit$att, run(total ~ controls, d)$att)
  expect_equal(run(y + 1 ~ controls, d)$att, run()$att)
  fit$inputs$formula <- y + price ~ controls # as a stored fit may have it
  expect_equal(synth_retest(fit)$pvalue, fit$pvalue)
})

test_that("lmtest gives the fit's own p-value and interval", {
  skip_if_not_installed("lmtest")
  for (inference in c("bootstrap", "ttest", "placebo", "conformal")) {
    fit <- run(data = make_panel(12), inference = inference)
    expect_equal(lmtest::coeftest(fit)[1, 4], fit$att_pvalue)
    expect_equal(lmtest::coefci(fit, level = 0.9), confint(fit, level = 0.9))
    if (inference %in% c("bootstrap", "ttest")) {
      expect_equal(2 * pt(-abs(fit$t_value), df.residual(fit)), fit$att_pvalue)
    } else {
      expect_null(df.residual(fit))
      expect_output(print(lmtest::coeftest(fit)), inference)
    }
  }
  expect_equal(lmtest::coeftest(fit, df = Inf)[1, 4], 2 * pnorm(-abs(fit$t_value)))
})
