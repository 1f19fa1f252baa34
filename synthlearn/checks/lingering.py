"""An effect that outlasts its spell, and so is in the history of the next."""

import numpy as np

from synthlearn.checks.outcome import MATERIAL, figure
from synthlearn.core.analysis import Analysis
from synthlearn.notes import Note

LINGERS = 0.02  # the p-value of the pauses' mean gap: the other checks already warn in 7% of fits


def lingering(analysis: Analysis) -> Note | None:
    cases, effects, order = analysis.cases, analysis.effects, range(len(analysis.cases))
    last = {unit: k for k in order for unit in cases[k].panel.treated}
    first = {unit: k for k in reversed(order) for unit in cases[k].panel.treated}
    paused = effects.by_case(any(last[j] > k for j in cases[k].panel.treated) for k in order)
    if not (pauses := effects.after & paused).any():
        return None
    gap = effects.mean(pauses)
    resumed = [np.mean([first[j] < k for j in cases[k].panel.treated]) for k in order]
    if gap.pvalue > max(LINGERS, gap.error.smallest_pvalue):
        return None
    if abs(gap.value) * (analysis.shares @ resumed) <= MATERIAL * analysis.estimate.se:
        return None
    return Note(
        "lingering",
        f"the gaps average {figure(gap.value)} between spells of treatment, "
        "as if the effect lingered, and later spells are measured from those periods",
        "If the effect could have lingered, pass those periods as ignore=",
    )
