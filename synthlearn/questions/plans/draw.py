"""Random designs: a unit for each cell from every stratum, drawn again if ill balanced."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from synthlearn.errors import SynthError
from synthlearn.questions.plans.brief import Brief
from synthlearn.questions.plans.market import Market
from synthlearn.questions.plans.screen import OVER_BUDGET, unlike
from synthlearn.questions.representation import mean_distance

DRAWS = 2000
# The shares of the draws that pass: by how near their sizes are to the whole's, and then by how
# well the controls followed them. A twentieth remain, so chance still does most of the choosing.
SIZED, FOLLOWED = 0.25, 0.2
INCLUDED = "included"


class Strata(NamedTuple):
    names: list[str]  # by place
    drawn_from: list[np.ndarray]  # the places in each that may be treated


def stratify(
    market: Market, brief: Brief, forced: list[int], free: np.ndarray, size: int
) -> Strata:
    """Of equal numbers of units, by size within each value of the user's column."""
    values, names = np.array(market.strata or [""] * len(market.units)), [""] * len(market.units)
    kinds, counts = np.unique(values[free], return_counts=True)
    wanted, found = -(-(brief.cells * size - len(forced)) // brief.cells), []
    for value, seats in zip(kinds, _seats(counts // brief.cells, wanted).tolist(), strict=True):
        own = free[values[free] == value]
        own = own[np.argsort(-market.sizes[own], kind="stable")]
        parts = np.array_split(own, seats) if seats else []
        found += parts
        least = [market.sizes[part[-1]] for part in parts[:-1]]
        # A unit that may not be treated is still spoken for by those of its size.
        ranks = {j: int(np.sum(market.sizes[j] < least)) for j in np.flatnonzero(values == value)}
        ranks |= {j: k for k, part in enumerate(parts) for j in part}
        for j, rank in ranks.items():
            names[j] = ", ".join(filter(None, [value, f"size {rank + 1}" * (seats > 1)]))
    names = [INCLUDED if j in forced else x or str(values[j]) or "all" for j, x in enumerate(names)]
    return Strata(names if found else ["all"] * len(names), found)


def _seats(room: np.ndarray, wanted: int) -> np.ndarray:
    """One each, and the rest in proportion, by Sainte-Laguë's rule."""
    seats = np.minimum(room, min(wanted, 1))
    while seats.sum() < min(wanted, room.sum()):
        seats[np.argmax(np.where(seats < room, room / (seats + 0.5), 0))] += 1
    return seats


def drawn(
    judge: Callable[[np.ndarray], np.ndarray],
    market: Market,
    brief: Brief,
    forced: list[int],
    free: np.ndarray,
    count: int,
    random: np.random.Generator,
) -> Iterator[tuple[int, ...]]:
    """Up to `count` sets, of sizes from the largest to the smallest. The cells take turns."""
    passed, found = {}, list[tuple[int, ...]]()
    for size in _sizes(market, brief, forced, free, count):
        strata = stratify(market, brief, forced, free, size).drawn_from
        sets = _draws(strata, forced, brief.cells, random)[:, : brief.cells * size]
        if sets.shape[1] == brief.cells * size and (own := _balanced(sets, judge, market, brief)):
            passed[size] = own
    for own in islice(cycle(passed.values()), count):
        # Small strata leave few sets, which may all be alike.
        new = [chosen for chosen in own if set(chosen) not in map(set, found)]
        if new := [chosen for chosen in new if unlike(chosen, found, forced)] or new:
            found.append(new[0])
            yield new[0]


def _sizes(
    market: Market, brief: Brief, forced: list[int], free: np.ndarray, count: int
) -> list[int]:
    values = len({market.strata[j] for j in free}) if market.strata else 0
    needed = values + -(-len(forced) // brief.cells)
    if needed > brief.size[-1]:
        raise SynthError(
            f"strata={brief.strata!r} has {values} values, and a cell needs a unit from each. "
            f"Raise size to {needed}, or use a coarser column."
        )
    least = max(brief.size[0], needed)
    most = max(least, min(brief.size[-1], len(market.units) // (brief.cells + 1)))  # controls too
    return list(dict.fromkeys(np.linspace(most, least, count).round().astype(int).tolist()))


def _draws(
    strata: Sequence[np.ndarray], forced: list[int], cells: int, random: np.random.Generator
) -> np.ndarray:
    def shuffled(places: Sequence[int] | np.ndarray) -> np.ndarray:
        return random.permuted(np.tile(np.array(places, dtype=int), (DRAWS, 1)), axis=1)

    return np.hstack([shuffled(forced), *(shuffled(places)[:, :cells] for places in strata)])


def _balanced(
    sets: np.ndarray, judge: Callable[[np.ndarray], np.ndarray], market: Market, brief: Brief
) -> list[tuple[int, ...]]:
    """Those that pass, in the order in which they were drawn."""
    losses = judge(sets)
    kept = losses < (OVER_BUDGET if (losses < OVER_BUDGET).any() else np.inf)
    if not kept.any():
        return []
    cells = (sets[:, cell :: brief.cells] for cell in range(brief.cells))
    distances = np.max([mean_distance(market.sizes, cell) for cell in cells], axis=0)
    kept &= distances <= np.quantile(distances[kept], SIZED)
    kept &= losses <= np.quantile(losses[kept], FOLLOWED)
    return [tuple(chosen) for chosen in sets[kept].tolist()]
