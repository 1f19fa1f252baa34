needs_python()

shops <- make_panel(12)
note_of <- function(fit, kind) Filter(function(note) note$kind == kind, fit$notes)[[1]]

test_that("an outage is named in R's words, and its advice and remedy mend it", {
  down <- shops$unit == "u0" & shops$day %in% as.Date(c("2021-03-20", "2021-03-21"))
  broken <- transform(shops, y = ifelse(down, 0, y))
  note <- note_of(fit <- run_auto(data = broken), "odd values")
  advice <- sub(".*pass ignore=(.*)\\.$", "\\1", note$message)
  expect_equal(advice, "list('u0'=list(c('2021-03-20', '2021-03-21')))")
  advised <- run_auto(data = broken, ignore = eval(str2lang(advice)))
  expect_equal(advised$att, run_auto(ignore = c("2021-03-20", "2021-03-21"))$att)
  expect_equal(quietly(do.call(update, c(list(fit), note$remedy)))$att, advised$att)
})

test_that("a learner that cannot reach the unit gives way to auto's own", {
  high <- transform(shops, y = y + 50 * (unit == "u0"))
  note <- note_of(fit <- run_auto(data = high, learners = "sc"), "reach")
  expect_match(note$message, "learners=NULL")
  mended <- quietly(do.call(update, c(list(fit), note$remedy)))
  expect_equal(mended$att, run_auto(data = high)$att)
})

test_that("the paper's warning gives auto's estimate unless the method was named", {
  trending <- transform(shops, y = y + 0.2 * as.numeric(day - min(day)) * (unit == "u0"))
  said <- paste("the ATT is", signif(run_auto(data = trending)$att, 4))
  expect_match(run(data = trending)$calibration_warning, said, fixed = TRUE)
  expect_false(grepl(said, run(data = trending, method = "paper")$calibration_warning))
})

test_that("logged() and plain() declare the outcome, and a rate has no total", {
  declared <- run_auto(logged(v) ~ controls, transform(shops, v = log(y)))
  expect_equal(total_effect(declared), total_effect(run_auto(log(y) ~ controls)))
  rate <- run_auto(y / price ~ controls)
  expect_warning(expect_true(all(is.na(total_effect(rate)))), "a rate has no total")
  expect_warning(expect_true(all(is.na(return_on(rate, 5)))), "a rate has no total")
  expect_warning(cumulative(rate), "a rate has no total")
  expect_false(grepl("in total", describe(rate)))
  expect_equal(total_effect(run_auto(plain(y / price) ~ controls))[["estimate"]], 10 * rate$att)
})
