"""Fitting a Spec. Every analysis and every side analysis comes through here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from synthlearn.core.analysis import Analysis
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.inference.assignments import require_controls
from synthlearn.inference.case import Case
from synthlearn.inference.placebos import AUTO_MOST
from synthlearn.parallel import one_bar, one_thread, run_all

# "att" leaves out the fits that only describe a unit, and any placebos until an interval needs
# them. "paths" adds the path of each unit of a single date's group.
Detail = Literal["att", "whole", "paths"]


def fit(spec: Spec, detail: Detail = "whole") -> Analysis:
    """Workers share the cohorts or, with one, its own fits."""
    if detail == "att":
        spec = spec.with_settings(null=0)
    how = spec.with_settings(learners={**spec.settings.ensemble, **spec.tuned})
    if not spec.staggered:
        (panel,) = spec.panels
        with one_thread():
            cases = [_case(spec, panel, panel, _fits((how, detail), 0))]
        return _prepared(Analysis(spec, cases), detail)
    pairs, placebos = [(panel, panel) for panel in spec.panels], 0
    if not spec.estimator.by_cohort:
        pairs = [(replace(p, treated=(j,)), p) for p in spec.panels for j in p.treated]
        if detail != "att":
            require_controls(spec.panels)
            placebos = _placebo_runs(spec)
    how = how.with_panels(panel for panel, _ in pairs)
    how = replace(how, settings=how.estimator.tuned(how.panels, how.settings))
    with one_bar(len(pairs) + placebos, "Adopters", spec.settings.workers):
        fits = run_all(_fits, (how, detail), range(len(pairs)), "Adopters", spec.settings.workers)
        cases = [_case(spec, *pair, own) for pair, own in zip(pairs, fits, strict=True)]
        return _prepared(Analysis(spec, cases), detail)


def _fits(shared: tuple[Spec, Detail], k: int) -> Sequence[Counterfactual]:
    spec, detail = shared
    panel, paths_only = spec.panels[k], detail == "paths" and not spec.staggered
    has_members = paths_only or (spec.staggered and spec.estimator.by_cohort and detail != "att")
    units = (panel.treated if has_members else ()) if spec.member is None else [spec.member]
    return spec.estimator.fit(panel, spec.settings, units, paths_only)


def _case(spec: Spec, panel: Panel, cohort: Panel, fits: Sequence[Counterfactual]) -> Case:
    whole, *each = fits
    if spec.member is not None:
        return Case(spec.reported(panel), spec.settings, each[0], cohort)
    members = [
        Case(replace(panel, treated=(unit,)), spec.settings, own, cohort)
        for unit, own in zip(panel.treated, each, strict=False)
    ]
    return Case(panel, spec.settings, whole, cohort, members)


def _prepared(analysis: Analysis, detail: Detail) -> Analysis:
    if detail != "att":
        analysis.effects.error.prepare()
    return analysis


def _placebo_runs(spec: Spec) -> int:
    most = {True: len(spec.panels[0].units), False: 0, "auto": AUTO_MOST}[spec.settings.placebo]
    return sum(min(panel.distinct_controls, most) for panel in spec.panels)
