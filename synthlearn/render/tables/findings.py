"""What method="auto" found, in words."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.data.calendar.periods import Calendar
from synthlearn.errors import listing
from synthlearn.estimators.counterfactual import Findings
from synthlearn.inference.choice import rough_se
from synthlearn.render.numbers import number
from synthlearn.render.tables.effects import precision

FORMS = {"differences": "additive", "proportions": "proportional", "free scale": "at a free scale"}
MOSTLY = 2 / 3  # of the weight, for one family to be named alone
DAYS = {"daily": 1, "weekly": 7, "yearly": 365}
NOTABLE = 0.1  # standard errors by which the bound must move the ATT to be worth a row


def found_rows(analysis: Analysis) -> list[list[str]]:
    findings = [case.fit.findings for case in analysis.cases if case.fit.findings]
    if not findings or len(analysis.settings.ensemble) == 1:
        return []
    lengths = sorted({length for found in findings for length in found.cycles})
    cycles = " and ".join(_cycle(analysis.panel.calendar, length) for length in lengths)
    found = f"{_form(analysis, findings)}, with {cycles or 'no cycle'}"
    return [["Found", found], *_bounded(analysis, findings)]


def _form(analysis: Analysis, findings: Sequence[Findings]) -> str:
    weights: Counter[str] = Counter()
    for case, share, found in zip(analysis.cases, analysis.shares, findings, strict=True):
        for family, weight in zip(found.families, case.fit.weights, strict=True):
            weights[FORMS.get(family or "", "by other learners")] += share * weight
    (first, most), *others = weights.most_common()
    form = first if most >= MOSTLY else f"partly {first} and partly {others[0][0]}"
    if not analysis.panel.scale.logged:
        return form
    return "additive in logs, so proportional" if form == "additive" else f"{form}, in logs"


def _cycle(calendar: Calendar, length: int) -> str:
    keys = calendar.keys
    keys = keys.to_timestamp() if isinstance(keys, pd.PeriodIndex) else keys
    if keys.dtype.kind in "Mm" and len(keys) > length:
        days = (keys[length:] - keys[:-length]).median() / pd.Timedelta(days=1)
        for name, usual in DAYS.items():
            if abs(days / usual - 1) < 0.01:
                return f"a {name} cycle"
    return f"a cycle of {length} periods"


def _bounded(analysis: Analysis, findings: Sequence[Findings]) -> list[list[str]]:
    """The controls whose own shocks were limited, those that mattered most first."""
    moves: Counter[str] = Counter()
    for case, share, found in zip(analysis.cases, analysis.shares, findings, strict=True):
        fit = case.fit
        if (weights := fit.blended(fit.final.slopes, case.learners)) is not None:
            pulls = share * weights * found.shocks
            moves.update({fit.columns[j]: pulls[j] for j in np.flatnonzero(pulls)})
    se = analysis.shares @ [rough_se(case) for case in analysis.cases]
    if abs(total := sum(moves.values())) <= NOTABLE * se:
        return []
    names = listing(sorted(moves, key=lambda name: -abs(moves[name])), 3)
    change = "+" * bool(total > 0) + number(total, precision(analysis.estimate))
    return [["Bounded", f"own shocks of {names}, which moves the ATT by {change}"]]
