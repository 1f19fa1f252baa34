"""The total effect had every unit been treated.

Each unit is taken to have the lift of the treated one that is nearest in size, within its stratum.
The error is that of the treated units' sum under those weights, and that of the units' differing.
"""

from typing import Any, NamedTuple

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.data.columns import text
from synthlearn.data.source import Source
from synthlearn.data.treatment.assignment import is_stratified
from synthlearn.errors import listing, plural
from synthlearn.inference.estimate import UNKNOWN, Estimate, Student
from synthlearn.inference.joint import ONE_SIGMA
from synthlearn.notes import Note
from synthlearn.questions.characteristics import treated_places
from synthlearn.questions.representation import ALIKE, distances, spoken_for
from synthlearn.questions.totals import Total, evaluated_cells
from synthlearn.questions.variants import by_unit

FEWEST = 3  # treated units, below which their lifts say next to nothing of how lifts differ
UNSPOKEN = 0.25  # of the whole. If those units' lift were double, the total would be a fifth low
ONE_SIDE = 0.5  # of the whole, in units that are all larger than the treated, or all smaller
OTHER_STRATUM = 1e6  # a distance beyond any in size
SUMS_THE_REST = 0.01  # how near to the sum of the others a unit's size marks it as their total
DRAW = "For a national figure, draw the units with selection='random' in synth_design."


class Nation(NamedTuple):
    """Every unit of the data: those of the Source, and then the rest."""

    labels: list[Any]
    sizes: np.ndarray  # the outcome per period, untreated
    strata: np.ndarray  # codes, or -1 for none
    notes: list[Note]


class Rollout(NamedTuple):
    estimate: Estimate
    units: int
    notes: list[Note]


def rollout(source: Source, analysis: Analysis) -> Rollout:
    own = Total(analysis)
    if not analysis.panel.scale.has_total:
        return Rollout(UNKNOWN, 0, [own.caveat] if own.caveat else [])
    treated = np.array(treated_places(analysis))
    effects = _unit_effects(own.analysis, treated)
    nation = _nation(source, own.analysis, treated, effects)
    sizes = nation.sizes
    stands_for = _stands_for(nation, treated)
    total = Total(analysis, dict(zip(treated.tolist(), stands_for.tolist(), strict=True))).estimate
    periods = evaluated_cells(own.analysis) / len(treated)
    differing = _differing(total, effects / sizes[treated], stands_for, sizes, treated, periods)
    notes = [own.caveat, own.outlasting, *nation.notes, _doubt(nation, treated)]
    whole = total.minus(differing, 0)
    return Rollout(whole, int(np.count_nonzero(sizes)), [note for note in notes if note])


def _unit_effects(analysis: Analysis, treated: np.ndarray) -> np.ndarray:
    """Each one's mean effect per period, before any log."""
    scale, gaps = analysis.panel.scale, dict[int, list[np.ndarray]]()
    for spell in (apart := by_unit(analysis)).units:
        own = spell.fit.gaps[apart.rows(spell)] - spell.fit.bias
        gaps.setdefault(spell.panel.treated[0], []).append(own)
    means = np.array([np.concatenate(gaps[unit]).mean() for unit in treated])
    if not scale.logged:
        return means
    observed = {
        unit: scale.amounts(part.case.panel.outcomes[part.rows, unit]).mean()
        for part in analysis.parts
        for unit in part.case.panel.treated
    }
    return np.asarray(-scale.lift(-means) * [observed[unit] for unit in treated])


def _nation(source: Source, analysis: Analysis, treated: np.ndarray, effects: np.ndarray) -> Nation:
    panel, left_out, notes = analysis.cases[0].panel, source.left_out or {}, []
    amounts = np.ma.masked_invalid(panel.scale.amounts(panel.outcomes))
    sizes = before = amounts[: panel.start].mean(axis=0).filled(np.nan)
    if not analysis.staggered:  # a season moves some units more than others
        sizes = amounts[analysis.parts[0].rows].mean(axis=0).filled(np.nan)
        sizes[treated] -= effects
        controls = list(panel.controls)
        growth = sizes[controls].sum() / (before[controls].sum() or np.nan)
        usable = np.isin(range(len(sizes)), [*treated, *controls]) & (sizes > growth * before / 4)
        sizes = np.where(usable, sizes, growth * before)
    labels = [*source.units, *left_out]
    sizes = np.append(sizes, np.nansum(sizes) * np.array(list(left_out.values())))
    if unknown := [labels[j] for j in np.flatnonzero(np.isnan(sizes))]:
        notes.append(Note("rollout", f"It leaves out {listing(unknown)}, whose size is unknown."))
    sizes = np.nan_to_num(sizes)
    if (sizes < 0).any() or not (sizes[treated] > 0).all():
        seen = f"{panel.outcome} is not positive, so units have no size, and each counts the same."
        sizes, notes = np.ones(len(sizes)), [Note("rollout", seen)]
    for j in np.flatnonzero(np.isclose(2 * sizes, sizes.sum(), SUMS_THE_REST / 2)):
        if len(sizes) > FEWEST and j not in treated:
            notes.append(Note("rollout", f"It leaves out {labels[j]}, which sums the other units."))
            sizes[j] = 0
    return Nation(labels, sizes, _strata(source, labels), notes)


def _strata(source: Source, labels: list[Any]) -> np.ndarray:
    if (sheet := source.assignment) is None or not is_stratified(sheet):
        return np.full(len(labels), -1)
    codes = dict(zip(map(text, sheet["unit"]), sheet["stratum"].factorize()[0], strict=True))
    return np.array([codes[text(label)] for label in labels])


def _stands_for(nation: Nation, treated: np.ndarray) -> np.ndarray:
    """The size that each treated unit represents, over its own. Those of a stratum share it."""
    sizes, strata = nation.sizes, nation.strata
    apart = distances(sizes, treated) + OTHER_STRATUM * (strata[:, None] != strata[treated])
    nearest = apart <= apart.min(axis=1, keepdims=True)
    represents = sizes @ (nearest / nearest.sum(axis=1, keepdims=True))
    together = (strata[treated][:, None] == strata[treated]) & (strata[treated] >= 0)
    together |= np.eye(len(treated), dtype=bool)
    return np.asarray((together @ represents) / (together @ sizes[treated]))


def _differing(
    total: Estimate,
    lifts: np.ndarray,
    stands_for: np.ndarray,
    sizes: np.ndarray,
    treated: np.ndarray,
    periods: float,
) -> Estimate:
    """Zero, with the error that comes of the other units' having lifts of their own."""
    if len(treated) < 2:
        return Estimate(0.0, Student(np.inf, 1))
    weights = stands_for * sizes[treated] / sizes.sum()
    # The variance of the weighted lift, as the treated units' scatter shows it. Noise is part.
    scatter = np.sum((weights * (lifts - lifts.mean())) ** 2) * len(lifts) / (len(lifts) - 1)
    noise = (total.radius(ONE_SIGMA) / (sizes.sum() * periods)) ** 2
    variance = max(scatter - noise, 0) / (weights @ weights)
    errors = -sizes / sizes.sum()
    errors[treated] += weights
    scale = np.sqrt(variance * (errors @ errors)) * sizes.sum() * periods
    return Estimate(0.0, Student(scale, len(treated) - 1))


def _doubt(nation: Nation, treated: np.ndarray) -> Note | None:
    shares, own = nation.sizes / nation.sizes.sum(), nation.sizes[treated]
    unspoken, reasons = ~spoken_for(nation.sizes, treated), []
    if len(treated) < FEWEST:
        reasons.append(f"{plural(len(treated), 'treated unit')} cannot show how lifts differ")
    if (share := shares @ unspoken) > UNSPOKEN:
        names = [nation.labels[j] for j in np.argsort(-shares) if unspoken[j] and shares[j]]
        reasons.append(
            f"{share:.0%} of the outcome is in units that are over {ALIKE} times as large or as "
            f"small as any treated one ({listing(names)})"
        )
    sides = {"larger": nation.sizes > own.max(), "smaller": nation.sizes < own.min()}
    for way, beyond in sides.items():
        if not reasons and (share := shares @ beyond) > ONE_SIDE:
            reasons.append(f"{share:.0%} of the outcome is in units {way} than every treated one")
    undrawn = (nation.strata >= 0) & ~np.isin(nation.strata, nation.strata[treated])
    if (share := shares @ undrawn) > UNSPOKEN:
        reasons.append(f"{share:.0%} of the outcome is in strata with no treated unit")
    if not reasons:
        return None
    opening = "The treated units are not representative of the rest: "
    advice = "Treat more units, and large ones too." if nation.strata.max() >= 0 else DRAW
    return Note("rollout", f"{'; '.join(reasons)}.", advice, opening=opening, doubts=True)
