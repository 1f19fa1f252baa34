"""R inside Python, through rpy2."""

from __future__ import annotations

import os
import re
import subprocess
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import as_pandas
from synthlearn.errors import SynthError
from synthlearn.hints import RObject
from synthlearn.languages import in_r
from synthlearn.r.wire import serial
from synthlearn.r.wire.export import export
from synthlearn.r.wire.session import RFunction, Session, callbacks
from synthlearn.r.wire.values import decode, whole_labels

if TYPE_CHECKING:
    from rpy2.robjects import ListVector

    from synthlearn.results.base import Results
    from synthlearn.results.plans import DesignResults, PowerResults


def _r() -> Any:
    """rpy2's low-level interface, which converts nothing behind our back."""
    try:
        import rpy2.rinterface as interface

        interface.initr()
    except Exception as error:
        raise SynthError(f"R cannot be started ({error}). {_what_to_install()}") from error
    # R puts the system's library folder first for child processes, where a worker may find another
    # build of libpython than its own. That folder is searched last in any case.
    if folders := os.environ.get("LD_LIBRARY_PATH"):
        kept = [
            folder
            for folder in folders.split(":")
            if not re.fullmatch(r"/usr/lib/[^/]+-linux-gnu", folder)
        ]
        os.environ["LD_LIBRARY_PATH"] = ":".join(kept)
    return interface


def _r_version() -> tuple[int, int] | None:
    home = os.environ.get("R_HOME")
    try:
        shown = subprocess.check_output(
            [os.path.join(home, "bin", "R") if home else "R", "--version"], stderr=subprocess.STDOUT
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    found = re.search(rb"version (\d+)\.(\d+)", shown)
    return (int(found[1]), int(found[2])) if found else None


def _what_to_install() -> str:
    """rpy2-rinterface 3.6.6 calls functions that came with R 4.5, and R 4.6 needs that release."""
    version = _r_version()
    if version is None:
        return "Install R and put it on the PATH, or correct R_HOME. Then run: pip install rpy2"
    wanted = '"rpy2>=3.6" "rpy2-rinterface<3.6.6"' if version < (4, 5) else '"rpy2>=3.6.7"'
    return f"For R {version[0]}.{version[1]}, run: pip install {wanted}"


def _evaluate(code: str) -> Any:
    return _r().evalr(code, envir=_r().globalenv)


def _raw(data: bytearray) -> Any:
    return _r().ByteSexpVector.from_memoryview(memoryview(data))


def _session(formula: Any, functions: list[Any]) -> Session:
    r = _r()
    callback = _evaluate(callbacks())(
        r.NULL if formula is None else formula, r.baseenv["list"](*functions)
    )
    return Session(lambda request: np.asarray(callback(_raw(request))).tobytes())


class RLearner(RFunction):
    """An R model as a learner, to pass in ``learners=``. It needs R and rpy2.

    Parameters
    ----------
    function : str or rpy2 function
        An R function of ``x``, a data frame, and ``y``, or its code as text. It returns a model
        that ``predict()`` accepts, or a function of new data. R's seed is set before it runs and
        restored after.

    Examples
    --------
    >>> import pandas as pd
    >>> from synthlearn.r import RLearner
    >>> learner = RLearner("function(x, y) lm(y ~ ., data = x)")
    >>> x = pd.DataFrame({"a": [1.0, 2.0, 3.0]})
    >>> learner.fit(x, [2, 4, 6]).predict(x + 1).round(6).tolist()
    [4.0, 6.0, 8.0]
    """

    def __init__(self, function: str | RObject) -> None:
        r = _r()
        if isinstance(function, str):
            try:
                function = _evaluate(function)
            except Exception as error:
                raise SynthError(f"R cannot evaluate the learner's code: {error}") from error
        if not isinstance(function, r.SexpClosure):
            raise SynthError("RLearner takes an R function, such as 'function(x, y) lm(y ~ ., x)'.")
        super().__init__(_session(None, [function]), 1)


def _from_package(package: str, code: str) -> RLearner:
    if not _evaluate(f"suppressMessages(requireNamespace('{package}', quietly = TRUE))")[0]:
        raise SynthError(
            f"The R package {package} is missing. In R, run install.packages('{package}')."
        )
    return RLearner(code)


def random_forest() -> RLearner:
    """Make a learner of R's ``randomForest::randomForest``, with its defaults.

    Returns
    -------
    RLearner
        A learner to pass in ``learners=``.

    Examples
    --------
    >>> from synthlearn import r, studies, synth_test
    >>> res = synth_test("y ~ controls", studies.simulate("DGP1", controls=5),
    ...                  learners={"forest": r.random_forest(), "sc": "sc"})
    >>> res.weights.index.tolist()
    ['forest', 'sc']
    """
    return _from_package("randomForest", "function(x, y) randomForest::randomForest(x, y)")


def cv_glmnet() -> RLearner:
    """Make a learner of R's ``glmnet::cv.glmnet``: the lasso, at ``lambda.min``.

    The penalty is chosen on five folds of consecutive periods.

    Returns
    -------
    RLearner
        A learner to pass in ``learners=``.

    Examples
    --------
    >>> from synthlearn import r, studies, synth_test
    >>> res = synth_test("y ~ controls", studies.simulate("DGP1", controls=5),
    ...                  learners={"lasso": r.cv_glmnet(), "sc": "sc"})
    >>> res.weights.index.tolist()
    ['lasso', 'sc']
    """
    return _from_package(
        "glmnet",
        """function(x, y) {
          padded <- function(x) cbind(as.matrix(x), 0)  # glmnet needs two columns
          folds <- sort(rep_len(1:5, length(y)))
          model <- glmnet::cv.glmnet(padded(x), y, foldid = folds, grouped = length(y) >= 15)
          function(new) stats::predict(model, padded(new), s = "lambda.min")
        }""",
    )


def arima() -> RLearner:
    """Make a learner of R's ``forecast::Arima``: a regression with ARIMA(0,1,1) errors.

    It forecasts from the end of the training periods.

    Returns
    -------
    RLearner
        A learner to pass in ``learners=``.

    Examples
    --------
    >>> from synthlearn import r, studies, synth_test
    >>> res = synth_test("y ~ controls", studies.simulate("DGP1", controls=5),
    ...                  learners={"arima": r.arima(), "sc": "sc"})
    >>> res.weights.index.tolist()
    ['arima', 'sc']
    """
    return _from_package(
        "forecast",
        """function(x, y) {
          unit <- stats::sd(y)
          x <- scale(x[, vapply(x, stats::sd, 0) > 0, drop = FALSE])
          model <- forecast::Arima(y / unit, c(0, 1, 1), xreg = x, method = "ML")
          function(new) {
            new <- scale(new[colnames(x)], attr(x, "scaled:center"), attr(x, "scaled:scale"))
            unit * forecast::forecast(model, xreg = new)$mean
          }
        }""",
    )


def to_r(results: Results | PowerResults | DesignResults) -> ListVector:
    """Convert results to the R package's object, which prints, tidies and plots there.

    Parameters
    ----------
    results : SynthResults, StaggeredResults, PowerResults or DesignResults
        The results to convert. Convert several outcomes one at a time.

    Returns
    -------
    rpy2.robjects.ListVector
        The R object.

    Examples
    --------
    >>> from synthlearn import datasets, r, synth_test
    >>> res = synth_test("front ~ rear", datasets.load_seatbelts(), time="month", treatment="law")
    >>> list(r.to_r(res).rclass)
    ['synth_test', 'synth_fit', 'synthlearn']
    """
    r = _r()
    from rpy2.robjects import ListVector

    with in_r():
        return ListVector(r.baseenv["unserialize"](_raw(serial.dumps(export(results)))))


def from_r(
    formula: Any, data: Any, engine: Any, labels: list[Any]
) -> tuple[str, pd.DataFrame, Any]:
    """The formula's text, the frame and the engine. An R formula is evaluated by R."""
    r = _r()
    if isinstance(data, r.Sexp):
        if "data.frame" not in data.rclass:
            raise SynthError("data must be an R data frame. Convert it with as.data.frame().")
        rows = list(r.baseenv["attr"](data, "row.names"))
        raw = r.baseenv["serialize"](data, r.NULL, version=2)
        data = whole_labels(decode(serial.loads(np.asarray(raw).tobytes())), labels).set_axis(rows)
    if not isinstance(formula, r.Sexp):
        return formula, data, engine
    if "formula" not in formula.rclass:
        raise SynthError("The formula must be text or an R formula.")
    session = _session(formula, [])
    return *session.read_formula(as_pandas(data)), session
