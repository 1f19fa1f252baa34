# `Rscript PROGRAM save FILE` stores fits, and `Rscript PROGRAM open FILE` uses stored ones.
library(synthlearn)
mode <- commandArgs(TRUE)[1]
file <- commandArgs(TRUE)[2]
package <- normalizePath(reticulate::import("synthlearn")$`__file__`)
stopifnot(startsWith(package, normalizePath(Sys.getenv("PYTHONPATH"))))

if (mode == "save") {
  set.seed(1)
  d <- expand.grid(t = 1:30, u = letters[1:12])
  d$y <- 20 + rnorm(30)[d$t] + rnorm(nrow(d))
  fit <- function(...) synth_test(y ~ controls, d, unit = "u", time = "t", n_boot = 99, ...)
  fits <- list(
    fit(treated = "a", treat_time = 24), fit(treated = "a", treat_time = 24, inference = "ttest"),
    fit(treat_time = c(a = 22, b = 26), learners = c("did", "sc"), refit = TRUE)
  )
  saveRDS(list(fits = fits, retest = synth_retest(fits[[1]], null = 1)), file)
  quit()
}

stored <- readRDS(file)
pdf(NULL)
for (fit in stored$fits) {
  print(fit)
  print(summary(fit))
  print(summary(fit, level = 0.8))
  plot(fit)
  stopifnot(tidy(fit)$estimate == coef(fit), nrow(glance(fit)) == 1, nrow(augment(fit)) > 0)
}
first <- stored$fits[[1]]
stopifnot(
  isTRUE(all.equal(synth_retest(first, null = 1), stored$retest)),
  nrow(synth_leave_one_out(first)) == 11,
  is.finite(coef(synth_backdate(first, 18))),
  is.finite(synth_retest(stored$fits[[3]]$units$b)$pvalue)
)
print(synth_compare(stored$fits))
