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
d$sloped <- d$y + 3 * as.integer(d$u) * d$price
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
d$hour <- as.POSIXct("2020-01-01", "UTC") + 6 * 3600 * d$t
moved <- list(
  sdid = panel(I(y + trend) ~ controls, treat_time = dates, learners = "sdid"),
  slopes = panel(sloped ~ controls + price, treated = "a", treat_time = 24),
  day = synth_test(
    y ~ controls, d, unit = "u", time = "hour", treated = "a", treat_time = "2020-01-06",
    end_time = "2020-01-07", method = "panel"
  )
)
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
  saveRDS(list(fits = fits, moved = moved, plans = plans, further = asked), file)
  quit()
}

# Every number that was stored is in the new object, under the same name. Figures may be redrawn.
holds <- function(old, new) length(changed(old, new)) == 0
changed <- function(old, new, path = NULL) {
  if (!is.list(old)) {
    same <- !is.numeric(old) || isTRUE(all.equal(old, new, tolerance = 1e-7))
    return(if (!same) paste(path, collapse = "$"))
  }
  parts <- if (is.null(names(old))) seq_along(old) else setdiff(names(old), c("charts", "inputs"))
  unlist(lapply(parts, function(part) changed(old[[part]], new[[part]], c(path, part))))
}

stored <- readRDS(file)
repeated <- further(stored$fits)

# The history now has the effect's baseline.
paths <- c("series$counterfactual", "series$effect")
history <- c(paths, paste0("predictions$", names(fits$one$weights)))
one_date <- c("one", "group", paste0("staggered$units$", names(dates)))
treated_part <- function(fit) fit$series[fit$series$window == "evaluate", ]
stopifnot(holds(lapply(stored$fits, treated_part), lapply(fits, treated_part)))

# Exactly these were corrected (see corrections.py), and a repeated fit gives the right ones.
corrected <- c(
  outer(paste0("fits$", one_date, "$"), history, paste0),
  paste0("fits$staggered$", c(paths, "event_study$estimate")),
  "fits$group$total_effect", "plans$design$table$share", "plans$design$table$mde",
  paste0("fits$staggered$", c(
    "std_error", "t_value", "att_pvalue", "df.residual", "intervals$lower", "effect_table$lower",
    "total_effect", "cumulative$lower", "event_study$lower", "event_study$upper"
  )),
  paste0("fits$one$donor_weights$", setdiff(names(fits$one$donor_weights), c("donor", "did"))),
  paste0("further$1$", c("one$4$synthetic", "group$1", "staggered$1", "staggered$3$lower"))
)
now <- list(fits = fits, plans = plans, further = repeated)
stopifnot(
  setequal(changed(stored[names(now)], now), corrected),
  holds(lapply(fits, total_effect, 0.8), lapply(repeated[[1]], `[[`, 1))
)

# These ATTs were corrected. They still answer, with the right numbers and a word on why.
for (name in names(moved)) {
  old <- stored$moved[[name]]
  said <- tryCatch(total_effect(old, 0.8), synth_warning = conditionMessage)
  stopifnot(
    abs(old$att - moved[[name]]$att) > 0.01, grepl("has been corrected", said),
    all.equal(suppressWarnings(total_effect(old, 0.8)), total_effect(moved[[name]], 0.8))
  )
}
stopifnot(holds(stored$moved$sdid$units, moved$sdid$units))

pdf(NULL)
for (object in c(stored$fits, stored$moved, stored$plans)) {
  print(object)
  print(summary(object))
  plot(object)
  stopifnot(nrow(tidy(object)) > 0)
}
stopifnot(nzchar(describe(stored$fits$staggered, 0.8)))
report(stored$fits$staggered, tempfile())
print(synth_compare(stored$fits))
