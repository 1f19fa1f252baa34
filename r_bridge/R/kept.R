# The latest fits stay alive in Python, so that a further question does not fit again. A fit itself
# holds no reference to Python: it is recognised by its call.

most_kept <- 16 # enough for a paper's widest table
most_kept_cells <- 5e6 # of their data, since a fit in Python takes some tens of times their memory

# All that decides a call's results, before any steps.
identity_of <- function(call) {
  names <- setdiff(all.names(call$formula), c(names(call$data), "controls", "covariates", "."))
  values <- c(values_of(names, environment(call$formula)), call$options[["learners"]])
  outside <- with_what_they_read(c(values, call$options["null"]))
  c(call[c("method", "formula", "data", "options")], list(call$file, call$added, outside))
}

# A function of the user's may read a variable that has changed since, such as a penalty. A kept fit
# would then answer from one model and refit with another.
with_what_they_read <- function(values) {
  done <- 0
  while ((done <- done + 1) <= length(values)) {
    f <- values[[done]]
    is_own <- typeof(f) == "closure" && !isNamespace(environment(f))
    if (!is_own || any(vapply(values[seq_len(done - 1)], identical, TRUE, f))) next
    read <- c(all.names(body(f)), unlist(lapply(formals(f), all.names)))
    values <- c(values, values_of(setdiff(read, set_in(f)), environment(f)))
  }
  values
}

# Its arguments, and what it writes to with <<-, such as a count of its calls.
set_in <- function(f) {
  written <- function(code) {
    if (!is.call(code)) return(NULL)
    own <- if (identical(code[[1]], quote(`<<-`))) all.vars(code[[2]])[1]
    c(own, unlist(lapply(Filter(is.call, as.list(code)), written)))
  }
  c(names(formals(f)), written(body(f)))
}

# A new fit always starts afresh, so that it gives its warnings.
kept_for <- function(call, python) {
  identity <- identity_of(call)
  same <- function(entry) identical(entry$identity, identity)
  found <- if (!is.null(call[["att"]])) Find(same, state$kept)
  if (is.null(found)) list(identity = identity, results = python$Kept(), filled = FALSE) else found
}

keep <- function(entries) {
  for (entry in entries) {
    entry$filled <- reticulate::py_to_r(entry$results$is_filled())
    others <- Filter(function(other) !identical(other$identity, entry$identity), state$kept)
    state$kept <- c(if (entry$filled && entry$identity$method == "test") list(entry), others)
  }
  cells <- cumsum(vapply(state$kept, function(entry) prod(dim(entry$identity$data)), 0))
  fitting <- min(most_kept, sum(cells <= most_kept_cells))
  state$kept <- state$kept[seq_along(cells) <= max(fitting, length(entries), 1)]
}
