# Objects saved by each released format must keep working. Never regenerate these files.
stored <- readRDS(test_path("format-1.rds"))

test_that("a stored fit has its methods", {
  fit <- stored$single
  expect_equal(coef(fit), c(ATT = mean(residuals(fit)[31:40]) - fit$bias))
  expect_equal(colnames(confint(fit, level = 0.9)), c("5 %", "95 %"))
  expect_equal(sqrt(vcov(fit)[1]), tidy(fit)$std.error)
  expect_equal(sum(weights(fit)), 1)
  expect_equal(nobs(fit), nrow(as.data.frame(fit)))
  expect_named(
    tidy(fit), c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  )
  expect_equal(with(augment(fit), .fitted + .resid), fit$series$observed)
  expect_equal(glance(stored$staggered)$n.evaluated, 26)
  expect_error(confint(fit, level = 95), "between 0 and 1")
})

test_that("every stored object prints and plots, and leaves par() alone", {
  pdf(NULL)
  on.exit(dev.off())
  before <- par("mai", "mfrow", "cex")
  for (object in stored) {
    expect_output(print(object), "Synthetic Learner")
    expect_output(print(summary(object)), "Controls")
    for (kind in c(list(NULL), names(object$charts))) expect_invisible(plot(object, kind))
  }
  expect_equal(par("mai", "mfrow", "cex"), before)
})

test_that("a stored fit can be run again", {
  needs_python()
  expect_equal(synth_retest(stored$single)$statistic, stored$single$statistic)
})

test_that("paths and git URLs become pip requirements", {
  expect_equal(pip_requirement(tempdir()), normalizePath(tempdir()))
  expect_equal(pip_requirement("file:///a/b"), "git+file:///a/b")
  expect_equal(pip_requirement("git@example.invalid:a/b"), "git+ssh://git@example.invalid/a/b")
  expect_error(install_synthlearn("no such folder"), "neither a path")
})
