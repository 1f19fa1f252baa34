# Making a Python environment for the package.

#' Set up Python for synthlearn
#'
#' Makes a virtual environment and installs the Python package in it. Later R sessions find it by
#' themselves, unless you choose another Python with `RETICULATE_PYTHON` or
#' [reticulate::use_virtualenv()]. An environment that synthlearn cannot run in is rebuilt.
#'
#' @param source The path of a clone of the repository or of a wheel, or the repository's git URL.
#' @param envname The virtual environment's name, or a path. Only the default is found
#'   automatically.
#' @param python The Python to make it from: 3.10 or newer, with a shared library. By default the
#'   first such one on the `PATH` or in the usual folders.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_synthlearn("~/synthlearn")
#' }
#' @export
install_synthlearn <- function(source, envname = "r-synthlearn", python = NULL) {
  if (missing(source) || !is.character(source) || length(source) != 1) {
    fail("Give the path of a clone of synthlearn, or its git URL. It is not on PyPI.")
  }
  requirement <- pip_requirement(source)
  target <- prepare_environment(environment_python(envname), python)
  run_python(target, c("-m", "pip", "install", "--quiet", requirement))
  if (reticulate::py_available()) message("Installed. Restart R to use it.")
  invisible(target)
}

# Nothing is removed until a Python to rebuild from is found.
prepare_environment <- function(target, python) {
  home <- dirname(dirname(target))
  fault <- python_fault(target, "pip")
  if (is.null(fault)) return(target)
  python <- suitable_python(if (is.null(python)) python_candidates() else path.expand(python))
  held <- tolower(list.files(home, all.files = TRUE, no.. = TRUE))
  rebuild <- "pyvenv.cfg" %in% held || file.exists(target)
  if (rebuild) {
    usual <- c(
      "pyvenv.cfg", "bin", "scripts", "lib", "lib64", "include", "share", "etc",
      ".gitignore", ".ds_store", ".lock", "cachedir.tag"
    )
    if (!"pyvenv.cfg" %in% held || !all(held %in% usual)) {
      fail(sprintf(
        "%s %s, and %s is more than a virtual environment. Move it, or give another envname.",
        target, fault, home
      ), "synth_setup_error")
    }
    message("Rebuilding ", home, ", whose Python ", fault, ".")
  }
  run_python(python, c("-m", "venv", if (rebuild) "--clear", home))
  target
}

suitable_python <- function(candidates) {
  faults <- character()
  for (python in candidates) {
    fault <- python_fault(python, "ensurepip")
    if (is.null(fault)) return(python)
    faults <- c(faults, paste0(python, " ", fault, "."))
  }
  if (length(faults) == 0) faults <- "None was found."
  fail(paste(
    "synthlearn needs Python 3.10 or newer.",
    paste(faults[seq_along(faults) <= 3], collapse = " "),
    "Install one, as from python.org, and run install_synthlearn() again. If it is not on the",
    "PATH, give its path as python =."
  ), "synth_setup_error")
}

# A Mac's own python3 is 3.9, and Windows has python and py in its place.
python_candidates <- function() {
  starter <- get0("virtualenv_starter", asNamespace("reticulate"), inherits = FALSE) # from 1.31
  folders <- c(
    "/opt/homebrew/bin/python3", "/usr/local/bin/python3",
    "/Library/Frameworks/Python.framework/Versions/*/bin/python3",
    file.path(Sys.getenv("LOCALAPPDATA"), "Programs/Python/*/python.exe")
  )
  found <- c(
    Sys.which(c("python3", "python", "py", paste0("python3.", 20:10))), Sys.glob(folders),
    if (!is.null(starter)) tryCatch(starter(">=3.10"), error = function(e) NULL)
  )
  unique(found[nzchar(found)])
}

# What a Python prints when it runs some code; NULL if it fails.
python_says <- function(python, code) {
  script <- tempfile(fileext = ".py")
  on.exit(unlink(script))
  writeLines(code, script)
  said <- tryCatch(
    suppressWarnings(call_python(python, script, stdout = TRUE, stderr = FALSE)),
    error = function(e) NULL
  )
  if (is.null(attr(said, "status")) && length(said) > 0) said[length(said)]
}

# Why a Python will not do, or NULL. reticulate loads Python as a shared library.
python_fault <- function(python, module) {
  said <- python_says(python, c(
    "import glob, os, sys, sysconfig",
    "def fault(module, setting=sysconfig.get_config_var):",
    "    if sys.version_info < (3, 10):",
    "        return 'is version %d.%d' % sys.version_info[:2]",
    "    from importlib.util import find_spec",
    "    folders = [setting('LIBPL'), setting('LIBDIR'), sys.base_exec_prefix + '/lib']",
    "    name = '/libpython%d.%d*' % sys.version_info[:2]",
    "    files = [f for d in folders if d for f in glob.glob(glob.escape(d) + name)]",
    "    shared = any(os.path.exists(f) and not f.endswith('.a') for f in files)",
    "    if not (shared or os.name == 'nt' or setting('PYTHONFRAMEWORK')):",
    "        return 'has no shared library (on Debian, install libpython3-dev)'",
    "    if not find_spec(module):",
    "        return 'has no %s (on Debian, install python3-venv)' % module",
    sprintf("print(fault('%s') or 'suitable')", module)
  ))
  if (is.null(said)) return("does not run")
  if (said != "suitable") return(said)
  # reticulate starts with this script. That of 1.28 imports a module that left Python in 3.12.
  script <- system.file("config", "config.py", package = "reticulate")
  if (nzchar(script) && call_python(python, script, stdout = FALSE, stderr = FALSE) != 0) {
    "is too new for this reticulate (update reticulate, or use Python 3.10 or 3.11)"
  }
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
own_libpython <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  system <- grepl("^/usr/lib/[^/]+-linux-gnu$", folders)
  if (any(system)) c(LD_LIBRARY_PATH = paste(folders[!system], collapse = ":"))
}

call_python <- function(python, arguments, ...) {
  with_variables(own_libpython(), system2(python, shQuote(arguments), ...))
}

run_python <- function(python, arguments) {
  if (call_python(python, arguments) != 0) {
    fail(paste("This failed:", python, paste(arguments, collapse = " ")), "synth_setup_error")
  }
}
