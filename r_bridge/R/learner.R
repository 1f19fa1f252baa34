#' A published learner, with its settings
#'
#' For the `learners` of [synth_test()], alone or in a list.
#'
#' @param name `"sdid"`, `"ascm"`, `"mc"`, `"gsc"`, `"fdid"`, `"trop"`, or `"synth"` for Abadie,
#'   Diamond and Hainmueller's estimator.
#' @param ... Its settings: `zeta` for `"sdid"`; `penalty` for `"ascm"` and `"mc"`; `factors` for
#'   `"gsc"`; `most` for `"fdid"`; `lambda_unit`, `lambda_time` and `lambda_nn` for `"trop"`.
#'   `"synth"` needs `predictors`, a list that is named by column. Each element is
#'   `c(first, last)`, for the column's mean over those periods, or a list of periods, for a
#'   predictor each.
#' @return A list of class `synth_learner`.
#' @examples
#' synth_learner("gsc", factors = 2)
#' synth_learner("synth", predictors = list(beer = c(1984, 1988), cigsale = list(1975, 1988)))
#' @export
synth_learner <- function(name, ...) {
  settings <- list(...)
  named <- sum(nzchar(names(settings))) == length(settings)
  if (!is.character(name) || length(name) != 1 || !named) {
    fail("Give a name, then the settings by name, as in synth_learner('mc', penalty = 9).")
  }
  if (is.list(settings[["predictors"]])) {
    settings$predictors <- lapply(settings$predictors, predictor_periods)
  }
  structure(list(name = name, settings = settings), class = "synth_learner")
}

# 1980:1988 could mean their mean or a predictor each, so only a pair is a span.
predictor_periods <- function(periods) {
  if (is.list(periods) || length(periods) == 1) return(list(each = unname(as.list(periods))))
  if (length(periods) != 2) {
    fail("Give a predictor c(first, last) for its mean, or list(...) for a predictor each period.")
  }
  list(span = unname(as.list(periods)))
}

#' The names of the learners
#'
#' Needs Python.
#'
#' @return The names that `learners` accepts in [synth_test()].
#' @examplesIf synthlearn_available()
#' available_learners()
#' @export
available_learners <- function() ask_python("learners", list())
