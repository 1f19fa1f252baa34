# `Rscript PROGRAM save FILE` stores fits, and `Rscript PROGRAM open FILE` uses stored ones.
library(synthlearn)
mode <- commandArgs(TRUE)[1]
file <- commandArgs(TRUE)[2]
package <- normalizePath(reticulate::import("synthlearn")$`__file__`)
stopifnot(startsWith(package, normalizePath(Sys.getenv("PYTHONPATH"))))

set.seed(1)
d <- expand.grid(t = 1:42, u = letters[1:12])
on <- d$u %in% c("a", "b", "c") & d$t >= 35
d$y <- as.integer(d$u) * (20 + rnorm(42)[d$t]) + rnorm(nrow(d)) + 3 * on
d$spend <- 10 + runif(nrow(d)) + 5 * on
d$flights <- d$u == "a" & d$t %in% c(25:29, 36:40)
auto <- function(...) synth_test(y ~ controls, d, unit = "u", time = "t", method = "auto", ...)

fits <- suppressWarnings(list(
  one = auto(treated = "d", treat_time = 35, anticipation = 1, ignore = c(10, 12)),
  group = auto(treated = c("a", "b", "c"), treat_time = 35),
  staggered = auto(treat_time = c(a = 35, b = 35, c = 38)),
  flights = auto(treatment = "flights"),
  mc = auto(treated = "d", treat_time = 35, learners = synth_learner("mc", penalty = 9))
))
further <- function(fits) {
  list(
    by_group(fits$group, list(north = c("a", "b"), south = "c")), return_on(fits$group, "spend"),
    to_mmm(fits$group, "pymc-marketing", "tv", "spend"), robustness(fits$one),
    pretrends(fits$staggered), sensitivity(fits$one), synth_leave_one_out(fits$staggered),
    synth_retest(fits$flights$spells[[2]], null = 1), total_effect(fits$staggered$units$b, 0.8)
  )
}

if (mode == "save") {
  saveRDS(list(fits = fits, further = suppressWarnings(further(fits))), file)
  quit()
}

# Every number that was stored is in the new object, under the same name. Figures may be redrawn.
changed <- function(old, new, path = NULL) {
  if (!is.list(old)) {
    same <- !is.numeric(old) || isTRUE(all.equal(old, new, tolerance = 1e-7))
    return(if (!same) paste(path, collapse = "$"))
  }
  parts <- seq_along(old)
  if (!is.null(names(old))) parts <- setdiff(names(old), c("charts", "inputs", "revision"))
  unlist(lapply(parts, function(part) changed(old[[part]], new[[part]], c(path, part))))
}

stored <- readRDS(file)
now <- list(fits = fits, further = suppressWarnings(further(stored$fits)))

# Only the errors and the history's baseline were corrected (see corrections.py). No ATT moves.
errors <- c(
  "std_error", "t_value", "att_pvalue", "df.residual", "lower", "upper", "pvalue", "statistic",
  "critical_values", "scale", "sigma", "total_effect", "further\\$[29]"
)
history <- c("series\\$(counterfactual|effect)", "predictions\\$.*", "event_study\\$estimate")
corrected <- sprintf("(^|\\$)(%s)$", paste(c(errors, history), collapse = "|"))
treated_part <- function(fit) {
  list(fit$series[fit$series$window == "evaluate", ], fit$total_effect["estimate"])
}
stopifnot(
  grepl(corrected, changed(stored, now)),
  is.null(changed(lapply(stored$fits, treated_part), lapply(fits, treated_part))),
  all.equal(stored$further[[2]]["estimate"], now$further[[2]]["estimate"]),
  all.equal(stored$further[[9]]["estimate"], now$further[[9]]["estimate"]),
  # A stored fit repeats with today's error.
  all.equal(now$further, suppressWarnings(further(fits)))
)

pdf(NULL)
for (object in c(stored$fits, stored$further[4:6])) {
  print(object)
  print(summary(object))
  plot(object)
  stopifnot(nrow(tidy(object)) > 0)
}
stopifnot(nzchar(describe(stored$fits$group, spend = "spend")))
report(stored$fits$group, tempfile(), groups = list(north = c("a", "b"), south = "c"))
