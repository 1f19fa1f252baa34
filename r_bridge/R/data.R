# The user's data on the way to Python, and its periods and units on the way back.

# Everything needed to run a fit, and to run it again later.
new_call <- function(method, formula, data, options) {
  caller <- parent.frame(2)
  if (is.character(formula)) formula <- try(stats::as.formula(formula, caller), silent = TRUE)
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("formula must have two sides, as in y ~ controls.")
  }
  call <- list(method = method, formula = formula, data = data, options = checked_options(options))
  if (stats::is.mts(data)) from_ts(call) else from_frame(call)
}

checked_options <- function(options) {
  unquoted <- function(cause) fail(paste0(cause, ". Names of columns and units go in quotes."))
  options <- tryCatch(options, error = function(e) unquoted(conditionMessage(e)))
  if (!all(nzchar(names(options)))) fail("Options must be given by name, as in n_boot = 999.")
  options <- Filter(Negate(is.null), options)
  # A bare `time` or `date` is no error in R: it finds the function of that name.
  for (name in intersect(names(options), c("unit", "time", "treatment", "treated", "treat_time"))) {
    given <- options[[name]]
    if (!is.atomic(given) && !is.list(given)) unquoted(paste(name, "is an R", class(given)[1]))
  }
  if (!is.null(options$learners)) options$learners <- labelled_learners(options$learners)
  options
}

from_frame <- function(call) {
  data <- call$data
  options <- call$options
  if (!is.data.frame(data) && !is.matrix(data)) fail("data must be a data frame or a ts matrix.")
  call$data <- as.data.frame(data)
  if (is.null(options[["time"]]) && is.null(options[["unit"]])) {
    named <- .row_names_info(call$data) > 0
    call <- add_periods(call, if (named) attr(call$data, "row.names") else seq_len(nrow(data)))
  }
  units <- call$data[names(call$data) %in% options[["unit"]]]
  call$options$treated <- value_codes(options[["treated"]], units)
  call
}

add_periods <- function(call, periods) {
  name <- make.unique(c(names(call$data), "period"))[ncol(call$data) + 1]
  call$data[[name]] <- periods
  call$options$time <- name
  call
}

from_ts <- function(call) {
  series <- call$data
  call$data <- as.data.frame(series)
  call$times <- as.numeric(stats::time(series))
  call$frequency <- frequency <- stats::frequency(series)
  call$options$treat_time <- ts_period(call$options[["treat_time"]], call)
  years <- floor(call$times + 0.5 / frequency)
  add_periods(call, switch(
    as.character(frequency),
    "4" = sprintf("%dQ%d", years, stats::cycle(series)),
    "12" = sprintf("%d-%02d", years, stats::cycle(series)),
    call$times
  ))
}

# c(1983, 2) is the second period of 1983, as in window().
ts_period <- function(period, call) {
  if (is.null(call$frequency) || !is.numeric(period) || length(period) != 2) return(period)
  period[1] + (period[2] - 1) / call$frequency
}

# A unit column from Stata or SPSS holds codes; let `treated` name their labels.
value_codes <- function(treated, column) {
  codes <- if (length(column) == 1) attr(column[[1]], "labels")
  unname(if (is.character(treated) && all(treated %in% names(codes))) codes[treated] else treated)
}

labelled_learners <- function(learners) {
  learners <- if (is.function(learners)) list(learners) else as.list(learners)
  labels <- if (is.null(names(learners))) character(length(learners)) else names(learners)
  for (i in which(!nzchar(labels))) {
    labels[i] <- if (is.character(learners[[i]])) learners[[i]][1] else paste0("learner", i)
  }
  stats::setNames(learners, labels)
}

# Columns that Python can read. Text goes as codes, which is much faster.
plain_frame <- function(data) {
  columns <- lapply(data, function(x) {
    if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
    if (!is.character(x)) return(x)
    levels <- unique(as.vector(x))
    structure(match(x, levels), levels = enc2utf8(levels))
  })
  # A list or matrix column can play no part; naming one in the formula is an error.
  readable <- vapply(columns, function(x) is.atomic(x) && NCOL(x) == 1, TRUE)
  structure(columns[readable], class = "data.frame")
}

# Python names periods and units by a row that holds them, so they return in their own class.
restore_labels <- function(x, call) {
  if (inherits(x, "synth_period_rows")) {
    periods <- if (is.null(call$times)) call$data[[call$options[["time"]]]] else call$times
    return(periods[unclass(x)])
  }
  if (inherits(x, "synth_unit_rows")) return(call$data[[call$options[["unit"]]]][unclass(x)])
  if (!is.list(x)) return(x)
  restored <- lapply(x, restore_labels, call)
  attributes(restored) <- attributes(x)
  restored
}
