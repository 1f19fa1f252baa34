needs_python()

d <- make_panel(40)
dates <- stats::setNames(as.Date("2021-03-27") + rep(0:2, 8), paste0("u", 0:23))
adopting <- function(dates, data = d) {
  suppressWarnings(
    synth_test(y ~ controls, data, unit = "unit", time = "day", treat_time = dates, method = "auto")
  )
}
many <- adopting(dates)
bytes <- function(x) length(serialize(x, NULL))

test_that("a fit holds its data once", {
  heavy <- d
  heavy[paste0("unused", 1:50)] <- 0.5
  for (some in list(dates[1:3], dates)) {
    expect_equal(bytes(adopting(some, heavy)) - bytes(adopting(some)), bytes(heavy) - bytes(d),
                 tolerance = 0.01)
  }
  expect_lt(bytes(unclass(many)$units) / 24, 2000)
})

test_that("one of many units is what Python would have stored", {
  stored <- ask_python("fit", list(many$inputs))$units$u5
  unit <- many$units$u5
  for (name in names(stored)) expect_equal(unit[[name]], stored[[name]], label = name)
  expect_equal(unit$bands, stored$bands)
  expect_equal(as.list(unit)[names(stored)], unclass(stored)[names(stored)])
  expect_true(all(names(stored) %in% names(unit))) # by which purrr finds a field
  expect_output(print(unit), "Sharp null")
  expect_match(summary(unit)$text, "u5, from 2021-03-29")
  expect_equal(coef(quietly(update(unit))), coef(unit))
  estimates <- numeric()
  for (unit in many$units) estimates <- c(estimates, unit$att)
  expect_equal(estimates, many$unit_table$estimate)
  expect_equal(many$unit_t, many$unit_table) # as in any list
})

test_that("a saved fit and its units print, tidy and plot without Python", {
  file <- tempfile(fileext = ".rds")
  saveRDS(list(many = many, few = adopting(dates[1:3])), file)
  shown <- in_new_r(c(
    sprintf("fits <- readRDS(%s); pdf(NULL)", deparse(file)),
    "fits$many; plot(fits$many); plot(fits$few$units$u1); print(ggplot2::autoplot(fits$many))",
    "for (type in c('event_study', 'units', 'donor_weights')) tidy(fits$many, type = type)",
    "fits$many$units$u5",
    "cat(ncol(weights(fits$many)), tidy(fits$many$units$u5)$conf.low, '\\n')"
  ))
  expect_null(attr(shown, "status"))
  expect_match(shown, "Its own checks need Python", all = FALSE)
  expected <- c(24, many$unit_table$lower[many$unit_table$unit == "u5"])
  expect_equal(scan(text = tail(shown, 1), quiet = TRUE), expected, tolerance = 1e-6)
})

test_that("further questions reuse the fit, until it has been dropped", {
  fitted <- 0
  counting <- function(x, y) {
    fitted <<- fitted + 1
    rowMeans
  }
  fit <- run(learners = counting)
  once <- fitted
  asked <- function() list(summary(fit, level = 0.8), event_study(fit), synth_retest(fit, sqrt))
  answers <- asked()
  expect_equal(fitted, once)
  for (seed in seq_len(most_kept)) run(seed = seed, learners = "did")
  expect_length(state$kept, most_kept)
  expect_equal(asked(), answers)
  expect_equal(fitted, 2 * once)
})

test_that("fits that differ only in a learner's enclosure are kept apart", {
  model <- y ~ controls
  times <- function(k) function(x, y) function(new) k * rowMeans(new)
  fits <- lapply(c(1, 3), function(k) run(model, learners = list(own = times(k))))
  expect_equal(vapply(fits, function(fit) aggregate(fit)$estimate, 0), vapply(fits, coef, 0))
})

test_that("a change in what a learner reads is noticed, until it is undone", {
  penalty <- 1
  scaled <- function(values) values / penalty
  fit <- run(learners = function(x, y) function(new) scaled(rowMeans(new)))
  before <- synth_leave_one_out(fit)
  penalty <- 2
  expect_error(synth_leave_one_out(fit), "no longer reproduces")
  penalty <- 1
  expect_equal(synth_leave_one_out(fit), before)
})

test_that("a dropped fit is freed", {
  freed <- FALSE
  local({
    reg.finalizer(environment(), function(frame) freed <<- TRUE)
    power <- 2
    fit <- run(y ~ controls + I(price^power))
  })
  state$kept <- NULL
  for (round in 1:3) {
    gc()
    reticulate::py_run_string("import gc; gc.collect()")
  }
  expect_true(freed)
})
