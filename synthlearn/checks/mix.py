"""A ratio whose denominator shifted among the treated units, which its ATT leaves out."""

import numpy as np

from synthlearn.checks.outcome import Outcome, Scrutiny
from synthlearn.notes import Note

CLEARLY = 2.0  # times the ATT's error, and the mix's own spread from period to period


def shifted_mix(of: Scrutiny) -> Outcome:
    rates, actual, expected = [], [], []
    for case in of.cases:
        panel, rows = case.panel, case.fit.windows.evaluate
        assert panel.exposure is not None
        market = panel.exposure[:, panel.controls].sum(axis=1)
        rates += list(panel.usual_rates[list(panel.treated)])
        actual += list(panel.exposure[rows][:, panel.treated].sum(axis=0))
        expected += list(panel.masses * market[rows].sum() / market[: panel.start].mean())
    shift = np.average(rates, weights=actual) - np.average(rates, weights=expected)
    first, units = of.cases[0].panel, [unit for case in of.cases for unit in case.panel.treated]
    assert first.exposure is not None
    past = first.exposure[: first.start, units]
    if abs(shift) <= CLEARLY * max(of.se, np.std(past @ rates / past.sum(axis=1))):
        return None
    return Note(
        "mix",
        "the denominator shifts towards treated units whose usual rate is "
        f"{'high' if shift > 0 else 'low'}, which by itself moves their pooled rate by "
        f"{shift:+.3g}",
        "The ATT is the effect within units. If treatment caused the shift, the effect on the "
        f"pooled rate is about {of.analysis.att + shift:.4g}: analyse the denominator to see",
    )
