needs_python()
skip_on_os("windows") # Pythons are played by shell scripts

working <- reticulate::py_exe()

# A Python that says it is 3.9, whatever it is asked.
old_python <- function(path) {
  dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
  writeLines(c("#!/bin/sh", "echo is version 3.9"), path)
  Sys.chmod(path)
  path
}

empty_environment <- function(home) {
  run_python(working, c("-m", "venv", "--without-pip", home))
  environment_python(home)
}

# What a new R session prints, in which nothing chooses a Python but `code`.
in_bare_r <- function(code, home) {
  withr::local_envvar(
    RETICULATE_PYTHON = NA, RETICULATE_PYTHON_ENV = NA, PYTHONPATH = NA, VIRTUAL_ENV = NA,
    WORKON_HOME = home, R_TESTS = ""
  )
  withr::local_dir(home)
  writeLines(c("library(synthlearn)", code), "script.R")
  paste(system2(file.path(R.home("bin"), "Rscript"), "script.R", TRUE, TRUE), collapse = " ")
}

try_to_fit <- "cat(tryCatch(synth_test(front ~ rear, Seatbelts), error = conditionMessage))"

test_that("a Python's version is checked before anything is made", {
  folder <- withr::local_tempdir()
  old <- old_python(file.path(folder, "python3"))
  home <- file.path(folder, "env")
  expect_error(
    install_synthlearn(folder, home, old), "3.10 or newer.*python3 is version 3.9",
    class = "synth_setup_error"
  )
  expect_error(install_synthlearn(folder, home, file.path(folder, "none")), "does not run")
  expect_false(dir.exists(home))
})

test_that("a Python that reticulate cannot start is unsuitable", {
  python <- old_python(withr::local_tempfile())
  writeLines(c("#!/bin/sh", 'case "$1" in *config.py) exit 1;; esac', "echo suitable"), python)
  expect_match(python_fault(python, "pip"), "too new for this reticulate")
})

test_that("a suitable Python is found behind an old python3, under another name", {
  folder <- withr::local_tempdir()
  old_python(file.path(folder, "python3"))
  writeLines(c("#!/bin/sh", paste("exec", shQuote(working), '"$@"')), file.path(folder, "python"))
  Sys.chmod(file.path(folder, "python"))
  withr::local_path(folder)
  expect_equal(normalizePath(dirname(suitable_python(python_candidates()))), normalizePath(folder))
  expect_equal(basename(suitable_python(python_candidates())), "python")
})

test_that("an unsuitable environment is rebuilt, and nothing else is ever removed", {
  home <- withr::local_tempdir()
  target <- old_python(environment_python(home))
  expect_error(prepare_environment(target, working), "more than a virtual environment")
  file.create(file.path(home, c("pyvenv.cfg", "thesis.tex")))
  expect_error(prepare_environment(target, working), "more than a virtual environment")
  expect_true(file.remove(file.path(home, "thesis.tex")))
  expect_message(prepare_environment(target, working), "Rebuilding.*is version 3.9")
  expect_null(python_fault(target, "pip"))
  expect_silent(prepare_environment(target, working))
})

test_that("the user's environment comes before ours, and the error says which is in use", {
  home <- withr::local_tempdir()
  empty_environment(file.path(home, "r-synthlearn"))
  empty_environment(file.path(home, "mine"))
  writeLines(c("[tool.ruff]", "line-length = 100"), file.path(home, "pyproject.toml"))
  ours <- in_bare_r(try_to_fit, home)
  expect_match(ours, "r-synthlearn/bin/python \\(version 3.*because install_synthlearn\\(\\) made")
  expect_false(grepl("Poetry", ours))
  theirs <- in_bare_r(c("reticulate::use_virtualenv('mine')", try_to_fit), home)
  expect_match(theirs, "mine/bin/python \\(version 3.*because use_virtualenv")
})

test_that("asking whether Python is there forbids downloads, and leaves no setting behind", {
  shown <- in_bare_r(c(
    "Sys.setenv(RETICULATE_USE_MANAGED_VENV = 'yes')",
    "settings <- c('RETICULATE_USE_MANAGED_VENV', 'RETICULATE_MINICONDA_ENABLED')",
    "Sys.unsetenv(settings[2])",
    "spy <- quote({cat('during', Sys.getenv(settings), ''); stop('no Python')})",
    "invisible(trace('import', spy, print = FALSE, where = asNamespace('reticulate')))",
    "found <- synthlearn_available()",
    "cat('found', found, 'after', Sys.getenv(settings, 'unset'))"
  ), withr::local_tempdir())
  expect_match(shown, "during no FALSE found FALSE after yes unset")
})

test_that("a fit puts the environment's variables back", {
  withr::local_envvar(LD_LIBRARY_PATH = "/usr/lib/x86_64-linux-gnu:/opt", PYTHONWARNINGS = NA)
  before <- Sys.getenv()
  run()
  python_says(working, "print(1)")
  expect_equal(Sys.getenv(), before)
})

test_that("an environment from py_require() is used, or the error says how to opt in", {
  session <- function(package) {
    c(
      sprintf("assignInNamespace('declared_packages', function() '%s', 'synthlearn')", package),
      "spy <- quote({cat('managed', Sys.getenv('RETICULATE_USE_MANAGED_VENV'), ''); stop('no')})",
      "invisible(trace('import', spy, print = FALSE, where = asNamespace('reticulate')))",
      try_to_fit
    )
  }
  home <- withr::local_tempdir()
  expect_match(in_bare_r(session("synthlearn @ x"), home), "managed yes .*py_require\\(\\) asked")
  expect_match(in_bare_r(session("numpy"), home), "managed no .*RETICULATE_PYTHON = .managed")
})

test_that("the error says why the chosen Python was passed over", {
  home <- withr::local_tempdir()
  ours <- empty_environment(file.path(home, "r-synthlearn"))
  first <- empty_environment(file.path(home, "first"))
  start <- sprintf("reticulate::use_python('%s'); invisible(reticulate::import('os'))", first)
  choose <- sprintf("Sys.setenv(RETICULATE_PYTHON = '%s')", ours)
  later <- in_bare_r(c(start, choose, try_to_fit), home)
  expect_match(later, "The Python is [^ ]*first/bin/python .*because it was already running")
  expect_match(later, "r-synthlearn/bin/python was passed over.*keeps the first Python.*Restart R")

  # Newer versions of reticulate start another Python in place of one that they cannot load.
  writeLines(c("#!/bin/sh", "echo has no shared library"), unusable <- file.path(home, "python"))
  Sys.chmod(unusable)
  choice <- list(python = unusable, why = "RETICULATE_PYTHON names it", users = TRUE)
  said <- setup_message(simpleError("No module"), choice, started_earlier = FALSE)
  expect_match(said, paste0("The Python is ", working), fixed = TRUE)
  expect_match(said, "passed over, though RETICULATE_PYTHON names it, since it has no shared lib")
})
