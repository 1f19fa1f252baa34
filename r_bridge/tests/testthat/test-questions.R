needs_python()

d <- make_panel(20)
place <- as.numeric(d$unit)
dates <- stats::setNames(as.Date("2021-03-26") + c(0, 0, 0, 0, 5, 5, 5, 5), paste0("u", 0:7))
on <- place <= 8 & d$day >= dates[pmin(place, 8)]
d$dose <- place / 2 * on
d$region <- c("N", "S")[1 + place %% 2]
d$state <- (place - 1) %/% 2
d$y <- d$y + 2 * d$dose
d$z <- 5 + rnorm(nrow(d))
fit_with <- function(formula, data = d, ...) {
  suppressWarnings(
    synth_test(formula, data, unit = "unit", time = "day", treat_time = dates,
               method = "panel", ...),
    classes = c("synth_calibration_warning", "synth_data_warning")
  )
}
fit <- fit_with(y ~ controls)

test_that("aggregate() with no argument is the ATT", {
  expect_equal(unlist(aggregate(fit)[c("estimate", "lower", "upper")]), c(fit$att, confint(fit)),
               ignore_attr = TRUE)
})

test_that("a table has its covariance, its differences and its test", {
  table <- quietly(aggregate(fit, "region"))
  truth <- tapply(2 * d$dose[on], d$region[on], mean)
  expect_equal(table$region, c("N", "S"))
  expect_equal(table$estimate, truth, tolerance = 0.1, ignore_attr = TRUE)
  expect_equal(diag(vcov(table)), c(N = 1, S = 1) * table$std_error^2)
  apart <- quietly(differences(table))
  expect_equal(apart$difference, "N - S")
  expect_equal(apart$pvalue, pvalue_equal(table))
  expect_output(print(table), "Checks: N")
  expect_match(summary(table)$latex, "tabular")
  expect_error(vcov(`[[<-`(table, "estimate", value = 1:2)), "have changed")
  expect_equal(confint(table)["S", ], c(lower = table$lower[2], upper = table$upper[2]))
  expect_equal(tidy(table)$term, c("N", "S"))
})

test_that("periods come back in their own class", {
  table <- quietly(aggregate(fit, "cohort", "calendar", "total"))
  expect_equal(unique(table$cohort), unique(unname(dates)))
  expect_equal(range(table$day), c(min(dates), max(d$day)))
  expect_equal(sum(table$estimate), unname(total_effect(fit)[1]))
})

test_that("windows take a spend each, and neighbours their own dates", {
  halves <- list(early = c(0, 4), late = c(5, 9))
  totals <- aggregate(fit, over = halves, measure = "total")
  returns <- aggregate(fit, over = halves, measure = "return", spend = c(early = 10, late = 20))
  expect_equal(returns$estimate, totals$estimate / c(10, 20))
  near <- list(near = c(u10 = "2021-04-05"))
  expect_warning(table <- quietly(aggregate(fit, near)), "their own dates")
  expect_output(print(table), "2021-04-05")
})

test_that("an event study has a reference, a joint band and a figure", {
  pointwise <- event_study(fit, reference = -1, window = c(-3, 4), balanced = TRUE)
  joint <- event_study(fit, reference = -1, window = c(-3, 4), balanced = TRUE, joint = TRUE)
  expect_equal(joint$event_time, -3:4)
  expect_equal(joint$estimate[3], 0)
  expect_true(all(joint$upper[-3] > pointwise$upper[-3]))
  expect_equal(vcov(joint[-3, ]), vcov(joint)[-3, -3])
  expect_gt(pvalue_equal(joint[joint$event_time < 0, ]), 0.01)
  expect_lt(pvalue_equal(joint), 0.01)
  withr::local_pdf(NULL)
  expect_identical(plot(joint), joint)
})

test_that("heterogeneity() finds the planted slope", {
  slopes <- heterogeneity(fit, ~ dose + I(dose^2) + factor(region))
  expect_equal(nrow(slopes), 3)
  cut <- 2
  expect_equal(heterogeneity(fit, ~ ifelse(dose > cut, 1, 0))$estimate, 4, tolerance = 0.1)
  expect_equal(heterogeneity(fit, "dose")$estimate, 2, tolerance = 0.1)
})

test_that("several outcomes keep their own fits", {
  both <- fit_with(y + z ~ controls)
  expect_equal(coef(both), c(y = fit$att, z = fit_with(z ~ controls)$att))
  expect_equal(coef(fit_with(cbind(y, z) ~ controls)), coef(both))
  expect_equal(both$pvalue, min(tidy(both)$adj.p.value))
  expect_equal(confint(both$y, level = 0.777), confint(fit, level = 0.777))
  expect_equal(confint(both)["y", ], confint(fit)[1, ])
  expect_equal(aggregate(both)$outcome, c("y", "z"))
  expect_match(describe(both), "a rise in y ")
  expect_match(summary(both, level = 0.9)$text, "90% lower")
  expect_equal(coef(quietly(update(both, carryover = 2)))[["y"]], update(fit, carryover = 2)$att)
  expect_match(readLines(report(both, withr::local_tempfile())), "z, by itself", all = FALSE)
  expect_error(event_study(both), "one outcome's fit")
  swept <- fit_with(y + z ~ controls + covariates, d[c("unit", "day", "y", "z", "price")])
  expect_named(swept$y$slopes, "price")
})

test_that("ratio(), cluster, collapse and pools reach R", {
  d$visits <- 100 * place
  d$orders <- d$visits * d$y / 100
  pooled <- fit_with(ratio(orders, visits) ~ controls, d)
  expect_equal(pooled$att, weighted.mean(2 * d$dose[on], d$visits[on]) / 100, tolerance = 0.05)
  clustered <- fit_with(y ~ controls, cluster = "state")
  expect_equal(clustered$att, fit$att)
  expect_match(summary(clustered)$text, "by state: 4 with treated units and 6 with controls")
  expect_equal(fit_with(y ~ controls, rbind(d, d), collapse = "sum")$att, 2 * fit$att)
  expect_equal(fit_with(y ~ controls(region == "N"))$n_controls, 6)
  expect_match(summary(fit_with(y ~ controls(same = "region")))$text, "those with its region")
})
