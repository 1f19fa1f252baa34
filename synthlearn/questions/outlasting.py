"""An effect that goes on, or reverses, after the periods that a total sums."""

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.data.calendar.lengths import period_word
from synthlearn.errors import plural
from synthlearn.languages import argument
from synthlearn.notes import Note

PLAINLY = 0.01  # a p-value, which is low since up to four windows are tried
CLEAR = 0.05  # the same for the effect itself, and for placebos too few to give less
MATTERS = 0.05  # of the total: less would hardly move a return


def outlasting(counted: Analysis) -> Note | None:
    effects, cooldown = counted.effects, counted.settings.cooldown
    if not (effects.after & ~effects.evaluated).any():
        return None
    ends = effects.by_case(case.panel.times_since[case.panel.stop - 1] for case in counted.cases)
    ran = effects.by_case(bool(counted.rows(case)) for case in counted.cases)
    since_end, enough = np.where(effects.after & ran, effects.event_time - ends, 0), cooldown
    while further := _further(counted, since_end, enough):
        enough += further
    if enough == cooldown:
        return None
    later = effects.mean((since_end > cooldown) & (since_end <= enough)).value
    reverses = later * counted.att < 0 and counted.estimate.sided(0).pvalue <= CLEAR
    length = plural(enough - cooldown, period_word(effects.calendar))
    length += " or more" * bool(enough == since_end.max())
    counted_until = "the cooldown" if cooldown else "the treatment"
    how = f"reverses after {counted_until}, for" if reverses else f"outlasts {counted_until}, by"
    seen = f"The effect {how} about {length}, which the total and any return leave out."
    return Note(
        "outlasting", seen, ("To count them, fit again with ", argument("cooldown", enough), ".")
    )


def _further(counted: Analysis, since_end: np.ndarray, after: int) -> int:
    """The most periods beyond `after` that plainly move the total, or 0."""
    effects, left = counted.effects, int(since_end.max()) - after
    duration = max(len(case.fit.windows.evaluate) for case in counted.cases)
    total, found = counted.att * effects.mass[effects.evaluated].sum(), {}
    for length in sorted({min(-(-duration // part), left) for part in (8, 4, 2, 1)} - {0}):
        cells = (since_end > after) & (since_end <= after + length)
        if not effects.mass[cells].sum():
            continue
        mean = effects.mean(cells)
        added = mean.value * effects.mass[cells].sum()
        plain = mean.pvalue <= max(PLAINLY, mean.error.smallest_pvalue) <= CLEAR
        if plain and abs(added) > MATTERS * abs(total):
            found[length] = abs(added)
    # A window that runs on beyond the effect adds only noise, so the shortest of like sums serves.
    most = max(found.values(), default=0)
    return next((length for length, added in found.items() if added >= (1 - MATTERS) * most), 0)
