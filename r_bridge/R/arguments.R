# What the public functions do with their arguments, before any goes to Python.

# Only those that the caller gave, since Python tells method = "paper" from no method at all.
supplied <- function(called, frame, ...) {
  names <- setdiff(names(formals(called)), c("formula", "data", "fit", "fits", "level", "..."))
  given <- Filter(function(name) !eval(call("missing", as.name(name)), frame), names)
  c(lapply(stats::setNames(nm = given), get, frame), list(...))
}

# Released programs may pass a method what it never used, so this warns and does not stop.
unused <- function(...) {
  if (...length() == 0) return(invisible())
  names <- c(...names(), character(...length()))[seq_len(...length())]
  names[is.na(names) | !nzchar(names)] <- "an argument without a name"
  method <- sys.call(-1)[[1]]
  note_unused(if (is.name(method)) sub("\\.synth.*|$", "()", method) else "This method", names)
}

refused <- function(...) {
  if (...length() > 0) {
    given <- c(...names(), "")[1]
    what <- if (isTRUE(nzchar(given, keepNA = TRUE))) given else "that is given without its name"
    fail(paste0(deparse1(sys.call(-1)[[1]]), "() has no argument ", what, ". See its help."))
  }
}

note_unused <- function(method, names) {
  advice <- if ("alpha" %in% names) "Give a level, such as 0.9." else "See its help."
  said <- paste0(method, " did not use ", toString(unique(names)), ". ", advice)
  warning(warningCondition(said, class = c("synth_argument_warning", "synth_warning")))
}

one_of <- function(name, value, choices) {
  if (!is.character(value) || !isTRUE(value %in% choices)) {
    fail(paste0(name, " must be one of ", toString(choices), "."))
  }
  value
}

alpha_of <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    fail("level must lie between 0 and 1, such as 0.95.")
  }
  round(1 - level, 12)
}

# A variable that the scope lacks is NULL.
values_of <- function(names, scope) mget(names, scope, inherits = TRUE, ifnotfound = list(NULL))

# A path may hold a tilde too.
is_formula <- function(x) {
  if (!is.character(x) || length(x) != 1) return(inherits(x, "formula"))
  grepl(".~", x) && !file.exists(x)
}
