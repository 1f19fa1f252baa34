"""Pooling by placebo assignment, under the paper's method. Each unit's spell is a case.

Every control is analysed at every adoption date, and an assignment gives each treated unit's date
to a control drawn at random. With clusters, whole ones take the place of both.
"""

from collections.abc import Sequence

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Ranks
from synthlearn.inference.models import ErrorModel, Part, Paths
from synthlearn.inference.paper import placebo_errors, placebo_paths
from synthlearn.inference.placebos import Placebos

ASSIGNMENTS = 4999
FEWEST_CONTROLS = 2  # a placebo needs a control of its own


def require_controls(panels: Sequence[Panel]) -> None:
    if any(panel.distinct_controls < FEWEST_CONTROLS for panel in panels):
        raise SynthError(
            "Staggered adoption needs at least two never-treated controls, in different "
            "clusters if there are any. Add some, or use method='auto'."
        )


class Assignments(ErrorModel):
    name = "placebo"

    def prepare(self) -> None:
        if self.settings.placebo is not False:
            share_placebos(self.cases)

    def of(self, parts: Sequence[Part]) -> Ranks:
        share_placebos(self.cases)
        by_unit: dict[object, list[Part]] = {}
        for part in parts:
            panel = part.case.panel
            by_unit.setdefault(panel.cluster_of(panel.treated[0]), []).append(part)
        errors = list(map(_mean_errors, by_unit.values()))
        floor = 1 / (1 + min(map(len, errors)))
        if len(errors) == 1:
            return Ranks(errors[0], floor)
        random = np.random.default_rng(self.settings.seed)
        shares = [sum(part.share for part in spells) for spells in by_unit.values()]
        drawn = shares @ np.array([random.choice(np.sort(found), ASSIGNMENTS) for found in errors])
        # Independent draws miss that treated units lean on the same N controls, which correlates
        # their errors by about 1/N.
        controls = min(part.case.panel.distinct_controls for part in parts)
        drawn *= np.sqrt(1 + (1 / np.dot(shares, shares) - 1) / controls)
        return Ranks(_around_zero(drawn, random), floor)

    def placebo_paths(self, case: Case) -> Paths:
        return placebo_paths(case)


def _around_zero(drawn: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draws of the same size that still come near zero.

    With many adopters, all but the placebos' mean error averages out, and a small estimate would
    rank below every draw. That mean rests on few runs, so beyond the draws' spread it is taken as
    an error of unknown sign.
    """
    mean, spread = drawn.mean(), drawn.std()
    if abs(mean) <= spread:
        return drawn
    unknown = np.sqrt(mean**2 - spread**2) * random.standard_normal(len(drawn))
    moved = drawn - mean + np.copysign(spread, mean) + unknown
    return np.asarray(moved * np.linalg.norm(drawn) / np.linalg.norm(moved))


def share_placebos(cases: Sequence[Case]) -> None:
    """Run them once for the units of each cohort."""
    require_controls([case.panel for case in cases])
    done: dict[Panel, Placebos] = {}
    for case in cases:
        case.placebos = done.get(case.cohort, case.placebos)
        done[case.cohort] = case.require_placebos()


def _mean_errors(spells: Sequence[Part]) -> np.ndarray:
    """The placebos' errors over one unit's spells, or a cluster's, which all go to one control."""
    runs = [part.case.require_placebos() for part in spells]
    errors = list(map(placebo_errors, spells))
    if len(spells) == 1:
        return errors[0]
    if any(each.groups != runs[0].groups for each in runs):  # the worst case: they err alike
        ranks = np.linspace(0, 1, min(map(len, errors)))
        errors = [np.quantile(each, ranks) for each in errors]
    mean = np.average(errors, axis=0, weights=[part.share for part in spells])
    return np.asarray(mean * _left_by_averaging(spells))


def _left_by_averaging(spells: Sequence[Part]) -> float:
    """The share of a cluster's units' noise that their mean keeps, cohort by cohort."""
    cohorts: dict[Panel, list[np.ndarray]] = {}
    for part in spells:
        gaps = part.share * part.case.paper_fit().held_out_gaps
        cohorts.setdefault(part.case.cohort, []).append(gaps)
    apart = sum(gaps.std() for units in cohorts.values() for gaps in units)
    together = sum(np.sum(units, axis=0).std() for units in cohorts.values())
    return float(together / apart) if apart else 1.0
