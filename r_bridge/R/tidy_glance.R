# A result's facts in one row, for broom and for modelsummary.

# nolint start: object_name_linter. lintr does not know modelsummary's generic.

#' @rdname tidy.synth_fit
#' @export
glance.synth_fit <- function(x, ...) {
  unused(...)
  or_na <- function(value) if (is.null(value)) NA_real_ else value
  data.frame(
    nobs = x$nobs, n.controls = x$n_controls, n.evaluated = sum(x$series$window == "evaluate"),
    inference = x$inference, sharp.statistic = or_na(x$statistic), sharp.p.value = or_na(x$pvalue),
    placebo.p.value = or_na(x$placebo$pvalue), effective.learners = or_na(x$effective_learners),
    calibration.warning = !is.null(x$calibration_warning),
    method = if (is.null(x[["method"]])) "paper" else x$method, n.units = or_na(x$n_units),
    n.treated = or_na(x$n_treated), n.periods = or_na(x$n_periods), pre.rmse = or_na(x$pre_rmse)
  )
}

#' @export
glance.synth_outcomes <- function(x, ...) {
  unused(...)
  each <- do.call(rbind, lapply(x, glance))
  shared <- each[1, c("method", "inference", "n.units", "n.treated", "n.periods")]
  data.frame(shared, calibration.warning = any(each$calibration.warning), p.value = x$pvalue,
             row.names = NULL)
}

#' @export
glance.synth_estimates <- function(x, ...) {
  unused(...)
  data.frame(calibration.warning = grepl("\nWarning: ", summary(x)$text, fixed = TRUE))
}

#' @export
glance.synth_groups <- glance.synth_estimates

#' @export
glance.synth_table <- function(x, ...) {
  unused(...)
  list2DF(nrow = 1)
}

#' @export
glance.synth_check <- function(x, ...) {
  unused(...)
  facts <- c(p.value = "pvalue", detectable.trend = "detectable_trend",
             detectable.bias = "detectable_bias", breakdown = "breakdown",
             worst.error = "worst_error")
  facts <- facts[facts %in% names(x)]
  if (length(facts) == 0) return(glance.synth_estimates(x))
  list2DF(stats::setNames(unclass(x)[facts], names(facts)))
}

# modelsummary prints the columns of glance() under their raw names, but drops those that this sets
# to NA. nobs goes too: it counts the treated units' periods, and a reader would expect the panel's.
#' @exportS3Method modelsummary::glance_custom
glance_custom.synth_fit <- function(x, ...) {
  raw <- glance(x)
  count <- function(n) if (length(n) == 1 && !is.na(n)) format(round(n), big.mark = ",")
  error <- raw[["pre.rmse"]]
  shown <- list(
    "Checks" = if (raw$calibration.warning) "failed" else "none failed",
    "Inference" = raw[["inference"]], "Method" = raw[["method"]],
    "Periods" = count(raw[["n.periods"]]),
    "Pre-treatment RMSE" = if (isTRUE(error < 100)) sprintf("%#.3g", error) else count(error),
    "Standard error" = if (identical(raw[["inference"]], "conformal")) "not for inference",
    "Units" = count(raw[["n.units"]]), "Units treated" = count(raw[["n.treated"]]),
    "Joint p-value" = if (!is.null(raw[["p.value"]])) format.pval(round(raw$p.value, 3), eps = 1e-3)
  )
  list2DF(c(lapply(raw, function(value) NA), Filter(Negate(is.null), shown)))
}

#' @exportS3Method modelsummary::glance_custom
glance_custom.synth_outcomes <- glance_custom.synth_fit

#' @exportS3Method modelsummary::glance_custom
glance_custom.synth_estimates <- glance_custom.synth_fit

#' @exportS3Method modelsummary::glance_custom
glance_custom.synth_groups <- glance_custom.synth_fit

#' @exportS3Method modelsummary::glance_custom
glance_custom.synth_robustness <- glance_custom.synth_fit

# nolint end
