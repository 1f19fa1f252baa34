needs_python()

again <- function(...) quietly(update(...))
with_note <- function(fit, kind) Filter(function(note) note$kind == kind, fit$notes)
follow <- function(fit, kind) do.call(again, c(list(fit), with_note(fit, kind)[[1]]$remedy))

test_that("update() repeats a fit, and with a change equals the fresh call", {
  fit <- run(carryover = 2)
  expect_equal(numbers(again(fit)), numbers(fit))
  expect_equal(numbers(again(fit, carryover = NULL)), numbers(run()))
  changed <- again(fit, log(.) ~ . + price, treated = "u1", carryover = 0)
  expect_equal(numbers(changed), numbers(run(log(y) ~ controls + price, treated = "u1")))
  expect_equal(numbers(again(run(), data = make_panel(8))), numbers(run(data = make_panel(8))))
  auto <- run(method = "auto", n_boot = NULL)
  expect_equal(numbers(again(run(), method = "auto")), numbers(auto))
  expect_error(update(fit, carry_over = 1), "carryover", class = "synth_input_error")
})

test_that("update() reads a ts, a bar and the caller's variables as synth_test() does", {
  belts <- function(formula, ...) run_wide(formula, Seatbelts, ...)
  fit <- belts(front ~ rear | kms, treat_time = c(1983, 2))
  power <- 2
  fresh <- belts(front ~ rear | kms + I(kms^power), treat_time = c(1982, 6))
  changed <- again(fit, ~ . + I(kms^power), treat_time = c(1982, 6))
  expect_equal(numbers(changed), numbers(fresh))
  expect_equal(numbers(again(fit, data = Seatbelts)), numbers(fit))
})

test_that("a cohort's member and a backdated fit are taken from the changed analysis", {
  dates <- as.Date(c(u0 = "2021-03-31", u1 = "2021-03-31", u2 = "2021-04-03"))
  staggered <- function(dates) {
    run(treated = NULL, treat_time = dates, method = "auto", learners = NULL, n_boot = NULL)
  }
  member <- staggered(dates)$units$u1
  expect_equal(numbers(again(member)), numbers(member))
  dates["u1"] <- as.Date("2021-04-05")
  moved <- again(member, treat_time = dates)
  expect_equal(numbers(moved), numbers(staggered(dates)$units$u1))
  expect_equal(quietly(synth_retest(moved))$pvalue, moved$pvalue)
  earlier <- function(fit) quietly(synth_backdate(fit, as.Date("2021-03-21")))
  expect_equal(numbers(again(earlier(run()), carryover = 1)), numbers(earlier(run(carryover = 1))))
})

test_that("a spell stays that unit's, from that date", {
  d <- make_panel()
  time <- as.numeric(d$day - min(d$day))
  d$on <- (d$unit == "u0" & (time %in% 24:27 | time > 33)) | (d$unit == "u1" & time > 29)
  whole <- run(
    data = d, treated = NULL, treat_time = NULL, treatment = "on", method = "auto",
    learners = NULL, n_boot = NULL
  )
  expected <- again(whole, treated = "u0")$spells[[2]]
  expect_equal(numbers(again(whole$spells[[3]], treated = "u0")), numbers(expected))
  expect_equal(again(whole$spells[[2]], treated = "u1")$att, again(whole, treated = "u1")$att)
  expect_error(again(whole$spells[[2]], treated = "u0"), "no spell of u1 from")
})

test_that("a note's advice is in R's syntax, and its remedy removes it", {
  d <- make_panel(10)
  d$y <- d$y - 20 * (d$unit == "u3" & d$day >= as.Date("2021-03-31"))
  fit <- run(data = d, placebo = FALSE)
  expect_match(with_note(fit, "breakaway")[[1]]$message, "controls(exclude=c('u3'))", fixed = TRUE)
  expect_equal(fit$checks$status[fit$checks$check == "breakaway"], "failed")
  expect_length(with_note(follow(fit, "breakaway"), "breakaway"), 0)

  d <- make_panel()
  d$treated <- d$unit == "u0" & d$day %in% (as.Date("2021-03-10") + 0:2)
  expect_warning(fit <- run(data = d), "ignore=list(c('2021-03-10', '2021-03-12'))", fixed = TRUE)
  expect_length(with_note(follow(fit, "earlier campaign"), "earlier campaign"), 0)
})

test_that("a label that looks like Python's advice stays as it is", {
  d <- make_panel()
  levels(d$unit)[1] <- "treated=[a] refit=True"
  fit <- run(data = d, treated = "treated=[a] refit=True")
  expect_match(summary(fit)$text, "treated=[a] refit=True", fixed = TRUE)
})
