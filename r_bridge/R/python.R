# Finding Python, and the exchange with it. Data cross as serialized bytes, because reticulate's
# own conversions corrupt missing values.

state <- new.env()

#' Set up Python for synthlearn
#'
#' Makes a virtual environment and installs the Python package in it. Later R sessions find it by
#' themselves. To use another Python instead, set the environment variable `RETICULATE_PYTHON`.
#'
#' @param source The path of a clone of the repository or of a wheel, or the repository's git URL.
#' @param envname The virtual environment's name, or a path. Only the default is found
#'   automatically.
#' @param python The Python, 3.10 or newer, to make it from.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_synthlearn("~/synthlearn")
#' }
#' @export
install_synthlearn <- function(source, envname = "r-synthlearn", python = Sys.which("python3")) {
  if (missing(source) || !is.character(source) || length(source) != 1) {
    fail("Give the path of a clone of synthlearn, or its git URL. It is not on PyPI.")
  }
  requirement <- pip_requirement(source)
  target <- environment_python(envname)
  if (!file.exists(target)) {
    if (!nzchar(python)) fail("No python3 was found. Install Python 3.10 or newer.")
    run_python(python, c("-m", "venv", dirname(dirname(target))))
  }
  run_python(target, c("-m", "pip", "install", "--quiet", requirement))
  if (reticulate::py_available()) message("Installed. Restart R to use it.")
  invisible(target)
}

pip_requirement <- function(source) {
  if (file.exists(source)) return(normalizePath(source))
  if (startsWith(source, "git+")) return(source)
  if (grepl("^[a-z]+://", source)) return(paste0("git+", source))
  if (grepl("^[^/]+@[^/]+:", source)) return(paste0("git+ssh://", sub(":", "/", source)))
  fail(sprintf("'%s' is neither a path that exists nor a git URL.", source))
}

environment_python <- function(envname) {
  home <- envname
  if (basename(envname) == envname) home <- file.path(reticulate::virtualenv_root(), envname)
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  path.expand(file.path(home, program))
}

# R puts the system's library folder first for child processes, where a Python may find another
# build of libpython than its own. That folder is searched last in any case.
prefer_own_libpython <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  system <- grepl("^/usr/lib/[^/]+-linux-gnu$", folders)
  if (any(system)) Sys.setenv(LD_LIBRARY_PATH = paste(folders[!system], collapse = ":"))
}

run_python <- function(python, arguments) {
  prefer_own_libpython()
  if (system2(python, shQuote(arguments)) != 0) {
    fail(paste("This failed:", python, paste(arguments, collapse = " ")), "synth_setup_error")
  }
}

#' Is the Python package available?
#'
#' @return `TRUE` if [synth_test()] can run.
#' @examples
#' synthlearn_available()
#' @export
synthlearn_available <- function() {
  !inherits(try(bridge(), silent = TRUE), "try-error")
}

bridge <- function() {
  if (is.null(state$bridge)) {
    prefer_own_libpython()
    own <- environment_python("r-synthlearn")
    state$bridge <- tryCatch({
      chosen <- nzchar(Sys.getenv("RETICULATE_PYTHON")) || reticulate::py_available()
      if (!chosen && file.exists(own)) reticulate::use_python(own, required = TRUE)
      reticulate::import("synthlearn.r.bridge", convert = FALSE)
    }, error = function(e) {
      fail(paste0(
        "The Python package synthlearn cannot be loaded (", sub("\n.*", "", conditionMessage(e)),
        "). Run install_synthlearn(\"<path or git URL of the repository>\"), then restart R."
      ), "synth_setup_error")
    })
  }
  state$bridge
}

fail <- function(message, class = "synth_input_error") {
  stop(errorCondition(message, class = c(class, "synth_error")))
}

# Run each of `calls` in Python and ask a question of the results.
ask_python <- function(question, calls, arguments = list()) {
  python <- bridge()
  make_host <- eval(str2lang(reticulate::py_to_r(python$callbacks())), baseenv())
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
  sent <- lapply(unname(calls), function(call) {
    data <- plain_frame(call$data)
    bytes(list(
      method = call$method, data = data, options = call$options, att = call$att, steps = call$steps
    ))
  })
  hosts <- lapply(unname(calls), function(call) {
    host <- make_host(call$formula, functions)
    function(request) host(if (is.raw(request)) request else reticulate::py_to_r(request))
  })
  reply <- unserialize(reticulate::py_to_r(python$respond(request, sent, hosts)))

  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  for (w in reply$warnings) {
    warning(warningCondition(w$message, class = c(w$class, "synth_warning")))
  }
  if (!is.null(reply$error)) fail(reply$error$message, reply$error$class)
  restore_labels(reply$value, calls[[1]])
}
