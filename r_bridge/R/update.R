#' Fit again with some arguments changed
#'
#' It uses the data that the fit holds, but reads a file again for another `subset`.
#' Changing `method` to `"auto"` or `"panel"`
#' drops the paper's options. One of a fit's `units` or `spells`, or a backdated fit, gives the
#' same unit, spell or date of the changed analysis.
#'
#' @param object The result of [synth_test()].
#' @param formula A new formula, in which `.` stands for that side of the old one.
#' @param ... Any other arguments of [synth_test()]. `NULL` restores a default.
#' @param data New data.
#' @return A fit, as from [synth_test()].
#' @examplesIf synthlearn_available()
#' fit <- synth_test(front ~ rear, Seatbelts, treatment = "law", inference = "ttest")
#' coef(update(fit, log(.) ~ . | log(kms), method = "auto"))
#'
#' # To follow a note's advice:
#' for (note in fit$notes) {
#'   if (!is.null(note$remedy)) print(coef(do.call(update, c(list(fit), note$remedy))))
#' }
#' @export
update.synth_fit <- function(object, formula = NULL, ..., data = NULL) {
  fit_call(updated_call(object, formula, ..., data = data))
}

updated_call <- function(object, formula = NULL, ..., data = NULL) {
  old <- stored_call(object)
  changes <- list(...)
  if (is.null(formula)) formula <- changes[["formula."]] # its name in update()'s default method
  changes[["formula."]] <- NULL
  options <- old$options[!names(old$options) %in% names(changes)]
  if (isTRUE(changes[["method"]] != "paper")) options[papers_options] <- NULL
  call <- old[setdiff(names(old), c("att", "revision", "steps"))]
  call$formula <- changed_formula(old$formula, formula)
  call$options <- c(options, checked_options(changes))
  # Of a file, the fit holds the subset's rows alone.
  other_rows <- !identical(call$options[["subset"]], old$options[["subset"]])
  if (is.null(data) && other_rows && !is.null(old$file)) data <- file_of(old)
  if (is.null(data)) {
    call <- ts_options(from_frame(call))
  } else {
    found <- c(old[["added"]], old$file[["time"]])
    if (identical(call$options[["time"]], found)) call$options$time <- NULL
    call <- with_data(call[c("method", "formula", "options")], data)
  }
  call$steps <- lapply(old$steps, step_by_name, object)
  call
}

# The place of a unit or a spell may change, so each goes by its name.
step_by_name <- function(step, fit) {
  if (names(step)[1] == "unit") return(list(treated = unit_name(fit)))
  if (names(step)[1] != "spell") return(step)
  if (is.null(step$name)) fail("This spell was stored by version 0.1.0. Update the whole fit.")
  list(spell = step$name, name = step$name)
}

file_of <- function(call) {
  path <- call$file[["path"]]
  if (is.null(path)) fail("To change subset, pass the file's path as data too.")
  path
}

papers_options <- c(
  "weights", "eta", "split", "time_effects", "bias", "refit", "inference", "n_boot",
  "block_length", "bootstrap", "placebo", "folds"
)

unit_name <- function(fit) {
  if (is.factor(fit$treated)) as.character(fit$treated) else as.vector(unclass(fit$treated))
}

# stats::update.formula() would reorder the terms, and take controls() and | for its own.
changed_formula <- function(old, new) {
  if (is.null(new)) return(old)
  if (is.character(new)) new <- try(stats::as.formula(new, environment(old)), silent = TRUE)
  if (!inherits(new, "formula")) fail("formula must be one such as . ~ . + price.")
  filled <- function(side, by) do.call(substitute, list(side, list(. = by)))
  right <- new[[length(new)]]
  has_bar <- is.call(old[[3]]) && identical(old[[3]][[1]], quote(`|`))
  changed <- old
  if (has_bar && "." %in% all.names(right)) {
    changed[[3]][[3]] <- filled(right, old[[3]][[3]])
  } else {
    changed[[3]] <- filled(right, old[[3]])
  }
  if (length(new) == 3) changed[[2]] <- filled(new[[2]], old[[2]])
  # The old variables keep their meaning, and any new ones come from where they were written.
  added <- setdiff(all.names(new), all.names(old))
  found <- values_of(added, environment(new))
  environment(changed) <- list2env(Filter(Negate(is.null), found), parent = environment(old))
  unburdened(changed)
}
