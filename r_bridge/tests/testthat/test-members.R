# Every public member of the Python package has a way in from R.
needs_python()

python_lists <- function(code) {
  setup <- c(
    "import dataclasses, inspect, json, pandas, synthlearn",
    "from synthlearn import datasets, learners, studies",
    "def members(x):",
    "    foreign = [k for k in type(x).__mro__ if not k.__module__.startswith('synthlearn')]",
    "    names = set(dir(x)) - {name for k in foreign for name in dir(k)}",
    "    names -= set(x.columns) if isinstance(x, pandas.DataFrame) else set()",
    "    return sorted(name for name in names if not name.startswith('_'))",
    "def parameters(f):",
    "    found = inspect.signature(f).parameters.values()",
    "    return {p.name: p.default for p in found if p.kind is not p.VAR_KEYWORD}"
  )
  scope <- reticulate::py_run_string(paste(c(setup, code), collapse = "\n"), convert = TRUE)
  lapply(scope$found, unlist)
}

d <- make_panel(24)
d$arm <- ifelse(d$unit %in% c("u0", "u1"), "a", "b")
d$z <- d$y + d$price
d$on <- d$unit == "u0" & as.numeric(d$day - min(d$day)) %in% c(25:27, 35:38)
paper <- run(data = d, placebo = TRUE)
auto <- run_auto(y ~ controls + price, d)
staggered <- quietly(update(auto, treated = NULL, treat_time = NULL, treatment = "on"))
planning <- list(y ~ controls, d, unit = "unit", time = "day", duration = 3, method = "auto")

# For each kind of Python object: how to make one, and R's own of it.
kinds <- list(
  "res" = list(paper, auto),
  "res.update(method='auto', treated=None, treat_time={0: 25, 1: 30})" = list(staggered),
  "res.placebo" = list(paper$placebo),
  "res.online" = list(paper$online),
  "res.test()" = list(synth_retest(paper, draws = TRUE)),
  "res.summary()" = list(summary(paper)),
  "res.event_study()" = list(event_study(auto)),
  "res.by_group({'a': [0]})" = list(by_group(auto, list(a = "u0"))),
  "res.robustness()" = list(robustness(auto)),
  "res.pretrends()" = list(pretrends(auto)),
  "res.sensitivity()" = list(sensitivity(auto)),
  "res.donor_table()" = list(donor_table(auto)),
  "res.rmspe_ratios()" = list(rmspe_ratios(auto)),
  "synthlearn.synth_test('y + z ~ controls', **call)" = list(run_auto(y + z ~ controls, d)),
  "synthlearn.synth_power('y ~ controls', **plan, treated=0, effects=[1], windows=4)" =
    list(suppressWarnings(do.call(synth_power, c(planning, treated = "u0", effects = 1)))),
  "synthlearn.synth_design('y ~ controls', **plan, size=2)" =
    list(quietly(do.call(synth_design, c(planning, size = 2))))
)

# The members that go by another name in R, and how to get each from `x`.
renamed <- alist(
  params = coef(x), bse = x$std_error, tvalues = x$t_value, pvalues = x$att_pvalue,
  conf_int = confint(x), counterfactual = fitted(x), effects = residuals(x),
  to_frame = as.data.frame(x), model = formula(x), test = synth_retest(x),
  leave_one_out = synth_leave_one_out(x), backdate = quietly(synth_backdate(x, "2021-03-18")),
  plot_estimates = plot(x), tables = x$csv, extra_txt = x$text,
  units = if (inherits(x, "synth_staggered")) x$spells else aggregate(x, "unit"),
  as_text = x$text, as_latex = x$latex, as_html = x$html, as_markdown = x$markdown, as_csv = x$csv
)
functions <- c(
  compare = "synth_compare", SyntheticLearner = "synth_test", register_learner = "synth_test",
  simulate = "synth_simulate", run_study = "synth_study", DESIGNS = "synth_simulate"
)

is_reached <- function(name, x) {
  if (name %in% names(renamed)) return(!is.null(eval(renamed[[name]], list(x = x))))
  methods <- lapply(class(x), function(class) utils::getS3method(name, class, optional = TRUE))
  name %in% c(names(x), names(attributes(x))) || any(lengths(methods) > 0) ||
    name %in% getNamespaceExports("synthlearn")
}

test_that("every member of every result has a field, a method or a function", {
  withr::local_pdf(NULL)
  found <- python_lists(c(
    "import numpy, warnings",
    "data = pandas.DataFrame({'u': numpy.arange(960) % 24, 't': numpy.arange(960) // 24})",
    "data[['y', 'z']] = numpy.random.default_rng(0).normal(20, 1, (960, 2))",
    "plan = dict(data=data, unit='u', time='t', duration=3, method='auto')",
    "call = dict(data=data, unit='u', time='t', treated=0, treat_time=30, learners=['did'])",
    "with warnings.catch_warnings():",
    "    warnings.simplefilter('ignore')",
    "    res = synthlearn.synth_test('y ~ controls', **call)",
    sprintf("    found = [%s]", toString(sprintf("members(%s)", names(kinds))))
  ))
  expect_gt(length(unlist(found)), 120)
  lacking <- Map(found, kinds, f = function(names, objects) {
    Filter(function(name) is.null(Find(function(x) is_reached(name, x), objects)), names)
  })
  expect_equal(unlist(lacking), character())
  expect_false(is_reached("a_member_that_r_lacks", paper))
})

test_that("every public function, learner and data set is in R", {
  found <- python_lists(c(
    "public = {name: getattr(synthlearn, name) for name in synthlearn.__all__}",
    "found = {",
    "    'functions': [k for k, v in public.items() if inspect.isfunction(v)] + studies.__all__,",
    "    'classes': [k for k, v in public.items() if inspect.isclass(v)],",
    "    'learners': learners.__all__, 'data': datasets.__all__,",
    "    'paths': [datasets.files(datasets).joinpath(k[5:] + '.csv').as_posix()",
    "              for k in datasets.__all__],",
    "}"
  ))
  # Results are walked above, and errors and warnings have classes of their own.
  callable <- c(found$functions, grep("(Results|Error|Warning)$", found$classes, invert = TRUE,
                                      value = TRUE))
  in_r <- ifelse(callable %in% names(functions), functions[callable], callable)
  expect_equal(setdiff(in_r, getNamespaceExports("synthlearn")), character())
  expect_equal(setdiff(tolower(found$learners), c(available_learners(), "synth")), character())
  shipped <- list(load_geo_test = transform(geo_test, day = format(day)), load_prop99 = prop99,
                  load_seatbelts = Seatbelts, load_turnout = turnout)
  expect_named(shipped, found$data)
  expect_identical(unname(shipped[-3]), lapply(found$paths[-3], utils::read.csv))
})

test_that("every option is a named argument, with Python's default", {
  for (name in c("synth_test", "synth_power", "synth_design")) {
    found <- python_lists(c(
      sprintf("own = parameters(synthlearn.%s)", name),
      "found = {k: None if v is inspect.Parameter.empty else v for k, v in own.items()}",
      "found = json.loads(json.dumps(found))  # as plain strings"
    ))
    found <- found[setdiff(names(found), c("engine", "context"))] # R's formula has both
    ours <- formals(get(name))[names(found)]
    expect_named(ours, names(found))
    expect_equal(lapply(ours, function(x) if (is.atomic(x)) x), found)
  }
})

test_that("every argument of a result's methods is in R", {
  found <- python_lists(c(
    "own = inspect.getmembers(synthlearn.SynthResults, inspect.isfunction)",
    "own += [('compare', synthlearn.compare)]",
    "found = {k: list(parameters(f))[1:] for k, f in own if not k.startswith('_')}"
  ))
  in_r <- list(
    aggregate = aggregate.synth_fit, summary = summary.synthlearn, plot = plot.synthlearn,
    conf_int = confint.synth_fit, effect_table = tidy.synth_fit, test = synth_retest,
    backdate = synth_backdate, compare = synth_compare
  )
  for (name in names(Filter(length, found))) {
    ours <- names(formals(if (name %in% names(in_r)) in_r[[name]] else get(name)))
    wanted <- setdiff(found[[name]], "ax")
    expect_equal(setdiff(wanted, sub("^(conf.)?level$", "alpha", ours)), character(), label = name)
  }
})

test_that("the paper's simulations run from R", {
  panel <- synth_simulate("DGP1", 60, controls = 3, effect = 5)
  expect_named(panel, c("period", "y", "x1", "x2", "x3", "treated"))
  noise <- paper_learners(2)[c("arima", "noise1", "noise2")]
  fit <- run_wide(y ~ controls, panel, time = "period", learners = c(noise, "ols"))
  expect_named(weights(fit), c("arima", "noise1", "noise2", "ols"))
  study <- synth_study("DGP2a", runs = 2, effects = c(0, 3), learners = c(noise[2], "ols"))
  expect_equal(diff(study$att[1:2]), study$true_att[2])
})
