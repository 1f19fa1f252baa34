# `Rscript PROGRAM save FILE` stores fits, and `Rscript PROGRAM open FILE` uses stored ones.
library(synthlearn)
mode <- commandArgs(TRUE)[1]
file <- commandArgs(TRUE)[2]
package <- normalizePath(reticulate::import("synthlearn")$`__file__`)
stopifnot(startsWith(package, normalizePath(Sys.getenv("PYTHONPATH"))))

set.seed(1)
d <- expand.grid(t = 1:30, u = letters[1:12])
d$price <- runif(nrow(d))
d$y <- 20 + rnorm(30)[d$t] + rnorm(nrow(d))
d$trend <- sin(2 * as.integer(d$u)) * d$t
on_d <- function(run, formula = y ~ controls, ...) run(formula, d, unit = "u", time = "t", ...)
panel <- function(...) on_d(synth_test, method = "panel", ...)
dates <- c(a = 22, b = 22, c = 26)

fits <- list(
  one = panel(y ~ controls + price, treated = "a", treat_time = 24, end_time = 28),
  group = panel(log(y) ~ controls, treated = c("a", "b"), treat_time = 24, unit_weights = "price"),
  staggered = panel(treat_time = dates, alternative = "greater"),
  paper = on_d(synth_test, treated = "a", treat_time = 24, learners = c("did", "sc"), n_boot = 99),
  papers = on_d(synth_test, treat_time = dates, learners = "sc", n_boot = 99)
)
sdid <- panel(I(y + trend) ~ controls, treat_time = dates, learners = "sdid")
plans <- list(
  design = on_d(synth_design, size = 2, duration = 4),
  power = on_d(synth_power, treated = "a", duration = 4, effects = 2, method = "panel")
)

# At a level that is not stored, so each of these repeats the fit.
read_out <- function(fit) {
  list(total_effect(fit, 0.8), return_on(fit, 5), cumulative(fit, 0.8), balance(fit, "price"))
}
further <- function(fits) {
  list(
    lapply(fits, read_out), bands(fits$one, 0.8, joint = TRUE), synth_leave_one_out(fits$group),
    synth_retest(fits$staggered$units$b, null = 1), confint(synth_backdate(fits$one, 18))
  )
}

if (mode == "save") {
  asked <- suppressWarnings(further(fits))
  saveRDS(list(fits = fits, sdid = sdid, plans = plans, further = asked), file)
  quit()
}

# Every number that was stored is in the new object, under the same name. Figures may be redrawn.
holds <- function(old, new) {
  if (!is.list(old)) return(!is.numeric(old) || isTRUE(all.equal(old, new, tolerance = 1e-7)))
  parts <- if (is.null(names(old))) seq_along(old) else setdiff(names(old), c("charts", "inputs"))
  all(vapply(parts, function(part) holds(old[[part]], new[[part]]), TRUE))
}

stored <- readRDS(file)
stopifnot(
  holds(stored$fits, fits), holds(stored$plans, plans), holds(stored$further, further(stored$fits))
)

# This one's ATT was corrected. It still answers, with the right numbers and a word on why.
said <- tryCatch(total_effect(stored$sdid, 0.8), synth_warning = conditionMessage)
stopifnot(
  abs(stored$sdid$att - sdid$att) > 0.01, grepl("has been corrected", said),
  all.equal(suppressWarnings(total_effect(stored$sdid, 0.8)), total_effect(sdid, 0.8)),
  holds(stored$sdid$units, sdid$units)
)

pdf(NULL)
for (object in c(stored$fits, stored["sdid"], stored$plans)) {
  print(object)
  print(summary(object))
  plot(object)
  stopifnot(nrow(tidy(object)) > 0)
}
stopifnot(nzchar(describe(stored$fits$staggered, 0.8)))
report(stored$fits$staggered, tempfile())
print(synth_compare(stored$fits))
