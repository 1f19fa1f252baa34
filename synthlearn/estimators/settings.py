"""The options of an analysis, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from synthlearn import validate
from synthlearn.data.missing import POLICIES
from synthlearn.errors import SynthError, listing, not_found
from synthlearn.languages import argument
from synthlearn.learners import registry
from synthlearn.parallel import Workers

MAX_DRAWS = 10_000_000
SIDES = {"two-sided": 0, "greater": 1, "less": -1}
LIBRARIES = {
    "paper": registry.DEFAULT_LEARNERS,
    "panel": registry.PANEL_LEARNERS,
    "auto": registry.AUTO_LEARNERS,
}

INFERENCES = ["bootstrap", "placebo", "conformal", "ttest"]
PAPERS_OWN = ["weights", "eta", "split", "time_effects", "bias", "refit", "inference", "n_boot"]
PAPERS_OWN += ["block_length", "bootstrap", "placebo", "folds"]


@dataclass(frozen=True)
class Settings:
    method: str = "paper"
    learners: Any = None
    weights: str = "exponential"
    eta: float | None = None
    split: Any = 0.5
    carryover: int = 0
    anticipation: int = 0
    cooldown: int = 0
    time_effects: bool = False
    bias: str = "split"
    refit: bool = False
    inference: Any = None
    null: Any = 0
    alternative: str = "two-sided"
    n_boot: int = 9999
    block_length: int | None = None
    bootstrap: str = "circular"
    placebo: bool | str = "auto"
    folds: int = 3
    missing: str = "raise"
    seed: Any = 0
    n_jobs: int = 1
    progress: bool | None = None

    @property
    def drops(self) -> bool:
        """Whether what has holes is left out."""
        return self.missing in ("drop", "interpolate_or_drop")

    @property
    def by_trials(self) -> bool:
        return self.method != "paper"

    @property
    def ensemble(self) -> dict[str, registry.Learner]:
        return self.learners

    @property
    def side(self) -> int:
        return SIDES[self.alternative]

    @property
    def workers(self) -> Workers:
        # What calls R can be neither sent to a process nor called from a thread.
        parts = [*self.ensemble.values(), self.null]
        parts += [v for p in parts if hasattr(p, "get_params") for v in p.get_params().values()]
        serial = any(getattr(part, "main_thread_only", False) for part in parts)
        return Workers(self.n_jobs, self.progress, serial)


def check_names(options: Mapping[str, Any], also: Iterable[str] = ()) -> None:
    names = sorted({*also, *(field.name for field in fields(Settings))})
    for name in options.keys() - names:
        raise not_found("option", name, names)


def read_settings(options: Mapping[str, Any]) -> Settings:
    check_names(options)
    settings = _with_checked_values(Settings(**options))
    if settings.eta is not None and settings.weights != "exponential":
        raise SynthError(f"eta has no meaning with weights={settings.weights!r}. Leave it out.")
    if not settings.by_trials:
        return _with_inference(settings)
    if given := [f"{n}=" for n in PAPERS_OWN if getattr(settings, n) != getattr(Settings, n)]:
        raise SynthError(
            f"method={settings.method!r} has no use for {listing(given)}, which only the paper's "
            "method takes. Leave it out."
        )
    return replace(settings, inference="trials")


def _with_checked_values(given: Settings) -> Settings:
    validate.choice("method", given.method, list(LIBRARIES))
    validate.choice("weights", given.weights, ["exponential", "least_squares", "equal"])
    validate.choice("alternative", given.alternative, list(SIDES))
    validate.choice("bias", given.bias, ["split", "window", "none"])
    validate.choice("missing", given.missing, POLICIES)
    validate.choice("bootstrap", given.bootstrap, ["circular", "stationary"])
    if given.eta is not None and not (validate.is_number(given.eta) and given.eta >= 0):
        raise SynthError(f"eta must be a number of at least 0, or None, not {given.eta!r}.")
    jobs = 1 if given.n_jobs is None else given.n_jobs
    if not validate.is_number(jobs) or jobs != int(jobs) or jobs == 0:
        raise SynthError(f"n_jobs must be a number of workers, or -1 for all cores, not {jobs!r}.")
    block, placebo, progress = given.block_length, given.placebo, given.progress
    if not (isinstance(placebo, str) and placebo == "auto"):
        placebo = validate.flag("placebo, unless it is 'auto',", placebo)
    return replace(
        given,
        carryover=validate.whole("carryover", given.carryover),
        anticipation=validate.whole("anticipation", given.anticipation),
        cooldown=validate.whole("cooldown", given.cooldown, high=validate.NO_LIMIT),
        folds=validate.whole("folds", given.folds, 2),
        n_boot=validate.whole("n_boot", given.n_boot, 1, MAX_DRAWS),
        block_length=None if block is None else validate.whole("block_length", block, 1),
        time_effects=validate.flag("time_effects", given.time_effects),
        refit=validate.flag("refit", given.refit),
        placebo=placebo,
        progress=None if progress is None else validate.flag("progress", progress),
        seed=validate.seed_value(given.seed),
        n_jobs=int(jobs),
        split=validate.own_copy(given.split),
        null=validate.own_copy(given.null),
        learners=registry.resolve_learners(given.learners, LIBRARIES[given.method]),
    )


def _with_inference(settings: Settings) -> Settings:
    """Refuse the options that do not suit it, and set those that it implies."""
    name = "placebo" if settings.refit else "bootstrap"
    if settings.inference is not None:
        name = validate.choice("inference", settings.inference, INFERENCES)
    always_refits = name in ("conformal", "ttest")
    if name == "bootstrap" and settings.refit:
        raise SynthError(
            f"{argument('refit', True)} puts the pre-treatment gaps in sample, so the bootstrap "
            "does not apply. Use inference='placebo', 'conformal' or 'ttest'."
        )
    if settings.inference == "placebo" and settings.placebo is False:
        raise SynthError(
            f"inference='placebo' needs the placebos. Leave out {argument('placebo', False)}."
        )
    if always_refits and settings.weights == "least_squares":
        raise SynthError(
            f"inference={name!r} reuses the weighting periods, which least-squares weights "
            "overfit. Use exponential or equal weights."
        )
    if (refit := settings.refit or always_refits) and settings.bias == "window":
        raise SynthError("Refitted learners leave no bias term to choose. Leave out bias=.")
    return replace(settings, inference=name, refit=refit)
