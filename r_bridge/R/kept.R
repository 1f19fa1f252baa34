# The latest fits stay alive in Python, so that a further question does not fit again. A fit itself
# holds no reference to Python: it is recognised by its call.

most_kept <- 16 # enough for a paper's widest table
most_kept_cells <- 5e6 # of their data, since a fit in Python takes some tens of times their memory

# All that decides a call's results, before any steps.
identity_of <- function(call) {
  names <- setdiff(all.names(call$formula), c(names(call$data), "controls", "covariates", "."))
  variables <- mget(names, environment(call$formula), inherits = TRUE, ifnotfound = list(NULL))
  c(call[c("method", "formula", "data", "options")], list(call$file, call$added, variables))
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
    if (!entry$filled || entry$identity$method != "test") next
    others <- Filter(function(other) !identical(other$identity, entry$identity), state$kept)
    state$kept <- c(list(entry), others)
  }
  cells <- cumsum(vapply(state$kept, function(entry) prod(dim(entry$identity$data)), 0))
  fitting <- min(most_kept, sum(cells <= most_kept_cells))
  state$kept <- state$kept[seq_along(cells) <= max(fitting, length(entries), 1)]
}
