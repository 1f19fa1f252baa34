"""The inference methods, a file each, and the one place where one is chosen."""

from collections.abc import Mapping
from typing import Any

from synthlearn import checks
from synthlearn.ensemble.panel_method.tuning import AUTO, PANEL
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError
from synthlearn.inference.methods import base, bootstrap, conformal, placebo, trials, ttest

# By method=, and then by inference=. The first of each is its default.
METHODS: dict[str, dict[str, base.Inference]] = {
    "paper": {
        "bootstrap": bootstrap.BootstrapInference(),
        "placebo": placebo.PlaceboInference(),
        "conformal": conformal.ConformalInference(),
        "ttest": ttest.TTestInference(),
    },
    "panel": {"trials": trials.TrialInference(PANEL)},
    "auto": {"trials": trials.TrialInference(AUTO)},
}


def inference_of(settings: Settings) -> base.Inference:
    return METHODS[settings.method][settings.inference]


def read_settings(options: Mapping[str, Any]) -> Settings:
    settings = Settings.from_options(options)
    names = list(METHODS[settings.method])
    name = names[0]
    if len(names) > 1 and settings.inference is not None:
        name = checks.choice("inference", settings.inference, names)
    elif len(names) > 1 and settings.refit:
        name = "placebo"
    METHODS[settings.method][name].configure(settings)
    settings.inference = name
    if settings.refit and settings.bias == "window":
        raise SynthError("Refitted learners leave no bias term to choose. Leave out bias=.")
    return settings
