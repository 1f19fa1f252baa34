needs_python()

set.seed(1)
shops <- expand.grid(day = as.Date("2024-01-01") + 0:69, market = sprintf("m%02d", 1:18))
size <- 1000 * exp(seq(0, 1, length.out = 18))[as.integer(shops$market)]
shops$sales <- size * exp(0.1 * sin(as.numeric(shops$day)) + rnorm(nrow(shops), sd = 0.01))
shops$search <- 0.1 * size
where <- list(unit = "market", time = "day", method = "auto")
start <- as.Date("2024-03-01")
expect_warning(
  plan <- do.call(synth_design, c(list(sales ~ controls, shops), where, list(
    size = 3, duration = 7, cells = 2, selection = "random", start = start, spend = "search",
    apart = cbind(c("m01", "m09"), c("m02", "m10"))
  ))),
  "season"
)
sheet <- assignment(plan)
sheet$arm <- sub("cell 1", "up", sub("cell 2", "dark", sheet$arm))
arm <- sheet$arm[match(shops$market, sheet$unit)]
on <- shops$day >= start & shops$day < start + 7
shops$video <- 0.05 * size * (on & arm == "up")
shops$search[on & arm == "dark"] <- 0
late <- 0.05 * size * (shops$day == start + 7 & arm == "up")
shops$sales <- shops$sales + 2 * shops$video + 7 * late + 1.5 * shops$search
dates <- list(treat_time = start, end_time = start + 6)
spend <- c(up = "video", dark = "search")
path <- tempfile(fileext = ".csv")
utils::write.csv(sheet, path)
fit <- quietly(do.call(synth_test, c(
  list(sales ~ controls, shops, assignment = path, cooldown = 1), where, dates
)))
unlink(path)

test_that("a plan hands over its sheets", {
  expect_named(sheet, c("unit", "arm", "stratum", "budget"))
  expect_setequal(sheet$unit[sheet$arm == "up"], plan$table$treated[[1]][[1]])
  expect_equal(sum(sheet$budget), plan$table$budget[1])
  expect_false(identical(assignment(plan, 2)$arm, assignment(plan)$arm))
  expect_error(assignment(plan, 0), "from 1 to", class = "synth_error")
})

test_that("each cell has its return, its row for a mix model and its verdict", {
  returns <- quietly(aggregate(fit, by = "arm", measure = "return", spend = spend))
  expect_equal(returns$estimate, c(1.5, 3), tolerance = 0.1)
  rows <- quietly(to_mmm(fit, "meridian", channel = c(up = "tv", dark = "sem"), spend = spend))
  expect_equal(rows[c("dark", "up"), "point_estimates"], returns$estimate)
  expect_equal(rows["up", "channel_name"], "tv")
  said <- quietly(describe(fit, spend = spend, currency = "$", break_even = 2))
  expect_match(said, "cut of \\$.*did not pay.*The spend paid")
  page <- withr::local_tempfile()
  quietly(report(fit, page, spend = spend, currency = "$", break_even = 2))
  expect_match(readLines(page), "up: The spend paid", all = FALSE)
  expect_match(readLines(page), "assignment = assignment", all = FALSE)
})

test_that("looks and rollouts are by cell, or plain for one", {
  looks <- quietly(monitor(fit, 7))
  expect_named(looks, c("cell", "period", "estimate", "lower", "upper", "stop"))
  expect_error(monitor(fit, as.difftime(1, units = "weeks")), "not a difftime")
  expect_error(quietly(describe(fit, spend = spend, break_even = c(up = 2))), "one positive")
  expect_output(print(fit), "pools the cells dark, up")
  expect_equal(looks$period, rep(start + 0:6, 2))
  up <- quietly(update(fit, treated = sheet$unit[sheet$arm == "up"], cooldown = NULL))
  expect_equal(monitor(up, 7)$estimate, looks$estimate[looks$cell == "up"])
  expect_warning(total_effect(up), "outlasts.*cooldown=1")
  national <- quietly(rollout(fit))
  expect_equal(national$estimate[2], 3 * 0.05 * 7 * sum(unique(size)), tolerance = 0.1)
  expect_warning(alone <- quietly(rollout(up)), "outlasts")
  expect_named(alone, c("estimate", "lower", "upper"))
})

test_that("a sheet of labelled units keeps their codes, and reads back", {
  coded <- shops
  coded$market <- structure(as.numeric(shops$market), labels = stats::setNames(1:18, LETTERS[1:18]))
  brief <- list(sales ~ controls, coded[coded$day < start, ], size = 3, duration = 7)
  attr(brief[[2]]$market, "labels") <- attr(coded$market, "labels")
  sheet <- assignment(quietly(do.call(synth_design, c(brief, where))))
  expect_equal(sheet$label, LETTERS[sheet$unit])
  read <- quietly(do.call(synth_test, c(
    list(sales ~ controls, coded, assignment = sheet, treat_time = start), where
  )))
  expect_equal(as.vector(read$treated), sheet$unit[sheet$arm == "treated"])
})
