# Finding Python, and the exchange with it. Data cross as serialized bytes, because reticulate's
# own conversions corrupt missing values.

state <- new.env()

#' Is the Python package available?
#'
#' Starts Python if it can, and never downloads anything.
#'
#' @return `TRUE` if [synth_test()] can run.
#' @examples
#' synthlearn_available()
#' @export
synthlearn_available <- function() {
  if (!reticulate::py_available()) {
    if (Sys.getenv("RETICULATE_PYTHON") == "managed" || isTRUE(choose_python()$managed)) {
      return(FALSE)
    }
  }
  offline <- c(no_downloads, RETICULATE_AUTOCONFIGURE = "FALSE")
  !inherits(try(with_variables(offline, bridge()), silent = TRUE), "try-error")
}

# Given no Python, one reticulate or another fetches uv, Miniconda or NumPy.
no_downloads <- c(
  RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_AUTOCREATE_PACKAGE_VENV = "no",
  RETICULATE_MINICONDA_ENABLED = "FALSE", CONDA_OFFLINE = "true"
)

with_variables <- function(values, code) {
  if (length(values) == 0) return(code)
  before <- Sys.getenv(names(values), NA, names = TRUE)
  on.exit({
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  do.call(Sys.setenv, as.list(values))
  code
}

bridge <- function() {
  if (is.null(state$bridge)) {
    if (!reticulate::py_available()) state$choice <- choose_python()
    if (is.null(getOption("reticulate.poetry.project")) && !in_poetry_project()) {
      # reticulate 1.28 takes any pyproject.toml for Poetry's, and warns that Poetry is missing.
      before <- options(reticulate.poetry.project = tempdir())
      on.exit(options(before))
    }
    unset <- no_downloads[!nzchar(Sys.getenv(names(no_downloads)))]
    if (isTRUE(state$choice$managed)) unset["RETICULATE_USE_MANAGED_VENV"] <- "yes"
    state$bridge <- tryCatch(with_variables(c(unset, own_libpython()), {
      if (isTRUE(state$choice$ours)) reticulate::use_python(state$choice$python, required = TRUE)
      reticulate::import("synthlearn.r.bridge", convert = FALSE)
    }), error = function(e) fail(setup_message(e, state$choice), "synth_setup_error"))
  }
  state$bridge
}

# The user's choice comes first, then our environment. NULL leaves it to reticulate.
choose_python <- function() {
  for (name in c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV")) {
    value <- Sys.getenv(name)
    if (nzchar(value)) return(list(python = value, why = paste(name, "names it"), users = TRUE))
  }
  # reticulate has no public way to ask what use_python() was told.
  asked <- get0(".globals", asNamespace("reticulate"), inherits = FALSE)
  own <- environment_python("r-synthlearn")
  why <- "use_virtualenv(), use_condaenv() or use_python() asked for it"
  required <- setdiff(asked$required_python_version, own)
  if (length(required) > 0) return(list(python = required, why = why, users = TRUE))
  if (wants_managed()) {
    return(list(python = "reticulate's own", why = "py_require() asked for it", managed = TRUE))
  }
  # Other packages leave hints (required = FALSE) for their own needs, so a hint must suit ours.
  hinted <- Find(has_synthlearn, setdiff(rev(asked$use_python_versions), own))
  if (!is.null(hinted)) return(list(python = hinted, why = why, users = TRUE, ours = TRUE))
  if (file.exists(own)) list(python = own, why = "install_synthlearn() made it", ours = TRUE)
}

has_synthlearn <- function(python) {
  !is.null(python_says(python, "import synthlearn; print('found')"))
}

wants_managed <- function() {
  refused <- tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("no", "false", "0")
  !refused && any(grepl("synthlearn", declared_packages(), ignore.case = TRUE))
}

# What py_require() was told; NULL before reticulate 1.41, which has no such function.
declared_packages <- function() {
  declare <- get0("py_require", asNamespace("reticulate"), inherits = FALSE)
  if (!is.null(declare)) as.character(declare()$packages)
}

in_poetry_project <- function(folder = getwd()) {
  file <- file.path(folder, "pyproject.toml")
  if (!file.exists(file)) return(dirname(folder) != folder && in_poetry_project(dirname(folder)))
  any(startsWith(readLines(file, warn = FALSE, encoding = "UTF-8"), "[tool.poetry"))
}

setup_message <- function(error, choice) {
  named <- if (reticulate::py_available()) reticulate::py_exe() else as.character(choice$python)
  fault <- if (isTRUE(file.exists(named) & !dir.exists(named))) python_fault(named, "os")
  if (reticulate::py_available()) {
    config <- reticulate::py_config()
    if (is.null(choice)) {
      forced <- !is.null(config$forced)
      why <- if (forced) paste("reticulate was led to it by", config$forced)
      choice <- list(why = c(why, "reticulate found it first")[1], users = forced)
    }
    choice$python <- sprintf("%s (version %s)", config$python, format(config$version))
  }
  install <- "install_synthlearn(\"<path or git URL of the repository>\")"
  paste0(
    "The Python package synthlearn cannot be loaded (", sub("\n.*", "", conditionMessage(error)),
    "). ",
    if (is.null(choice)) "No usable Python was found. ",
    if (!is.null(choice)) sprintf("The Python is %s, because %s. ", choice$python, choice$why),
    if (!is.null(fault)) paste0("It ", fault, ". "),
    if (isTRUE(choice$users) && !is.null(fault)) {
      paste("Choose another, or drop that choice and run", install)
    } else if (isTRUE(choice$users)) {
      paste0("Install synthlearn there with pip, or drop that choice and run ", install)
    } else {
      paste("Run", install)
    },
    ". Then restart R.",
    if (!is.null(declared_packages())) {
      paste(
        " For an environment from py_require() instead, start the new session with",
        "reticulate::py_require(\"synthlearn @ <path or git+URL of the repository>\") and",
        "Sys.setenv(RETICULATE_PYTHON = \"managed\")."
      )
    }
  )
}

fail <- function(message, class = "synth_input_error") {
  stop(errorCondition(message, class = c(class, "synth_error")))
}

caution <- function(message) {
  warning(warningCondition(message, class = c("synth_data_warning", "synth_warning")))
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
      method = call$method, data = data, options = call$options, att = call$att, steps = call$steps,
      revision = call$revision, file = call$file, interactive = interactive(),
      heading = call[["heading"]],
      row_names = if (is.null(call$times)) call$added
    ))
  })
  hosts <- lapply(unname(calls), function(call) {
    host <- make_host(call$formula, functions)
    function(request) host(if (is.raw(request)) request else reticulate::py_to_r(request))
  })
  reply <- with_variables(own_libpython(), python$respond(request, sent, hosts)) # for its workers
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
