# What Python asks of R. It ships with the Python package, so that reticulate and rpy2 run the
# same code and both ends of the exchange are always of one version.

with_seed <- function(seed, code) {
  before <- globalenv()$.Random.seed
  on.exit({
    if (is.null(before)) {
      set.seed(NULL)
    } else {
      assign(".Random.seed", before, envir = globalenv()) # nolint: object_name_linter.
      sample.int(1, 0) # loads the seed, or reticulate would write the learner's state over it
    }
  })
  set.seed(seed)
  code
}

is_call_to <- function(term, names) is.call(term) && deparse(term[[1]])[1] %in% names

# How many of the pieces between an expression's plus signs hold a series.
count_summed <- function(term, series) {
  if (!is_call_to(term, c("+", "-")) || length(term) != 3) return(any(all.vars(term) %in% series))
  count_summed(term[[2]], series) + (is_call_to(term, "+") && count_summed(term[[3]], series))
}

plain_value <- function(value) {
  if (is.list(value)) value <- unlist(value)
  if (is.atomic(value)) unname(value)
}

# The formula with a name for each argument of controls(), and the units that those stand for.
take_pools <- function(formula, columns) {
  pools <- list()
  take <- function(argument) {
    if (is.name(argument) && as.character(argument) %in% columns) return(argument)
    if (is_call_to(argument, c("==", "!=", "<", "<=", ">", ">="))) return(argument)
    units <- tryCatch(plain_value(eval(argument, environment(formula))), error = function(e) NULL)
    if (length(units) == 0) return(argument)
    name <- paste0(".units", length(pools) + 1)
    pools[[name]] <<- units
    as.name(name)
  }
  visit <- function(term) {
    if (is_call_to(term, "controls")) return(as.call(c(term[[1]], lapply(term[-1], take))))
    if (!is_call_to(term, c("+", "-", "|", "("))) return(term)
    as.call(c(term[[1]], lapply(term[-1], visit)))
  }
  formula[[3]] <- visit(formula[[3]])
  list(formula = formula, pools = pools)
}

# The formula's text, and the caller's vectors in it that have a value for each row.
read_formula <- function(formula, columns, rows, pools, sums) {
  scope <- environment(formula)
  per_row <- function(x) is.atomic(x) && length(x) == rows
  pooled <- if (pools) take_pools(formula, columns) else list(formula = formula)
  # Terms such as d$price and cycle(series) are vectors of the caller's too.
  taken <- list()
  as_columns <- function(term) {
    if (is_call_to(term, c("$", "[[", "cycle", "time"))) {
      value <- tryCatch(eval(term, scope), error = function(e) NULL)
      if (per_row(value)) {
        taken[[deparse1(term)]] <<- value
        return(as.name(deparse1(term)))
      }
    }
    for (i in seq_along(term)[-1]) if (is.call(term[[i]])) term[[i]] <- as_columns(term[[i]])
    term
  }
  formula <- as_columns(pooled$formula)
  outside <- setdiff(all.vars(formula), c(columns, "controls", "covariates", "."))
  found <- Filter(per_row, mget(outside, scope, inherits = TRUE, ifnotfound = list(NULL)))
  # y + z may mean two outcomes, so it goes as written, to be refused. Other arithmetic is one.
  outcome <- formula[[2]]
  several <- !sums && count_summed(outcome, c(columns, names(found), names(taken))) > 1
  if (is_call_to(outcome, c("+", "-", "*", "/", "^", "(")) && !several) {
    formula[[2]] <- call("I", outcome)
  }
  list(text = enc2utf8(deparse1(formula)), columns = list2DF(c(found, taken)), pools = pooled$pools)
}

# The file's value: from a formula and a list of R functions it makes the callback, which takes a
# serialized request and gives a serialized reply.
function(formula, functions) {
  force(functions) # or it would keep its caller's frame alive
  scope <- if (is.null(formula)) globalenv() else environment(formula)

  answers <- list(
    formula = function(...) read_formula(formula, ...),

    # R's own prediction machinery, so scale(), poly() and splines learn from training rows alone.
    matrix = function(term, frame, train) {
      model <- stats::as.formula(paste("~", term), env = scope)
      trained <- stats::model.frame(model, frame[train, , drop = FALSE], na.action = stats::na.pass)
      model <- stats::terms(trained)
      everything <- stats::model.frame(model, frame, na.action = stats::na.pass)
      columns <- stats::model.matrix(model, everything)
      rownames(columns) <- NULL
      as.data.frame(columns[, colnames(columns) != "(Intercept)", drop = FALSE])
    },

    value = function(expression) plain_value(eval(str2lang(expression), scope)),

    call = function(id, argument) unname(functions[[id]](argument)),

    learn = function(id, x, y, new, controls, seed) {
      # In lm(y ~ ., data = x), a column called y would stand in for the outcome.
      outcome <- c(names(formals(functions[[id]]))[-1], "y")[1]
      names(x) <- names(new) <- make.unique(c(outcome, names(x)))[-1]
      attr(x, "n_controls") <- controls
      predicted <- with_seed(seed, {
        model <- functions[[id]](x, y)
        if (is.function(model)) model(new) else stats::predict(model, new)
      })
      if (!is.numeric(predicted)) stop("its predictions are not numbers")
      data.frame(value = as.numeric(predicted))
    }
  )

  # No condition may unwind through Python's frames, so each one travels back as data.
  function(request) {
    request <- unserialize(request)
    warned <- character()
    reply <- tryCatch(
      withCallingHandlers(
        list(value = do.call(answers[[request$question]], request$arguments)),
        warning = function(w) {
          warned <<- c(warned, conditionMessage(w))
          invokeRestart("muffleWarning")
        }
      ),
      error = function(e) list(error = conditionMessage(e)),
      interrupt = function(e) list(interrupted = TRUE)
    )
    serialize(c(reply, list(warnings = as.list(unique(warned)))), NULL, version = 2)
  }
}
