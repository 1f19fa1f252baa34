# The time and size of a fit with many adopters from R, over Python's time in the same process.
# `Rscript benchmarks/from_r.R`, with the R package installed and SYNTHLEARN_DATA set.
library(synthlearn)
file <- file.path(Sys.getenv("SYNTHLEARN_DATA"), "supercenters.csv")
counties <- utils::read.csv(file)
stopifnot(synthlearn_available())
reticulate::py_run_string(sprintf(
  "import warnings, pandas, synthlearn; warnings.simplefilter('ignore'); d = pandas.read_csv(%s)",
  deparse(file)
))

in_python <- paste(
  "res = synthlearn.synth_test('emps_n44 ~ controls', d, unit='cty_fips', time='year',",
  "treat_time='super_year', method='auto')"
)
in_r <- function() {
  suppressWarnings(synth_test(emps_n44 ~ controls, counties, unit = "cty_fips", time = "year",
                              treat_time = "super_year", method = "auto"))
}
seconds <- function(code) system.time(code)[["elapsed"]]
rounds <- replicate(8, c(
  python = seconds(reticulate::py_run_string(in_python)),
  its_summary = seconds(reticulate::py_run_string("text = res.summary().as_text()")),
  r = seconds(in_r())
))
usual <- apply(rounds[, -1], 1, stats::median) # the first round loads modules
cat(sprintf(
  "R takes %.2f s: %.1f times Python's fit, and %.1f times that with its summary.\n",
  usual[["r"]], usual[["r"]] / usual[["python"]], usual[["r"]] / sum(usual[1:2])
))
cat(sprintf("The fit serialises to %.1f MB.\n", length(serialize(in_r(), NULL)) / 1e6))
