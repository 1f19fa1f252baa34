# Finding Python, and saying why it cannot be used.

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
    started <- reticulate::py_available()
    if (!started) state$choice <- choose_python()
    if (is.null(getOption("reticulate.poetry.project")) && !in_poetry_project()) {
      # reticulate 1.28 takes any pyproject.toml for Poetry's, and warns that Poetry is missing.
      before <- options(reticulate.poetry.project = tempdir())
      on.exit(options(before))
    }
    unset <- no_downloads[!nzchar(Sys.getenv(names(no_downloads)))]
    if (isTRUE(state$choice$managed)) unset["RETICULATE_USE_MANAGED_VENV"] <- "yes"
    state$bridge <- tryCatch(with_variables(c(unset, own_libpython()), {
      if (!started && isTRUE(state$choice$ours)) {
        reticulate::use_python(state$choice$python, required = TRUE)
      }
      python <- reticulate::import("synthlearn.r.bridge", convert = FALSE)
      if (!reticulate::py_has_attr(python, "Kept")) stop("it is older than the R package")
      python
    }), error = function(e) {
      # One that an earlier try of ours started was not another package's doing.
      if (is.null(state$started_earlier)) state$started_earlier <- started
      if (!reticulate::py_available()) state$started_earlier <- NULL
      choice <- if (isTRUE(state$started_earlier)) choose_python() else state$choice
      fail(setup_message(e, choice, isTRUE(state$started_earlier)), "synth_setup_error")
    })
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

# The Python that is running and why, with any that was wanted in its place.
running_python <- function(choice, started_earlier) {
  config <- reticulate::py_config()
  wanted <- program_of(choice$python)
  # A virtual environment's program is a link to another Python's, so its folder tells them apart.
  folder <- function(python) normalizePath(dirname(python), mustWork = FALSE)
  elsewhere <- !is.null(wanted) && folder(wanted) != folder(config$python)
  chosen <- if (is.null(wanted)) !is.null(choice) && !started_earlier else !elsewhere
  running <- if (chosen) choice else unchosen(if (!elsewhere) config$forced, started_earlier)
  running$python <- sprintf("%s (version %s)", config$python, format(config$version))
  if (elsewhere) running$passed_over <- passed_over(wanted, choice$why, started_earlier)
  running
}

unchosen <- function(forced_by, started_earlier) {
  if (started_earlier) return(list(why = "it was already running", users = TRUE))
  if (is.null(forced_by)) return(list(why = "reticulate found it first"))
  list(why = paste("reticulate was led to it by", forced_by), users = TRUE)
}

# A choice may name a program, or an environment by its folder or its name.
program_of <- function(python) {
  if (length(python) != 1 || python %in% c("managed", "reticulate's own")) return(NULL)
  python <- path.expand(python)
  if (dir.exists(python)) return(environment_python(normalizePath(python)))
  if (basename(python) != python) return(python)
  Find(file.exists, c(Sys.which(python), environment_python(python)))
}

passed_over <- function(python, why, started_earlier) {
  fault <- if (file.exists(python)) python_fault(python, "os") else "does not exist"
  fix <- "Choose another, or drop that choice and run install_synthlearn(). Then restart R."
  reason <- if (is.null(fault)) "reticulate could not start it" else paste("it", fault)
  if (is.null(fault) && started_earlier) {
    reason <- "an R session keeps the first Python that it starts"
    fix <- "Restart R, and call synthlearn_available() before anything else uses Python."
  }
  sprintf("%s was passed over, though %s, since %s. %s", python, why, reason, fix)
}

setup_message <- function(error, choice, started_earlier) {
  named <- if (reticulate::py_available()) reticulate::py_exe() else as.character(choice$python)
  fault <- if (isTRUE(file.exists(named) & !dir.exists(named))) python_fault(named, "os")
  if (reticulate::py_available()) choice <- running_python(choice, started_earlier)
  install <- "install_synthlearn(\"<path or git URL of the repository>\")"
  said <- paste0(
    "The Python package synthlearn cannot be loaded (", sub("\n.*", "", conditionMessage(error)),
    "). ",
    if (is.null(choice)) "No usable Python was found. ",
    if (!is.null(choice)) sprintf("The Python is %s, because %s. ", choice$python, choice$why)
  )
  if (!is.null(choice$passed_over)) return(paste0(said, choice$passed_over))
  paste0(
    said,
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
