"""Running the rounds of one or more analyses. Those with one origin and the same controls, as
cohorts with nearby dates have, are run as one."""

from collections.abc import Sequence
from typing import NamedTuple

from synthlearn.estimators.trials.cache import RoundCache
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.forecasts import Forecasts, forecast
from synthlearn.estimators.trials.refits import Refits, refit
from synthlearn.estimators.trials.rounds import Gaps, measure
from synthlearn.parallel import run_all

FEWEST_TRIALS = 3  # where there is no earlier date
FEWEST_TO_SPREAD = 100_000  # cells: a smaller round is done sooner than it is sent to a worker


class Rounds(NamedTuple):
    """Those of one analysis."""

    real: Fold
    earlier: list[Fold]
    forecasts: Forecasts  # at the real date
    gaps: list[Gaps]  # of every round
    failures: list[str]  # a message for each trial that a learner failed, and that is left out


def run_rounds(schedules: Sequence[list[Fold]], cache: RoundCache | None) -> list[Rounds]:
    """A schedule has the real date first. There can be several only if every learner is a blend."""
    gaps = cache.find([fold for folds in schedules for fold in folds[1:]]) if cache else {}
    refits = refit([fold for folds in schedules for fold in folds if fold not in gaps])
    schedules = [list(filter(None, map(refits.without_failures, folds))) for folds in schedules]
    real, *earlier = schedules[0]
    if refits.failures and not earlier and len(real.placebos) < FEWEST_TRIALS:
        raise next(iter(refits.failures.values()))
    workers = real.settings.workers
    if len(schedules) * real.history.size < FEWEST_TO_SPREAD:
        workers = workers._replace(serial=True)
    new, forecasts = _alike([[f for f in folds if f not in gaps] for folds in schedules]), {}
    found = run_all(_measured, (new, refits), range(len(new)), "Trials", workers)
    for folds, measured in zip(new, found, strict=True):
        for fold, (gaps[fold], at_date) in zip(folds, measured, strict=True):
            if at_date:
                forecasts[fold] = at_date
            elif cache and not refits.failures:
                cache.keep(fold, gaps[fold])
    failures = list(map(str, refits.failures.values()))
    return [
        Rounds(folds[0], folds[1:], forecasts[folds[0]], [gaps[f] for f in folds], failures)
        for folds in schedules
    ]


def _alike(schedules: Sequence[list[Fold]]) -> list[list[Fold]]:
    """The rounds that can be run as one, with any real dates first."""
    pools, alike = list[Fold](), dict[tuple[Fold, int], list[Fold]]()
    for folds in sorted(schedules, key=lambda folds: -len(folds[0].history)):
        if not (pool := next(filter(folds[0].has_controls_of, pools), None)):
            pools.append(pool := folds[0])
        for fold in folds:
            alike.setdefault((pool, fold.origin), []).append(fold)
    return [sorted(folds, key=lambda fold: not fold.described) for folds in alike.values()]


def _measured(
    shared: tuple[list[list[Fold]], Refits], k: int
) -> list[tuple[Gaps, Forecasts | None]]:
    """Only the real date's forecasts are read again."""
    folds, refits = shared[0][k], shared[1]
    each = zip(folds, forecast(folds, refits), strict=True)
    return [(measure(fold, own), own if fold.described else None) for fold, own in each]
