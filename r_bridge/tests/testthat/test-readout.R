needs_python()

test_that("the read-out works from R", {
  d <- make_panel()
  d$area <- as.integer(d$unit)
  fit <- run(data = d, treated = c("u0", "u1"), method = "panel", learners = NULL, n_boot = NULL)
  expect_equal(unname(total_effect(fit, 0.8)), 20 * c(fit$att, confint(fit, level = 0.8)))
  expect_equal(return_on(fit, 4), total_effect(fit) / 4)
  expect_equal(tail(cumulative(fit)$upper, 1), 10 * confint(fit)[2])
  expect_true(all(bands(fit, joint = TRUE)$upper > bands(fit)$upper))
  expect_equal(unlist(balance(fit, "area")[2, c(2, 4)]), c(treated = 1.5, controls = 4.5))
  expect_match(describe(fit), "the 2 treated units")
  page <- readLines(report(fit, tempfile(fileext = ".html")))
  expect_match(page, "synth_test(y ~ controls, data", fixed = TRUE, all = FALSE)
})

test_that("a fit of an earlier release gains the read-out", {
  old <- readRDS(test_path("format-1.rds"))$single
  expect_equal(total_effect(old)[["estimate"]], 10 * old$att)
})

test_that("a design can be planned and then run", {
  d <- make_panel(12)
  plan <- synth_design(
    y ~ controls, d, unit = "unit", time = "day", size = c(2, 3), duration = 5, include = "u4",
    cost_per_outcome = 2
  )
  expect_named(tidy(plan), c("treated", "duration", "share", "mde", "budget"))
  expect_true(all(vapply(plan$table$treated, function(units) "u4" %in% units, TRUE)))
  expect_output(print(plan), "Detects")
  pdf(NULL)
  on.exit(dev.off())
  expect_invisible(plot(plan))
  expect_setequal(as.character(run(data = d, treated = plan$table$treated[1])$treated),
                  plan$table$treated[[1]])
})

panel <- function(...) run(..., method = "panel", learners = NULL, n_boot = NULL)

test_that("anticipation keeps its periods out of the history and the ATT", {
  fit <- panel(anticipation = 2)
  expect_equal(fit$att, panel(treat_time = "2021-03-29", carryover = 2)$att)
  expect_equal(which(fit$series$window == "anticipation"), 29:30)
})

test_that("a Date ends treatment with its whole day", {
  d <- make_panel()
  d$day <- as.POSIXct("2021-01-01", "UTC") + 6 * 3600 * (as.integer(factor(d$day)) - 1)
  fit <- panel(data = d, treat_time = as.Date("2021-01-08"), end_time = as.Date("2021-01-09"))
  expect_equal(which(fit$series$window == "evaluate"), 29:36)
})

test_that("the total of a transformed outcome warns", {
  expect_warning(total_effect(panel(sqrt(y) ~ controls)), "transformed", class = "synth_warning")
})

test_that("the report's call repeats the result", {
  data <- make_panel()
  dates <- as.Date(c(u0 = "2021-03-31", u1 = "2021-04-02"))
  unit <- panel(data = data, treated = NULL, treat_time = dates)$units[[2]]
  fit <- quietly(synth_backdate(unit, as.Date("2021-03-25")))
  page <- paste(readLines(report(fit, tempfile(fileext = ".html"))), collapse = " ")
  call <- gsub("&quot;", '"', regmatches(page, regexpr("synth_backdate[(][^<]*", page)))
  expect_equal(confint(quietly(eval(str2lang(call)))), confint(fit))
})
