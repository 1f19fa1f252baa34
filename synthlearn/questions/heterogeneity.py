"""The slopes of the units' effects on their characteristics.

Effects that vary, and each unit's own noise, show in the regression's residuals: hence Bell and
McCaffrey's (2002) errors, which hold with few units. Noise in the controls that several units share
does not show there, and is added.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.call import Call
from synthlearn.core.fit import fit
from synthlearn.data.formulas.syntax import Term, parse, source
from synthlearn.data.source import Source
from synthlearn.errors import SynthError, listing, plural
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Estimate, Student
from synthlearn.inference.joint import Joint
from synthlearn.inference.peers import Peers
from synthlearn.notes import Note
from synthlearn.questions.characteristics import characteristic, columns_of, treated_places
from synthlearn.questions.rows import Answer

USE = "heterogeneity()"
ALL_LEVERAGE = 1 - 1e-8  # a unit that is fitted exactly leaves no residual to judge its noise by
UNEQUAL = (
    "Units differ in their times since adoption. If the effect grows and a term goes with the "
    "date, its slope holds that growth: add the term cohort."
)
CAUSAL = (
    "A slope says how the effect differs among the treated. It is the effect of a larger dose only "
    "if doses were assigned at random, or at least with no regard to who would gain the most."
)


def heterogeneity(
    call: Call, data: Source, analysis: Analysis, terms: Any, context: Mapping[str, Any]
) -> Answer:
    units = treated_places(analysis)
    design, said, notes = _design(call, data, analysis, terms, context)
    clusters = [[units.index(j) for j in each] for each in analysis.panel.in_clusters(units)]
    if len(clusters) <= design.shape[1]:
        noun = "treated cluster" if analysis.panel.clusters else "treated unit"
        raise SynthError(
            f"{plural(design.shape[1] - 1, 'slope')} and an intercept need at least "
            f"{plural(design.shape[1] + 1, noun)}, and there are {len(clusters)}. To compare a "
            "few, use aggregate(by=)."
        )
    effects, masses, shocks = _unit_effects(analysis, units)
    roots = np.sqrt(masses / masses.mean())[:, None]
    regression = _Regression(design * roots, clusters, [data.units[j] for j in units])
    slopes = regression.solution @ (roots[:, 0] * effects)
    own = regression.sandwich(roots * effects[:, None])
    covariance = own + regression.missed(roots * shocks)
    errors = np.sqrt(covariance.diagonal())
    # The controls are many, so their part is known well.
    with np.errstate(divide="ignore", invalid="ignore"):
        df = regression.df * np.nan_to_num(errors**2 / own.diagonal(), nan=1, posinf=1e3) ** 2
    estimates = [Estimate(b, Student(se, k)) for b, se, k in zip(slopes, errors, df, strict=True)][
        1:
    ]
    sizes = np.where(errors > 0, errors, np.inf)
    correlation = np.where(np.eye(len(sizes)), 1, covariance / np.outer(sizes, sizes))[1:, 1:]
    outcome, weighted = analysis.panel.outcome, ", weighted as in the ATT" * bool(np.ptp(masses))
    meaning = [
        f"An estimate is a slope from one regression of {len(units):,} treated units' mean effects "
        f"on {outcome}{weighted}, with an intercept.",
        *said,
        *[UNEQUAL] * ("cohort" not in terms and _unequal_exposure(analysis)),
        CAUSAL,
    ]
    index, joint = pd.Index(design.columns[1:], name="term"), Joint.of(estimates, correlation)
    title = f"How the effect on {outcome} varies"
    return Answer(title, index, estimates, joint, meaning, notes, quantity="Slope of the effect")


def _design(
    call: Call, data: Source, analysis: Analysis, terms: Any, context: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[str], list[Note]]:
    """An intercept and the terms, a row for each unit; and how their columns were read."""
    from formulaic import model_matrix

    if not isinstance(terms, str) or not (terms := terms.strip().removeprefix("~").strip()):
        raise SynthError(f"{USE} takes terms as text, such as 'dose + log(pop)'.")
    columns, values, said = columns_of(call, USE), {}, []
    parsed, units = parse(f"1 ~ {terms}", {*columns.known, "cohort"})[1], treated_places(analysis)
    for term in (term for term in parsed if not term.columns):
        raise columns.lacks(term.tokens[-2 if len(term.tokens) > 2 else 0].value or str(term))
    for name in dict.fromkeys(name for term in parsed for name in term.columns):
        if name in columns.known:
            values[name], how = characteristic(columns, name, data, units, USE)
            said += [how] * bool(how)
        else:
            dates = {j: c.panel.date for c in analysis.cases[::-1] for j in c.panel.treated}
            values[name] = pd.Series(dates).loc[units]
    # Each column goes by a made-up name, so that no name from the data is ever code.
    names = {name: f"column_{k}_" for k, name in enumerate(values)}
    frame = pd.DataFrame({names[name]: _used_levels(each) for name, each in values.items()})
    written = " ".join(f"{'-' if term.removed else '+'} {_renamed(term, names)}" for term in parsed)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            design = pd.DataFrame(
                model_matrix(f"1 {written}", frame, context=context, na_action="ignore")
            )
    except Exception as error:
        raise SynthError(f"Cannot evaluate {terms!r} in {USE}: {error}") from error
    design = design.astype(float).rename(columns=lambda name: _shown(name, names))
    if bad := [data.units[j] for j in design.index[~np.isfinite(design).all(axis=1)]]:
        raise SynthError(f"{terms!r} is not defined for {listing(bad)}. Use terms that are.")
    spreads = design.iloc[:, 1:].std()
    scaled = (design.iloc[:, 1:] - design.iloc[:, 1:].mean()) / spreads.where(spreads > 0, np.inf)
    if not len(spreads) or np.linalg.matrix_rank(scaled, 1e-7) < min(len(spreads), len(units) - 1):
        raise SynthError(
            f"Among the treated units, a term of {terms!r} is constant or repeats the others. "
            "Leave it out."
        )
    return design, said, data.notes_on(values)


def _used_levels(values: pd.Series) -> pd.Series:
    if values.dtype.kind in "biuf":
        return values
    return values.astype("category").cat.remove_unused_categories()


def _renamed(term: Term, names: Mapping[str, str]) -> str:
    return source(
        tuple(replace(t, text=names[t.value]) if t.kind == "column" else t for t in term.tokens)
    )


def _shown(column: str, names: Mapping[str, str]) -> str:
    column = re.sub(r"\[(?:T\.)?(.*?)\]", r"=\1", column)
    return re.sub(r"column_(\d+)_", lambda found: list(names)[int(found[1])], column)


def _unequal_exposure(analysis: Analysis) -> bool:
    return len({tuple(c.panel.times_since[c.fit.windows.evaluate]) for c in analysis.cases}) > 1


def _unit_effects(analysis: Analysis, units: Sequence[int]) -> tuple[np.ndarray, ...]:
    """Each unit's mean effect, its weight, and what each control's noise adds to that effect."""
    if not analysis.staggered:
        spec = analysis.spec.for_side_analysis().with_settings(placebo=False)
        analysis = analysis.companion("units", lambda: fit(spec, "paths"))
    sums, cells, masses = np.zeros((3, len(units)))
    shocks, peers = np.zeros((len(units), len(analysis.panel.units))), dict[Any, Peers]()
    for spell in analysis.units:
        panel, rows, k = (
            spell.panel,
            spell.fit.windows.evaluate,
            units.index(spell.panel.treated[0]),
        )
        weights = panel.mass_by_period[rows]
        sums[k] += weights @ (spell.fit.gaps[rows] - spell.fit.bias)
        cells[k], masses[k] = cells[k] + weights.sum(), panel.masses[0]
        if spell.cohort not in peers:
            peers[spell.cohort] = Peers(panel.control_outcomes, spell.fit.windows.pre)
        shocks[k, list(panel.controls)] += weights.sum() * _from_controls(
            spell, peers[spell.cohort]
        )
    by_cluster = [
        shocks[:, own].sum(axis=1) for own in analysis.panel.in_clusters(range(shocks.shape[1]))
    ]
    return sums / cells, masses, np.column_stack(by_cluster) / cells[:, None]


def _from_controls(spell: Case, peers: Peers) -> np.ndarray:
    """Each control's own error over the spell's periods, times its weight in a plain blend."""
    fit, baseline = spell.fit, spell.fit.baseline_weights
    residuals = peers.residuals
    before = residuals[fit.windows.pre].mean(axis=0) if baseline is None else baseline @ residuals
    return peers.weights_of(spell.panel.y) * (residuals[fit.windows.evaluate].mean(axis=0) - before)


class _Regression:
    def __init__(self, design: pd.DataFrame, clusters: list[list[int]], labels: list[Any]) -> None:
        X = design.to_numpy()
        sizes = np.linalg.norm(X, axis=0)
        self.solution = np.linalg.pinv(X / sizes) / sizes[:, None]
        residual = np.eye(len(X)) - X @ self.solution
        self._pulls = []  # by cluster: from the outcomes to its part in each coefficient's error
        for members in clusters:
            left, directions = np.linalg.eigh(residual[np.ix_(members, members)])
            if left.min() < 1 - ALL_LEVERAGE:
                raise SynthError(
                    f"A term singles out {listing([labels[k] for k in members])}, which leaves its "
                    "error unknown. Leave that term out, or use aggregate(by=)."
                )
            restored = (directions / np.sqrt(left)) @ directions.T
            self._pulls.append(self.solution[:, members] @ restored @ residual[members])

    def sandwich(self, outcomes: np.ndarray) -> np.ndarray:
        """The coefficients' covariance, summed over some columns of outcomes."""
        parts = np.array(self._pulls) @ outcomes
        return np.asarray(np.einsum("gak,gbk->ab", parts, parts))

    def missed(self, shocks: np.ndarray) -> np.ndarray:
        """What independent shocks, a column each, add to the covariance beyond the residuals'."""
        moved = self.solution @ shocks
        whole, seen = moved @ moved.T, self.sandwich(shocks)
        sizes = np.sqrt(np.maximum((whole + seen).diagonal(), 1e-300))
        extra, directions = np.linalg.eigh((whole - seen) / np.outer(sizes, sizes))
        return np.asarray(
            (directions * np.maximum(extra, 0)) @ directions.T * np.outer(sizes, sizes)
        )

    @property
    def df(self) -> np.ndarray:
        """Satterthwaite's, for each coefficient."""
        pulls = np.array(self._pulls).transpose(1, 0, 2)
        grams = pulls @ pulls.transpose(0, 2, 1)
        return np.asarray(np.trace(grams, axis1=1, axis2=2) ** 2 / np.sum(grams**2, axis=(1, 2)))
