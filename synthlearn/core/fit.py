"""Fitting a Spec. Every analysis and every side analysis comes through here."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.estimators.base import Estimator, Job
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.settings import Settings
from synthlearn.inference.assignments import require_controls
from synthlearn.inference.case import Case
from synthlearn.inference.placebos import AUTO_MOST
from synthlearn.parallel import one_bar, one_thread, run_all

# "att" leaves out the fits that only describe a unit, and any placebos until an interval needs
# them. "paths" adds the path of each unit of a single date's group.
Detail = Literal["att", "whole", "paths"]
Fits = Sequence[Counterfactual]  # a case's, and then its members'


class _Work(NamedTuple):
    """One case to fit."""

    spec: int  # its place
    job: Job
    cohort: Panel
    settings: Settings  # with any learners tuned


def fit(spec: Spec, detail: Detail = "whole") -> Analysis:
    """Workers share the batches of cohorts or, with one, its own fits."""
    return fit_all([spec], detail)[0]


def fit_all(
    specs: Sequence[Spec], detail: Detail = "whole", label: str = "Adopters"
) -> list[Analysis]:
    """Specs that differ only in their panels. Fitted at once, they may share some of the work."""
    if detail == "att":
        specs = [spec.with_settings(null=0) for spec in specs]
    work = [each for k, spec in enumerate(specs) for each in _work(k, spec, detail)]
    estimator, workers = specs[0].estimator, specs[0].settings.workers
    shared = estimator, work, detail == "paths" and not specs[0].staggered
    # Cases with nearby dates have most in common.
    order = np.argsort([each.job.panel.start for each in work], kind="stable")
    most = estimator.together(work[0].job.panel, work[0].settings)
    batches = [each.tolist() for each in np.array_split(order, -(-len(work) // most))]
    if len(batches) == 1:
        with one_thread():
            fits = dict(zip(batches[0], _fits(shared, batches[0]), strict=True))
        return _analyses(specs, work, fits, detail)
    placebos = 0 if estimator.by_cohort or detail == "att" else sum(map(_placebo_runs, specs))
    with one_bar(len(batches) + placebos, label, workers):
        found = run_all(_fits, shared, batches, label, workers)
        return _analyses(
            specs, work, dict(zip(chain(*batches), chain(*found), strict=True)), detail
        )


def _work(place: int, spec: Spec, detail: Detail) -> list[_Work]:
    estimator, pairs = spec.estimator, [(panel, panel) for panel in spec.panels]
    settings = replace(spec.settings, learners={**spec.settings.ensemble, **spec.tuned})
    has_members = detail == "paths"
    if spec.staggered:
        has_members = estimator.by_cohort and detail != "att"
        if not estimator.by_cohort:
            pairs = [(replace(p, treated=(j,)), p) for p in spec.panels for j in p.treated]
            if detail != "att":
                require_controls(spec.panels)
        settings = estimator.tuned([panel for panel, _ in pairs], settings)

    def units(panel: Panel) -> Sequence[int]:
        return (panel.treated if has_members else ()) if spec.member is None else [spec.member]

    return [_Work(place, Job(panel, units(panel)), cohort, settings) for panel, cohort in pairs]


def _fits(shared: tuple[Estimator, list[_Work], bool], batch: list[int]) -> list[Fits]:
    estimator, work, paths_only = shared
    return estimator.fit([work[k].job for k in batch], work[batch[0]].settings, paths_only)


def _analyses(
    specs: Sequence[Spec], work: list[_Work], fits: dict[int, Fits], detail: Detail
) -> list[Analysis]:
    cases: list[list[Case]] = [[] for _ in specs]
    for k, each in enumerate(work):
        cases[each.spec].append(_case(specs[each.spec], each.job.panel, each.cohort, fits[k]))
    analyses = list(map(Analysis, specs, cases))
    for analysis in analyses if detail != "att" else ():
        analysis.effects.error.prepare()
    return analyses


def _case(spec: Spec, panel: Panel, cohort: Panel, fits: Fits) -> Case:
    whole, *each = fits
    if spec.member is not None:
        return Case(spec.reported(panel), spec.settings, each[0], cohort)
    members = [
        Case(replace(panel, treated=(unit,)), spec.settings, own, cohort)
        for unit, own in zip(panel.treated, each, strict=False)
    ]
    return Case(panel, spec.settings, whole, cohort, members)


def _placebo_runs(spec: Spec) -> int:
    """Those that several dates take. One date's add themselves to the bar."""
    if not spec.staggered:
        return 0
    most = {True: len(spec.panels[0].units), False: 0, "auto": AUTO_MOST}[spec.settings.placebo]
    return sum(min(panel.distinct_controls, most) for panel in spec.panels)
