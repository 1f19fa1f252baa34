"""The estimate without each control."""

from synthlearn.ensemble.paper_method.estimate import Estimator
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError
from synthlearn.panel.panel import Panel
from synthlearn.parallel import run_all


def leave_one_out(panel: Panel, settings: Settings, estimate: Estimator) -> list[float]:
    if len(panel.controls) < 2:
        raise SynthError("leave_one_out needs at least two controls. Add controls to the formula.")
    shared = panel, settings, estimate
    return run_all(_att_without, shared, panel.controls, "Leave one out", settings.workers)


def _att_without(shared: tuple[Panel, Settings, Estimator], control: int) -> float:
    panel, settings, estimate = shared
    return estimate(panel.without([control]), settings).att
