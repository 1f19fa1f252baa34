# A staggered fit's units and spells. They are stored without the call, which they get when they are
# taken out, so that a saved fit holds its data once. Those of many adopters are stored as no more
# than their estimates, and Python makes the rest of one when it is asked for.

# Store how to repeat a fit: the call, then any steps from its result to this one.
with_inputs <- function(fit, call, step = NULL) {
  if (!is.null(step)) call$steps <- c(call$steps, list(step))
  call$att <- .subset2(fit, "att")
  call$revision <- .subset2(fit, "revision")
  fields <- unclass(fit)
  fields$inputs <- call
  for (kind in c("units", "spells")) {
    if (inherits(fields[[kind]], "synth_headlines")) {
      fields[[kind]] <- deferred_parts(fields[[kind]], fields)
    }
  }
  `class<-`(fields, class(fit))
}

# purrr looks for a name before it asks for the field, and would take a missing one for NULL.
with_places <- function(part, names) {
  fields <- unclass(part)
  fields[setdiff(names, names(fields))] <- not_made
  `class<-`(fields, class(part))
}

not_made <- "<made when it is asked for, with $ or [[>"

deferred_parts <- function(headlines, whole) {
  table <- headlines$table
  shared <- whole[c("format_version", "outcome", "method", "revision", "level", "alternative")]
  columns <- as.list(table[setdiff(names(table), c("name", "staggered"))])
  by_part <- lapply(headlines[c("weights", "lower", "upper")], matrix, ncol = nrow(table))
  lapply(stats::setNames(seq_len(nrow(table)), table$name), function(i) {
    bounds <- list(level = headlines$levels, lower = by_part$lower[, i], upper = by_part$upper[, i])
    own <- list(
      intervals = list2DF(bounds), brief = headlines$brief,
      weights = stats::setNames(by_part$weights[, i], names(whole$weights))
    )
    kind <- if (table$staggered[i]) "synth_staggered" else "synth_test"
    structure(
      c(shared, lapply(columns, at_rows, i), own),
      to_make = if (i == 1) headlines$fields,
      class = c("synth_deferred", kind, "synth_fit", "synthlearn")
    )
  })
}

#' @export
`[[.synth_staggered` <- function(x, i, ..., exact = TRUE) {
  value <- unclass(x)[[i, ..., exact = exact]]
  kind <- if (is.numeric(i)) names(x)[i] else i
  call <- .subset2(x, "inputs")
  if (!isTRUE(kind %in% c("units", "spells")) || is.null(value) || is.null(call)) return(value)
  parts <- lapply(seq_along(value), function(k) {
    spell <- list(spell = as.numeric(k), name = names(value)[k])
    part <- .subset2(value, k)
    if (inherits(part, "synth_deferred")) part <- with_places(part, attr(value[[1]], "to_make"))
    with_inputs(part, call, if (kind == "units") list(unit = k) else spell)
  })
  labelled <- kind == "units" && !is.null(.subset2(x, "unit_table")$label)
  structure(parts, names = names(value), class = if (labelled) c("synth_units", "list"))
}

#' @export
`$.synth_staggered` <- function(x, name) {
  place <- pmatch(name, names(x))
  if (!is.na(place)) x[[place]]
}

#' @export
`[[.synth_deferred` <- function(x, i, ...) {
  value <- unclass(x)[[i, ...]]
  if (!identical(value, not_made)) return(value)
  made_part(x)[[if (is.numeric(i)) names(x)[i] else i, ...]]
}

#' @export
`$.synth_deferred` <- `$.synth_staggered`

#' @export
`[.synth_deferred` <- function(x, i) as.list(x)[i]

#' @export
as.list.synth_deferred <- function(x, ...) {
  lapply(stats::setNames(nm = names(x)), function(name) x[[name]])
}

#' @export
print.synth_deferred <- function(x, digits = 4, ...) {
  whole <- tryCatch(made_part(x), synth_setup_error = function(e) NULL)
  if (is.null(whole)) {
    print_estimate(x, digits)
    cat("Its own checks need Python. The whole fit's summary has those of its cohort.\n")
  } else {
    print(whole, digits = digits, ...)
  }
  invisible(x)
}

# The last one is remembered, since a method reads many of a fit's fields.
made_part <- function(part) {
  call <- stored_call(part)
  if (!identical(state$part$inputs, call)) {
    arguments <- list(brief = part$brief, alpha = alpha_of(part$level))
    state$part <- with_inputs(ask_python("part", list(call), arguments), call)
  }
  state$part
}

# A staggered fit's units are named by their value labels, and answer to their codes too.
unit_places <- function(units, i) {
  if (!is.character(i)) return(i)
  codes <- unlist(lapply(unclass(units), function(fit) as.vector(unclass(fit$treated))))
  by_code <- match(if (is.numeric(codes)) suppressWarnings(as.numeric(i)) else i, codes)
  ifelse(is.na(by_code), i, names(units)[by_code])
}

#' @export
`[[.synth_units` <- function(x, i, ...) unclass(x)[[unit_places(x, i), ...]]

#' @export
`[.synth_units` <- function(x, i) if (missing(i)) x else unclass(x)[unit_places(x, i)]

#' @export
`$.synth_units` <- function(x, name) x[[name]]
