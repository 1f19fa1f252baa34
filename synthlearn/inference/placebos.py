"""Placebos in space: the same analysis with each control taken as the treated unit."""

from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError, plural
from synthlearn.estimators.base import Job
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.estimators.settings import Settings
from synthlearn.inference.bootstrap import gap_statistic, paper_test
from synthlearn.inference.estimate import Ranks
from synthlearn.inference.tests import HypothesisTest, rank_test, ratio
from synthlearn.parallel import run_all

AUTO_FEWEST, AUTO_MOST = 10, 100
CHECK_CELLS = 600_000  # placebos that only feed the checks stop at this many cells in all
FEWEST_GROUPS = 39  # enough for a 95% interval that does not rest on the single largest error

Group = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Placebos:
    """One entry, or row, per placebo run."""

    groups: list[Group]  # one control stands for its cluster
    att: np.ndarray
    scale: np.ndarray
    gaps: np.ndarray  # run by period
    bias: np.ndarray
    statistic: np.ndarray  # the paper's sharp test of no effect
    pvalue: np.ndarray
    critical_value: np.ndarray  # at 5%

    def __len__(self) -> int:
        return len(self.groups)

    def names(self, panel: Panel) -> list[Any]:
        each = ([*map(panel.cluster_of, group)] for group in self.groups)
        return [names[0] if len(names) == 1 else " + ".join(map(str, names)) for names in each]

    @property
    def rejections(self) -> int:
        return int(np.sum(self.pvalue <= 0.05))

    @property
    def independent(self) -> float:
        """How many of the runs could have no treated unit in common."""
        return min(len(self), len(set().union(*self.groups)) / len(self.groups[0]))

    @property
    def smallest_pvalue(self) -> float:
        """However many groups are drawn from N controls, they hold only N controls' errors."""
        return 1 / (1 + min(len(self), len(set().union(*self.groups))))

    def errors(self, fit: PaperFit, rows: range | np.ndarray) -> np.ndarray:
        """Each run's bias-adjusted gaps in some periods, rescaled to the treated unit's error."""
        return _rescaled(
            self.gaps[:, rows] - self.bias[:, None], self.scale[:, None], error_scale(fit)
        )

    def rescaled(self, errors: np.ndarray, fit: PaperFit) -> np.ndarray:
        """The same for one number from each run."""
        return _rescaled(errors, self.scale, error_scale(fit))

    def att_error(self, fit: PaperFit) -> Ranks:
        return Ranks(self.rescaled(self.att, fit), self.smallest_pvalue)

    def test(self, fit: PaperFit, null: np.ndarray, kind: str) -> HypothesisTest:
        rows = fit.windows.evaluate
        statistic = gap_statistic(fit.gaps[rows] - fit.bias - null, kind)
        return rank_test(
            float(statistic), gap_statistic(self.errors(fit, rows), kind), self.smallest_pvalue
        )


def _rescaled(values: np.ndarray, scale: np.ndarray, target: float) -> np.ndarray:
    # A treated unit that is predicted perfectly has no error to be compared with.
    return ratio(values, scale) * target if target else np.zeros_like(values)


def error_scale(fit: PaperFit) -> float:
    """The size of error to expect of a run, from nothing that treatment could have moved.

    Three parts add in squares: the spread of the held-out gaps; any mean gap that refitting or the
    bias term leaves; and the learners' disagreement about the mean evaluated outcome, which grows
    when the controls leave the range that the learners were trained on.
    """
    left = fit.gaps[fit.windows.weight].mean() - fit.bias
    means = fit.final.values[fit.windows.evaluate].mean(axis=0)
    # Not the ensemble's weights, which can silence every learner but one.
    rmse = np.sqrt(fit.held_out_losses)
    precisions = 1 / rmse if rmse.all() else 1.0 * (rmse == 0)
    disagreement = np.average((means - means @ fit.weights) ** 2, weights=precisions)
    return float(np.sqrt(fit.held_out_gaps.var() + left**2 + disagreement))


def run_placebos(panel: Panel, groups: list[Group], settings: Settings) -> Placebos:
    runs = run_all(_run, (panel, settings), groups, "Placebos", settings.workers)
    return Placebos(groups, *(np.array(column) for column in zip(*runs, strict=True)))


def _run(shared: tuple[Panel, Settings], group: Group) -> tuple[float | np.ndarray, ...]:
    panel, settings = shared
    try:
        ((fit,),) = estimator_of(settings).fit([Job(panel.placebo(group))], settings)
    except SynthError as error:
        raise type(error)(f"In a placebo run: {error}") from error
    assert isinstance(fit, PaperFit)
    test = paper_test(fit, 0.0, "sharp", settings)
    return (
        fit.att,
        error_scale(fit),
        fit.gaps,
        fit.bias,
        test.statistic,
        test.pvalue,
        test.critical_values[0.05],
    )


def placebo_groups(
    panel: Panel, train: range, settings: Settings, checks_only: bool = False
) -> list[Group]:
    """Groups of controls as large as the treated group: all of them, or a seeded sample."""
    controls = panel.by_cluster().ordered_controls(train).tolist()
    size = len(panel.in_clusters(panel.treated))
    if len(controls) <= size:
        unit, others = ("cluster", "other clusters") if panel.clusters else ("unit", "controls")
        raise SynthError(
            f"Placebos for {plural(size, f'treated {unit}')} need at least {size + 1} {others}, "
            f"and there are {len(controls)}. Add controls, or use method='auto' in place of the "
            "paper's options."
        )
    count = len(controls) if settings.placebo is True else min(len(controls), AUTO_MOST)
    count = max(count, FEWEST_GROUPS)
    if checks_only and settings.placebo == "auto":
        count = min(count, max(AUTO_FEWEST, CHECK_CELLS // (len(controls) * len(panel.calendar))))
    if comb(len(controls), size) <= count:
        groups = set(combinations(controls, size))
    else:
        random, groups = np.random.default_rng(settings.seed), set()
        while len(groups) < count:
            places = np.sort(random.choice(len(controls), size, replace=False))
            groups.add(tuple(controls[place] for place in places))
    return sorted(tuple(sorted(group)) for group in groups)
