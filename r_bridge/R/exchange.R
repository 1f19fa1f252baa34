# The exchange with Python. Data cross as serialized bytes, because reticulate's own conversions
# corrupt missing values.

fail <- function(message, class = "synth_input_error") {
  stop(errorCondition(message, class = c(class, "synth_error")))
}

caution <- function(message) {
  warning(warningCondition(message, class = c("synth_data_warning", "synth_warning")))
}

# Run each of `calls` in Python and ask a question of the results.
ask_python <- function(question, calls, arguments = list()) {
  python <- bridge()
  functions <- list()
  pack <- function(x) {
    if (is.function(x)) {
      functions[[length(functions) + 1]] <<- x
      return(structure(length(functions), class = "synth_function"))
    }
    if (inherits(x, "POSIXlt")) return(as.POSIXct(x))
    if (is.list(x) && !is.data.frame(x)) lapply(x, pack) else x
  }
  bytes <- function(x) serialize(pack(x), NULL, version = 2)

  request <- bytes(list(question, arguments))
  calls <- unname(calls)
  kept <- lapply(calls, kept_for, python)
  sent <- Map(calls, kept, f = function(call, entry) {
    data <- if (!entry$filled) plain_frame(call$data)
    bytes(list(
      method = call$method, data = data, options = call$options, att = call$att, steps = call$steps,
      revision = call$revision, file = call$file, interactive = interactive(),
      heading = call[["heading"]],
      row_names = if (is.null(call$times)) call$added
    ))
  })
  hosts <- lapply(calls, function(call) new_host(python, call$formula, functions))
  results <- lapply(kept, `[[`, "results")
  # The variable is for its workers.
  reply <- with_variables(own_libpython(), python$respond(request, sent, hosts, results))
  keep(kept)
  reply <- unserialize(reticulate::py_to_r(reply))

  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  for (w in reply$warnings) {
    warning(warningCondition(w$message, class = c(w$class, "synth_warning")))
  }
  if (!is.null(reply$error)) fail(reply$error$message, reply$error$class)
  if (length(calls) == 0) reply$value else restore_labels(reply$value, calls[[1]])
}

# What Python calls back. A kept fit holds on to it, so it must enclose nothing that holds the fit.
new_host <- function(python, formula, functions) {
  force(functions)
  if (is.null(state$make_host)) {
    state$make_host <- eval(str2lang(reticulate::py_to_r(python$callbacks())), baseenv())
  }
  as_callback(state$make_host(formula, functions))
}

as_callback <- function(host) {
  force(host)
  function(request) host(if (is.raw(request)) request else reticulate::py_to_r(request))
}
