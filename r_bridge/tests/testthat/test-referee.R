needs_python()

panel <- function(...) run(..., method = "panel", n_boot = NULL)
first <- as.Date("2021-03-01")

test_that("the checks are tables that print, export and plot", {
  fit <- panel(data = make_panel(8), learners = NULL)
  table <- robustness(fit, level = 0.9)
  expect_equal(as.numeric(tidy(table)[1, 2:4]), c(fit$att, confint(fit, level = 0.9)))
  did <- table$table$estimate[table$table$variant == "Difference in differences"]
  expect_equal(did, panel(data = make_panel(8), learners = "did")$att)
  expect_named(table$left_out, "Without covariates")
  expect_match(summary(table)$latex, "truth is zero")
  bounds <- sensitivity(fit, multiples = 2)
  expect_equal(bounds$table$upper, confint(fit)[2] + 2 * bounds$worst_error)
  leads <- pretrends(fit)
  expect_equal(as.data.frame(leads)$event_time, -10:-1)
  expect_output(print(leads), "Joint p-value")
  pdf(NULL)
  on.exit(dev.off())
  for (check in list(table, bounds, leads)) expect_invisible(plot(check))
  expect_invisible(plot(fit, "pretrends"))
})

test_that("published learners take their settings", {
  one <- panel(learners = synth_learner("fdid", most = 1))
  expect_equal(sort(one$donor_weights$fdid), c(0, 0, 0, 0, 1))
  expect_error(panel(learners = synth_learner("gsc", factor = 1)), "Did you mean 'factors'")
  expect_error(synth_learner("synth", predictors = list(y = 1:5)), "c\\(first, last\\)")
  predictors <- list(price = first + c(20, 29), y = list(first + 20, first + 29))
  fit <- panel(learners = list(synth_learner("synth", predictors = predictors)))
  d <- make_panel()
  d <- d[d$unit == "u0", ]
  expect_equal(balance(fit)$treated[-1], c(mean(d$price[21:30]), d$y[c(21, 30)]))
})
