"""The slopes of the units' effects on their characteristics.

Effects that vary, and each unit's own noise, show in the regression's residuals. Noise in the
controls that several units share does not, and is added.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.call import Call
from synthlearn.data.formulas.syntax import Term, parse, source
from synthlearn.data.source import Source
from synthlearn.errors import SynthError, listing, plural
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Estimate, Student
from synthlearn.inference.joint import Joint
from synthlearn.inference.peers import Peers
from synthlearn.inference.regression import Regression
from synthlearn.inference.tests import ratio
from synthlearn.notes import Note
from synthlearn.questions.characteristics import characteristic, columns_of, treated_places
from synthlearn.questions.rows import Answer
from synthlearn.questions.variants import by_unit

USE = "heterogeneity()"
MOST_CONTROLS = 500  # in the yardstick. The noise of so many is slight, and more only lessen it
UNEQUAL = (
    "Units differ in their times since adoption. If the effect grows, and a term is correlated "
    "with the date, its slope includes that growth. To allow for that, add the term cohort."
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
    places = {unit: k for k, unit in enumerate(units)}
    clusters = [[places[j] for j in each] for each in analysis.panel.in_clusters(units)]
    if len(clusters) <= design.shape[1]:
        noun = "treated cluster" if analysis.panel.clusters else "treated unit"
        raise SynthError(
            f"{plural(design.shape[1] - 1, 'slope')} and an intercept need at least "
            f"{plural(design.shape[1] + 1, noun)}, and there are {len(clusters)}. To compare a "
            "few, use aggregate(by=)."
        )
    effects, masses, shocks = _unit_effects(analysis, places)
    roots = np.sqrt(masses / masses.mean())[:, None]
    regression = Regression(design.to_numpy() * roots, clusters)
    # Beside other terms the cohorts are only held fixed, so one of a single unit does no harm.
    shown = [k for k, name in enumerate(design) if k and not re.fullmatch("cohort=[^:]*", name)]
    said += ["The date of adoption is held fixed."] * (0 < len(shown) < design.shape[1] - 1)
    shown = shown or list(range(1, design.shape[1]))
    for k in (k for k in shown if k in regression.decided_by):
        alone = listing([data.units[units[place]] for place in regression.decided_by[k]])
        raise SynthError(
            f"The slope on {design.columns[k]} singles out {alone}, which leaves its error "
            "unknown. Leave that term out, or use aggregate(by=)."
        )
    joint = _slopes(regression, roots * effects[:, None], roots * shocks, shown)
    outcome, weighted = analysis.panel.outcome, ", weighted as in the ATT" * bool(np.ptp(masses))
    meaning = [
        f"An estimate is a slope from one regression of {len(units):,} treated units' mean effects "
        f"on {outcome}{weighted}, with an intercept.",
        *said,
        *[UNEQUAL] * ("cohort" not in terms and _unequal_exposure(analysis)),
        CAUSAL,
    ]
    index, title = (
        pd.Index(design.columns[shown], name="term"),
        f"How the effect on {outcome} varies",
    )
    return Answer(
        title, index, joint.estimates, joint, meaning, notes, quantity="Slope of the effect"
    )


def _slopes(
    regression: Regression, effects: np.ndarray, shocks: np.ndarray, shown: list[int]
) -> Joint:
    pairs = np.ix_(shown, shown)
    own = regression.sandwich(effects)[pairs]
    covariance = own + regression.missed(shocks)[pairs]
    errors, slopes = np.sqrt(covariance.diagonal()), (regression.solution @ effects)[shown, 0]
    # The controls are many, so their part is known well.
    shares = np.maximum(ratio(own.diagonal(), errors**2), 1e-3)
    each = zip(slopes, errors, regression.df[shown] / shares**2, strict=True)
    correlation = np.where(np.eye(len(shown)), 1, ratio(covariance, np.outer(errors, errors)))
    return Joint.of([Estimate(slope, Student(se, df)) for slope, se, df in each], correlation)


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
        if str(term) in ("0", "1"):
            raise SynthError(f"{USE} always has an intercept. Leave {term} out of the terms.")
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
        raise SynthError(
            f"Cannot evaluate {terms!r} in {USE}: {_shown(str(error), names)}"
        ) from error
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


class _UnitEffects(NamedTuple):
    means: np.ndarray
    masses: np.ndarray
    shocks: np.ndarray  # by unit and control cluster: what the latter's noise adds to the mean


def _unit_effects(analysis: Analysis, places: Mapping[int, int]) -> _UnitEffects:
    analysis = by_unit(analysis)
    firsts = {spell.cohort: spell for spell in reversed(analysis.units)}
    yardsticks = {cohort: _Yardstick.of(spell) for cohort, spell in firsts.items()}
    clusters = dict.fromkeys(name for each in yardsticks.values() for name in each.clusters)
    columns = pd.Index(list(clusters), dtype=object, tupleize_cols=False)
    where = {cohort: columns.get_indexer(own.clusters) for cohort, own in yardsticks.items()}
    sums, cells, masses = np.zeros((3, len(places)))
    shocks = np.zeros((len(places), len(columns)))
    for spell in analysis.units:
        panel, rows = spell.panel, spell.fit.windows.evaluate
        k, weights = places[panel.treated[0]], panel.mass_by_period[rows]
        sums[k] += weights @ (spell.fit.gaps[rows] - spell.fit.bias)
        cells[k], masses[k] = cells[k] + weights.sum(), panel.masses[0]
        peers, errors, _ = yardsticks[spell.cohort]
        shocks[k, where[spell.cohort]] += weights.sum() * peers.weights_of(panel.y) * errors
    return _UnitEffects(sums / cells, masses, shocks / cells[:, None])


class _Yardstick(NamedTuple):
    """A plain blend of a cohort's control clusters, which stands in for any learners'."""

    peers: Peers
    errors: np.ndarray  # each one's own, over the evaluated periods
    clusters: list[Any]

    @classmethod
    def of(cls, spell: Case) -> _Yardstick:
        panel, windows = spell.panel.by_cluster(), spell.fit.windows
        controls = panel.ordered_controls(windows.train)
        controls = controls[:: -(-len(controls) // MOST_CONTROLS)]
        peers, baseline = (
            Peers(panel.outcomes[:, controls], windows.pre),
            spell.fit.baseline_weights,
        )
        gaps = peers.residuals
        before = gaps[windows.pre].mean(axis=0) if baseline is None else baseline @ gaps
        errors = gaps[windows.evaluate].mean(axis=0) - before
        return cls(peers, errors, [panel.cluster_of(j) for j in controls])
