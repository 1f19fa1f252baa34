needs_python()

call <- list(unit = "state", time = "year", method = "auto")
staggered <- do.call(synth_test, c(list(turnout ~ controls, turnout), call))
single <- run_auto()
broom_columns <- c("term", "estimate", "conf.low", "conf.high")

test_that("the data may come first", {
  piped <- turnout |> synth_test(turnout ~ controls, unit = "state", time = "year", method = "auto")
  expect_equal(coef(piped), coef(staggered))
  file <- withr::local_tempfile(fileext = "~1.csv")
  utils::write.csv(turnout, file, row.names = FALSE)
  expect_equal(coef(do.call(synth_test, c(list(file, "turnout ~ controls"), call))), coef(piped))
})

test_that("an option counts as given only if the user gave it", {
  model <- log(front) ~ rear | log(kms) + PetrolPrice
  warned <- function(...) quietly(synth_test(model, Seatbelts, treatment = "law", ...))
  expect_match(warned()$calibration_warning, "With method='auto' the ATT")
  expect_false(grepl("With method='auto'", warned(method = "paper")$calibration_warning))
  wrapper <- function(method = "auto") warned(method = method)
  expect_equal(quietly(wrapper())$method, "auto")
})

test_that("formula() and predict() work", {
  expect_equal(formula(update(single, log(.) ~ . + price)), log(y) ~ controls + price,
               ignore_attr = TRUE)
  expect_equal(predict(staggered), fitted(staggered))
  bounds <- predict(single, interval = "prediction", level = 0.8)
  after <- single$series$window == "evaluate"
  expect_true(all(is.na(bounds[!after, "lwr"])))
  highest <- (single$series$observed - bounds[, "lwr"])[after]
  expect_equal(unname(highest), bands(single, 0.8)$upper)
  expect_error(predict(single, newdata = make_panel()), "update(fit, data = newdata)", fixed = TRUE)
})

test_that("tidy() gives each of a fit's tables in broom's names", {
  study <- tidy(staggered, type = "event_study")
  expect_equal(study, tidy(event_study(staggered)))
  expect_equal(study$conf.low, staggered$event_study$lower)
  expect_equal(tidy(staggered, "event_study", reference = -1, window = c(-1, 1))$estimate[1], 0)
  narrower <- tidy(staggered, type = "event_study", conf.level = 0.8)
  expect_equal(narrower$conf.low, event_study(staggered, 0.8)$lower)
  expect_equal(tidy(event_study(staggered), conf.level = 0.8), narrower)
  for (type in c("effects", "units", "cumulative")) {
    expect_true(all(broom_columns %in% names(tidy(staggered, type = type))), label = type)
  }
  expect_equal(tidy(single, type = "bands", conf.level = 0.9)$conf.high, bands(single, 0.9)$upper)
  expect_s3_class(tidy(single, type = "cumulative")$period, "Date")
  expect_equal(sum(tidy(single, type = "weights")$estimate), 1)
  expect_equal(tidy(single, type = "time_weights")$estimate, single$time_weights$ensemble)
  donors <- tidy(staggered, type = "donor_weights")
  expect_equal(stats::setNames(donors$estimate, donors$term), weights(staggered, "donors"))
  expect_equal(tidy(donor_table(staggered)), donors)
  expect_false("conf.low" %in% names(tidy(staggered, conf.int = FALSE, type = "units")))
  expect_error(tidy(staggered, type = "events"), "type must be one of")
  expect_equal(tidy(quietly(aggregate(single, "unit")))$estimate, single$att) # as its error advises
})

test_that("tidy() takes checks, groups and looks", {
  tables <- list(
    robustness(single), pretrends(single), by_group(single, list(a = "u0")),
    quietly(monitor(single, 12))
  )
  for (table in tables) expect_true(all(broom_columns %in% names(tidy(table))))
  expect_equal(tidy(tables[[1]])$conf.low, tidy(tables[[1]])$lower)
  expect_warning(other <- tidy(tables[[1]], conf.level = 0.5), "did not use conf.level")
  expect_null(other$conf.low)
})

test_that("a table follows its rows when they are filtered, sorted or renamed", {
  renumbered <- function(table) `rownames<-`(table, NULL) # as dplyr leaves them
  study <- event_study(staggered)
  later <- renumbered(study[rev(which(study$event_time >= 8)), ])
  expect_equal(tidy(later[names(later) != "units"])$term, c("9", "8"))
  expect_equal(vcov(later), vcov(study)[c("9", "8"), c("9", "8")])
  expect_false(any(grepl("An estimate", utils::capture.output(rbind(study, study)))))
  donors <- head(donor_table(staggered), 2)
  donors$donor <- c("First", "Second")
  expect_match(summary(donors)$text, "First .*Second [^\n]*\n=")
  groups <- by_group(staggered, list(a = "ME", b = "MN"))
  groups$group[1] <- "Maine"
  expect_match(summary(groups)$latex, "Maine &")
  expect_match(summary(rmspe_ratios(single)[1, ])$text, "1/12[^\n]*\n=")
})

test_that("no method ignores an argument", {
  withr::local_pdf(NULL)
  both <- run_auto(y + price ~ controls)
  objects <- list(
    single, both, event_study(single), pretrends(single), donor_table(single), summary(single),
    by_group(single, list(a = "u0"))
  )
  registered <- getNamespaceInfo("synthlearn", "S3methods")
  others <- c("[", "[[", "$", "format", "coeftest", "coefci", "glance_custom")
  tried <- 0
  for (x in objects) {
    for (generic in setdiff(registered[registered[, 2] %in% class(x), 1], others)) {
      if (generic == "print" && is.data.frame(x)) next # R's own method takes them
      method <- if (generic == "autoplot") ggplot2::autoplot else get(generic)
      said <- tryCatch(utils::capture.output(method(x, nonsense = 1)), synth_warning = identity,
                       synth_error = identity)
      expect_s3_class(said, "condition")
      tried <- tried + 1
    }
  }
  expect_gt(tried, 50)
  expect_warning(summary(single, alpha = 0.1), "summary\\(\\) did not use alpha. Give a level")
  expect_warning(confint(single, 0.9), "not the level", class = "synth_argument_warning")
  expect_error(synth_compare(list(single), digit = 2), "no argument digit")
  expect_warning(run(engine = "patsy"), "did not use engine")
  expect_silent(lmtest::coeftest(single))
  expect_silent(data.frame(single))
})

test_that("digits reach every summary, and change nothing else", {
  expect_match(summary(staggered, digits = 1)$text, sprintf("ATT +%.1f ", staggered$att))
  expect_match(synth_compare(list(staggered), digits = 1)$latex, sprintf("$%.1f$", staggered$att),
               fixed = TRUE)
  study <- event_study(staggered)
  for (x in list(staggered, study, robustness(single), rmspe_ratios(single), donor_table(single))) {
    expect_equal(summary(x, digits = 7)$csv, summary(x)$csv)
    expect_match(summary(x, digits = 7)$latex, "[.][0-9]{7}[$]")
  }
  expect_match(summary(study, digits = 2)$text, "pretrends()", fixed = TRUE)
  expect_false(grepl("pretrends()", summary(study, digits = 2)$latex, fixed = TRUE))
})

test_that("several outcomes take the same verbs", {
  both <- run_auto(y + price ~ controls)
  expect_equal(formula(both), cbind(y, price) ~ controls, ignore_attr = TRUE)
  expect_named(quietly(update(both, log(.) ~ .)), c("log(y)", "log(price)"))
  expect_equal(predict(both)$y, predict(single))
  expect_equal(unique(tidy(both, type = "event_study")$outcome), c("y", "price"))
  expect_equal(class(as.list(both)), "list")
  expect_match(synth_compare(both)$latex, "y & price")
})

test_that("modelsummary is given only rows that a reader can use", {
  shown <- Filter(Negate(is.na), glance_custom.synth_fit(staggered))
  expect_equal(as.list(shown), list(
    Checks = "none failed", Inference = "trials", Method = "auto", Periods = "24",
    "Pre-treatment RMSE" = sprintf("%.2f", staggered$pre_rmse), Units = "47", "Units treated" = "9"
  ))
})

# Debian has no modelsummary, and its check allows no skip.
if (nzchar(system.file(package = "modelsummary"))) {
  test_that("modelsummary shows the fits' own numbers, with no mapping", {
    show <- getExportedValue("modelsummary", "modelsummary")
    placebo <- run(data = make_panel(24), refit = TRUE)
    table <- show(list(a = staggered, b = placebo), "data.frame", statistic = "conf.int")
    expect_equal(table$b[2], sprintf("[%.3f, %.3f]", confint(placebo)[1], confint(placebo)[2]))
    expect_equal(table$term[-(1:2)], names(Filter(Negate(is.na), glance_custom.synth_fit(single))))
    expect_equal(show(run_auto(y + price ~ controls), "data.frame")$term[c(1, 3)], c("y", "price"))
  })
}
