"""What the parts of a result share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from synthlearn import validate
from synthlearn.checks.caveats import infinite_interval
from synthlearn.core.analysis import Analysis
from synthlearn.notes import warn
from synthlearn.questions.study import Study
from synthlearn.results.door import Door

if TYPE_CHECKING:
    pass


class Fitted(Door[Study]):
    @property
    def _study(self) -> Study:
        return self.__wrapped__

    @property
    def _analysis(self) -> Analysis:
        return self._study.analysis

    @property
    def _learners(self) -> pd.Index:
        return pd.Index(self._analysis.cases[0].learners, name="learner")

    def _level(self, alpha: float) -> float:
        """A checked level, with a warning if no finite interval reaches it."""
        warn(infinite_interval(self._analysis, alpha := validate.level(alpha)))
        return alpha
