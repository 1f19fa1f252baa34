# The user's data on the way to Python, and its periods and units on the way back.

# Everything needed to run a fit, and to run it again later.
new_call <- function(method, formula, data, options) {
  caller <- parent.frame(2)
  if (!is_formula(formula) && is_formula(data)) { # the data came through a pipe
    piped <- formula
    formula <- data
    data <- piped
  }
  if (is.character(formula)) formula <- try(stats::as.formula(formula, caller), silent = TRUE)
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("formula must have two sides, as in y ~ controls.")
  }
  call <- list(method = method, formula = unburdened(formula), options = checked_options(options))
  with_data(call, data)
}

# A formula that is written inside a function holds all of its variables, the data among them, and
# a saved fit would too. So one that names none of them lets them go.
unburdened <- function(formula) {
  scope <- environment(formula)
  names <- all.names(formula)
  if (is.null(scope) || any(c("get", "get0", "mget", "eval") %in% names)) return(formula)
  top <- topenv(scope, globalenv())
  while (!identical(scope, top)) {
    if (identical(scope, emptyenv()) || any(names %in% names(scope))) return(formula)
    scope <- parent.env(scope)
  }
  `environment<-`(formula, top)
}

with_data <- function(call, data) {
  call["data"] <- list(data)
  if (is.character(data) && length(data) == 1 && !is.matrix(data)) call <- from_file(call)
  if (stats::is.mts(data)) from_ts(call) else from_frame(call)
}

# Python reads it, and the call keeps the frame, so that a stored fit is whole without its file.
from_file <- function(call) {
  variables <- values_of(all.vars(call$formula), environment(call$formula))
  named <- c(
    "unit", "time", "subset", "treated", "treat_time", "treatment", "end_time", "unit_weights",
    "include", "row_weights", "cluster"
  )
  file <- ask_python("read_file", list(), list(
    path = enc2utf8(path.expand(call$data)), formula = enc2utf8(deparse1(call$formula)),
    options = call$options[names(call$options) %in% named],
    numbers = Filter(function(x) is.numeric(x) && length(x) == 1, variables)
  ))
  call$data <- file$frame
  call$file <- file[names(file) != "frame"]
  if (!is.null(file$time)) call$options$time <- file$time
  call
}

checked_options <- function(options) {
  unquoted <- function(cause) fail(paste0(cause, ". Names of columns and units go in quotes."))
  options <- tryCatch(options, error = function(e) unquoted(conditionMessage(e)))
  if (!all(nzchar(names(options)))) fail("Options must be given by name, as in n_boot = 999.")
  options <- Filter(Negate(is.null), options)
  refuse_difftimes(options)
  note_pythons_own(options)
  # A bare `time` or `date` is no error in R: it finds the function of that name.
  if (!is.null(options[["subset"]]) && !is.character(options$subset)) {
    fail("subset takes a condition in quotes, such as \"measure == sales\".")
  }
  for (name in intersect(names(options), c("unit", "time", "treatment", "treated", "treat_time"))) {
    given <- options[[name]]
    if (!is.atomic(given) && !is.list(given)) unquoted(paste(name, "is an R", class(given)[1]))
  }
  if (!is.null(options$learners)) options$learners <- labelled_learners(options$learners)
  if (!is.null(options[["ignore"]])) options$ignore <- ignored_spans(options$ignore)
  if (is.list(options[["treated"]])) options$treated <- planned_units(options$treated)
  without_stray_names(options)
}

note_pythons_own <- function(options) {
  given <- intersect(names(options), c("engine", "context"))
  if (length(given) > 0) note_unused("R evaluates the formula itself, so this call", given)
}

# Their units would be lost, and four weeks read as four days.
refuse_difftimes <- function(options) {
  for (name in intersect(names(options), c("duration", "cooldown", "carryover", "anticipation"))) {
    if (inherits(options[[name]], "difftime")) {
      fail(paste(name, "is a number of the data's periods, and not a difftime."))
    }
  }
}

# The call keeps the sheet itself, so that a stored fit is whole without its file.
sheet_of <- function(given, unit) {
  if (is.character(given) && length(given) == 1) {
    given <- enc2utf8(path.expand(given))
    return(ask_python("read_sheet", list(), list(given = given, unit = unit)))
  }
  if (!is.data.frame(given)) fail("assignment must be a data frame, or the path of a file.")
  as.data.frame(given)
}

# As in plan$table$treated[1], a list that holds the labels, or those of each cell.
planned_units <- function(treated) {
  treated <- unclass(treated)
  if (length(treated) == 1) treated <- treated[[1]]
  cells <- is.list(treated) && is.null(names(treated)) && any(lengths(treated) > 1)
  if (cells) unlist(treated) else treated
}

# A list of spans, or one for each unit.
ignored_spans <- function(ignore) {
  is_list <- function(x) is.list(x) && !is.object(x)
  span <- function(ends) {
    if (length(ends) == 2 && !is.data.frame(ends)) return(unname(ends))
    fail(paste(
      "ignore takes spans of periods: c(first, last), a list of those, or a list of either that is",
      "named by unit. For a sequence of periods, give its range()."
    ))
  }
  spans <- function(x) lapply(if (is_list(x)) unname(x) else list(x), span)
  if (is_list(ignore) && !is.null(names(ignore))) lapply(ignore, spans) else spans(ignore)
}

# Names make a dict in Python, but those that coef() and quantile() leave mean nothing.
without_stray_names <- function(options) {
  if (is.atomic(options[["null"]]) && length(options[["null"]]) == 1) names(options$null) <- NULL
  if (isTRUE(grepl("^[0-9.]+%$", names(options[["treat_time"]])))) names(options$treat_time) <- NULL
  options
}

from_frame <- function(call) {
  data <- call$data
  options <- call$options
  if (!is.data.frame(data) && !is.matrix(data)) {
    fail("data must be a data frame, a ts matrix or the path of a file.")
  }
  call$data <- as.data.frame(data)
  if (is.null(options[["time"]]) && is.null(options[["unit"]])) {
    call <- add_periods(call, row_periods(call$data))
  }
  units <- call$data[names(call$data) %in% options[["unit"]]]
  call$options$treated <- value_codes(options[["treated"]], units)
  if (!is.null(options[["assignment"]])) {
    call$options$assignment <- sheet_of(options$assignment, options[["unit"]])
  }
  dated <- names(options[["treat_time"]])
  if (!is.null(dated)) names(call$options$treat_time) <- value_codes(dated, units)
  call
}

# Row names are the periods, unless they are row numbers left over from before a sort.
row_periods <- function(data) {
  rows <- attr(data, "row.names")
  if (is.integer(rows) && is.unsorted(rows) && min(rows) < 1000) {
    fail(paste(
      "The row names are not in the rows' order, so the periods are unclear. Name the time column",
      "with time =, or use the rows as they stand with rownames(data) <- NULL."
    ))
  }
  rows
}

add_periods <- function(call, periods) {
  name <- make.unique(c(names(call$data), "period"))[ncol(call$data) + 1]
  call$data[[name]] <- periods
  call$options$time <- call$added <- name
  call
}

from_ts <- function(call) {
  series <- call$data
  call$data <- as.data.frame(series)
  call$times <- as.numeric(stats::time(series))
  call$frequency <- frequency <- stats::frequency(series)
  years <- floor(call$times + 0.5 / frequency)
  add_periods(ts_options(call), ts_label(years, stats::cycle(series), frequency, call$times))
}

ts_options <- function(call) {
  call$options$treat_time <- ts_period(call$options[["treat_time"]], call)
  call$options$end_time <- ts_period(call$options[["end_time"]], call)
  call$options$split <- ts_split(call$options[["split"]], call)
  if (!is.null(ignore <- call$options[["ignore"]])) {
    by_unit <- !is.null(names(ignore))
    call$options$ignore <- if (by_unit) lapply(ignore, ts_split, call) else ts_split(ignore, call)
  }
  call
}

# Text where there is some, since the number 1983 would stand for the whole year.
ts_label <- function(year, cycle, frequency, otherwise) {
  switch(
    as.character(frequency),
    "4" = sprintf("%gQ%g", year, cycle),
    "12" = sprintf("%g-%02g", year, cycle),
    otherwise
  )
}

# c(1983, 2) is the second period of 1983, as in window().
ts_period <- function(period, call) {
  if (is.null(call$frequency) || !is.numeric(period) || length(period) != 2) return(period)
  if (any(names(period) %in% names(call$data))) return(period) # a date for each of two units
  ts_label(period[1], period[2], call$frequency, period[1] + (period[2] - 1) / call$frequency)
}

ts_split <- function(split, call) {
  if (!is.list(split)) return(split)
  lapply(split, function(ends) if (is.list(ends)) lapply(ends, ts_period, call) else ends)
}

# A unit column from Stata or SPSS holds codes. In `treated` and `treat_time`, text is a label
# first. Python resolves the rest, such as a label that several codes share.
value_codes <- function(treated, column) {
  codes <- if (length(column) == 1) attr(column[[1]], "labels")
  codes <- unclass(codes)[!names(codes) %in% names(codes)[duplicated(names(codes))]]
  unname(if (is.character(treated) && all(treated %in% names(codes))) codes[treated] else treated)
}

labelled_learners <- function(learners) {
  alone <- is.function(learners) || inherits(learners, "synth_learner")
  learners <- if (alone) list(learners) else as.list(learners)
  labels <- if (is.null(names(learners))) character(length(learners)) else names(learners)
  for (i in which(!nzchar(labels))) {
    name <- if (inherits(learners[[i]], "synth_learner")) learners[[i]]$name else learners[[i]]
    labels[i] <- if (is.character(name)) name[1] else paste0("learner", i)
  }
  stats::setNames(learners, labels)
}

# Columns that Python can read. Text goes as codes, which is much faster.
plain_frame <- function(data) {
  columns <- lapply(data, function(x) {
    if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
    if (!is.character(x)) return(x)
    levels <- unique(as.vector(x))
    structure(match(x, levels), levels = enc2utf8(levels), labels = attr(x, "labels"))
  })
  # A list or matrix column can play no part; naming one in the formula is an error.
  readable <- vapply(columns, function(x) is.atomic(x) && NCOL(x) == 1, TRUE)
  structure(columns[readable], class = "data.frame")
}

# Python names periods and units by a row that holds them, so they return in their own class.
restore_labels <- function(x, call) {
  if (inherits(x, "synth_period_rows")) {
    periods <- if (is.null(call$times)) call$data[[call$options[["time"]]]] else call$times
    return(at_rows(periods, x))
  }
  if (inherits(x, "synth_unit_rows")) return(at_rows(call$data[[call$options[["unit"]]]], x))
  if (!is.list(x)) return(x)
  restored <- lapply(x, restore_labels, call)
  attributes(restored) <- attributes(x)
  restored
}

# `[` drops Stata's format, and value labels too unless haven is loaded.
at_rows <- function(column, rows) {
  values <- column[unclass(rows)]
  for (name in c("format.stata", "labels")) attr(values, name) <- attr(column, name, exact = TRUE)
  if (inherits(column, "haven_labelled")) class(values) <- class(column)
  values
}
