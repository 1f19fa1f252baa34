"""What every result has, whatever its dates."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

import pandas as pd

from synthlearn import validate
from synthlearn.checks.review import Status
from synthlearn.core.call import caller_variables
from synthlearn.hints import (
    Inference,
    Method,
    PeriodLike,
    Split,
)
from synthlearn.notes import Note, warn
from synthlearn.questions.study import Step, Study
from synthlearn.results.door import around
from synthlearn.results.effect import Effect
from synthlearn.results.evidence import Evidence
from synthlearn.results.questions import Questions
from synthlearn.results.reporting import Reporting

if TYPE_CHECKING:
    from synthlearn.results.staggered import OneOutcomeResults


class Results(Effect, Questions, Evidence, Reporting):
    """One implementation for one date and for many. Each subclass adds what only it can have."""

    def __init__(self, study: Study, model: Any) -> None:
        super().__init__(study)
        self.model = model

    def update(self, **changes: Any) -> OneOutcomeResults:
        """Run the analysis again, with some arguments of `synth_test` changed.

        It keeps the seed, and the data as they were: a file is read again only for a column that
        the call did not name. If these results came from `units`, ``spells`` or `backdate`, you
        get the same unit, spell or date of the changed analysis.

        Parameters
        ----------
        **changes
            Any arguments of `synth_test`, such as a note's ``remedy``. Changing ``method`` to
            ``"auto"`` or ``"panel"`` drops the options that only the paper's method takes, and
            keeps any ``learners``.

        Returns
        -------
        SynthResults or StaggeredResults
            New results. These ones are not changed.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> did = res.update(method="panel", learners=["did"])
        >>> round(did.att, 2)
        -27.35
        """
        study = self._study.updated(changes, caller_variables())
        return self._like(study, around(type(self.model), study.call))

    def backdate(self, period: PeriodLike, split: Split | None = None) -> OneOutcomeResults:
        """Fit again as if treatment had begun earlier, on untreated periods alone.

        This is a placebo in time: the true effect is zero, so a large estimate is a bad sign.

        Parameters
        ----------
        period : period
            The pretended first treated period. With staggered dates the first adopters start then,
            and the rest move back as far. Later spells of treatment play no part.
        split : float, int or dict, optional
            For the paper's method, another ``split``, if the fit's own does not suit the shorter
            history.

        Returns
        -------
        SynthResults or StaggeredResults
            The results at the earlier date.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> placebo = res.backdate(1985)
        >>> placebo.cumulative().index.tolist()
        [1985, 1986, 1987, 1988]
        """
        return self._like(self._study.followed(Step("backdate", period, validate.own_copy(split))))

    @cached_property
    def units(self) -> dict[Any, OneOutcomeResults]:
        """Each treated unit's own results, by label, earliest adopter first.

        A unit with several spells has staggered results of its own, over those spells.
        """
        warn(self._study.units_warning)
        return {label: self._like(study) for label, study in self._study.units.items()}

    @property
    def notes(self) -> list[Note]:
        """A `Note` for each warning of the fit: on the data and options, then on failed checks."""
        return self._study.notes

    @property
    def checks(self) -> pd.DataFrame:
        """The diagnostic checks, with a row for each and its ``status`` and ``message``.

        The status is ``"passed"``, ``"failed"`` or ``"not run"``.
        """
        found = self._study.review.statuses
        for name, own in self._study.cells().items():
            found |= {f"{name}: {check}": status for check, status in own.review.statuses.items()}
        return pd.DataFrame(found.values(), pd.Index(found, name="check"), Status._fields)

    @property
    def calibration_warning(self) -> str | None:
        """The text of the fit's `CalibrationWarning`, or None if it gave none."""
        return note.message if (note := self._study.any_warning) else None

    @property
    def method(self) -> Method:
        """The method that was used: ``"auto"``, ``"paper"`` or ``"panel"``."""
        return cast("Method", self._analysis.settings.method)

    @property
    def inference(self) -> Inference | Literal["trials"]:
        """How the ATT's interval was found.

        It is ``"trials"`` under ``"auto"`` and ``"panel"``. Under the paper's method it is
        ``"bootstrap"``, ``"placebo"``, ``"conformal"`` or ``"ttest"``.
        """
        return cast('Inference | Literal["trials"]', self._analysis.effects.error.name)

    def _like(self, study: Study, model: Any = None) -> Any:
        from synthlearn.results.staggered import results_of

        return self if study is self._study else results_of(study, model or self.model)
