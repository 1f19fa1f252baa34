"""Names for what the public arguments accept, so that an editor can complete and check them.

Nothing here checks an argument at run time. tests/test_help.py holds each `Literal` to the choices
that the code accepts.
"""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from datetime import date, timedelta
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Method: TypeAlias = Literal["paper", "auto", "panel"]
Collapse: TypeAlias = Literal["sum", "mean"]
Missing: TypeAlias = Literal["raise", "drop", "interpolate", "interpolate_or_drop", "zero"]
Engine: TypeAlias = Literal["formulaic", "patsy"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Weighting: TypeAlias = Literal["exponential", "least_squares", "equal"]
Bias: TypeAlias = Literal["split", "window", "none"]
Inference: TypeAlias = Literal["bootstrap", "placebo", "conformal", "ttest"]
Bootstrap: TypeAlias = Literal["circular", "stationary"]
Statistic: TypeAlias = Literal["sharp", "average"]
PowerTest: TypeAlias = Literal["sharp", "average", "att"]
Selection: TypeAlias = Literal["best", "random"]
Measure: TypeAlias = Literal["average", "relative", "total", "return"]
Timeline: TypeAlias = Literal["event", "calendar"]
MmmTool: TypeAlias = Literal["pymc-marketing", "meridian", "robyn"]
# The figures that take one Axes. A single date also has the "overview", which takes four.
PlotKind: TypeAlias = Literal[
    "counterfactual",
    "gaps",
    "cumulative",
    "learners",
    "weights",
    "online_weights",
    "bootstrap",
    "placebo",
    "placebo_tests",
    "robustness",
    "pretrends",
    "sensitivity",
]
StaggeredPlotKind: TypeAlias = Literal[
    "event_study", "units", "cumulative", "counterfactual", "robustness", "pretrends", "sensitivity"
]
Design: TypeAlias = Literal[
    "DGP1",
    "DGP2a",
    "DGP2b",
    "DGP2c",
    "DGP3",
    "DGP4a",
    "DGP4b",
    "DGP4c",
    "DGP5a",
    "DGP5b",
    "DGP5c",
    "DGP6",
]
# The same designs, as the paper prints them.
PrintedDesign: TypeAlias = Literal[
    "DGP2(a)",
    "DGP2(b)",
    "DGP2(c)",
    "DGP4(a)",
    "DGP4(b)",
    "DGP4(c)",
    "DGP5(a)",
    "DGP5(b)",
    "DGP5(c)",
]


# Other packages' objects are known by their members, so that none of them need be installed.
class PolarsFrame(Protocol):
    def get_columns(self) -> Any: ...


class LazyFrame(Protocol):
    def collect(self) -> Any: ...


class ArrowTable(Protocol):
    def to_pydict(self) -> Any: ...


class RObject(Protocol):
    """One of rpy2's objects."""

    @property
    def rclass(self) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = pd.DataFrame | PolarsFrame | LazyFrame | ArrowTable | FilePath
Data: TypeAlias = Table | RObject
Formula: TypeAlias = str | RObject
Values: TypeAlias = pd.Series | pd.DataFrame | ArrayLike

Label: TypeAlias = Hashable  # of a unit or a column: usually text or a number
Labels: TypeAlias = Label | Iterable[Label]
Conditions: TypeAlias = str | Iterable[str]
Numbers: TypeAlias = float | Iterable[float]
Seed: TypeAlias = int | np.random.Generator | None

# A tuple is such as (2021, 4), for time=["year", "month"].
PeriodLike: TypeAlias = (
    str | float | date | timedelta | np.generic | pd.Period | tuple[int | str, ...]
)
Span: TypeAlias = Iterable[PeriodLike]  # (first, last)
Spans: TypeAlias = Span | Iterable[Span]

# The keys are units or names of any type. They are Any because a Mapping's key type must match
# exactly, so that a dict[str, ...] is no Mapping[Hashable, ...].
Dates: TypeAlias = PeriodLike | Mapping[Any, PeriodLike | None] | pd.Series
Ignored: TypeAlias = Spans | Mapping[Any, Spans] | pd.Series
UnitWeights: TypeAlias = str | Mapping[Any, float] | pd.Series
Groups: TypeAlias = Mapping[Any, Labels]
EventWindow: TypeAlias = Iterable[int]  # (first, last), in periods since adoption
Spend: TypeAlias = str | float | Mapping[Any, str | float]
Split: TypeAlias = float | Mapping[str, Span]
Null: TypeAlias = Numbers | Mapping[Any, float] | pd.Series | Callable[[int], float]
