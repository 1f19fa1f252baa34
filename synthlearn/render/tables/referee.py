"""What the summaries of pre-trends and sensitivity say."""

import numpy as np

from synthlearn.checks.leads import POWER
from synthlearn.checks.pretrends import LEVEL
from synthlearn.core.analysis import Analysis
from synthlearn.errors import plural
from synthlearn.notes import Remark
from synthlearn.questions.referee.pretrends import Pretrends
from synthlearn.questions.referee.sensitivity import HeldOutErrors
from synthlearn.render.numbers import bound_names, fixed, level, number, probability
from synthlearn.render.tables.effects import precision
from synthlearn.render.tables.facts import window
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.layout import Table


def pretrend_summary(found: Pretrends, analysis: Analysis) -> Summary:
    gaps = np.transpose(found.gaps.at(found.alpha))
    like = np.abs(gaps).max()
    rows = [
        [fixed(time, 0), *(number(size, like) for size in sizes), fixed(units, 0)]
        for time, sizes, units in zip(found.times, gaps, found.units, strict=True)
    ]
    facts = [
        *_held_out(found, analysis),
        ["Joint p-value", probability(found.pvalue)],
        ["Detectable trend a period", number(found.detectable)],
        ["Its bias in the ATT", number(found.bias)],
    ]
    peers = "untreated controls"
    if found.simulated:
        peers = "simulated paths, since there are too few controls, so the test is rough"
    how = (
        "The method is fitted again without these periods. A gap is measured from the mean gap of "
        f"the earlier ones, and judged against those of {peers}. The bands are pointwise."
    )
    if analysis.resumes:
        how += " Each unit enters once, before it is first treated."
    return Summary(
        f"Held-out pre-trends of {analysis.panel.outcome}",
        [Table([], facts), Table(["Event time", "Gap", *bound_names(found.alpha), "Units"], rows)],
        [_verdict(found, analysis), how],
        found.notes,
    )


def _held_out(found: Pretrends, analysis: Analysis) -> list[list[str]]:
    """Staggered cohorts have periods of their own, which only event time can name."""
    if analysis.staggered:
        return []
    panel = analysis.panel
    return [
        ["Held out", window(panel.calendar, range(panel.start - len(found.times), panel.start))]
    ]


def _evaluated(analysis: Analysis) -> list[list[str]]:
    if analysis.staggered:
        return [["Evaluation", plural(len(analysis.evaluated_outcomes), "unit-period")]]
    return [["Evaluation", window(analysis.panel.calendar, analysis.case.fit.windows.evaluate)]]


def _verdict(found: Pretrends, analysis: Analysis) -> str:
    if found.pvalue <= found.alpha:
        return Remark.of(
            f"The gaps before treatment are too large for chance at {level(found.alpha)}.",
            "See sensitivity() for whether the finding survives a bias of their size."
            + f" The fit itself warns only at {level(LEVEL)}, since it has many checks."
            * (found.pvalue > LEVEL),
        )
    if np.isinf(found.detectable):
        return "The test passes, but it has no power here, so that shows nothing."
    size = "more" if found.bias > abs(analysis.att) else "less"
    return (
        f"The test passes at {level(found.alpha)}. It would find a trend of "
        f"{number(found.detectable)} a period about {level(POWER)} of the time. That trend would "
        f"move the ATT by {number(found.bias)}, which is {size} than the ATT's own size"
        + (": so the pass does not rule out that a trend explains it." if size == "more" else ".")
    )


def sensitivity_summary(
    found: HeldOutErrors, analysis: Analysis, multiples: np.ndarray, alpha: float
) -> Summary:
    att = analysis.estimate
    like, breakdown = precision(att), found.breakdown(att, alpha)
    ends = np.transpose(found.widened(att, multiples, alpha)[1:])
    rows = [
        [f"{multiple:g}", *(number(size, like) for size in (multiple * found.worst, *bounds))]
        for multiple, bounds in zip(multiples, ends, strict=True)
    ]
    facts = [
        *_evaluated(analysis),
        ["ATT", number(analysis.att, like)],
        ["Worst held-out error", number(found.worst, like)],
        ["Breakdown multiple", fixed(breakdown, 2)],
    ]
    verdict = f"The interval reaches zero at a bias of {fixed(breakdown, 2)} times that error."
    notes = [
        "The worst held-out error is the ATT furthest from zero when the method is fitted again at "
        f"{plural(len(found.errors), 'earlier date')}, on untreated periods alone. "
        + (verdict if breakdown else "The interval includes zero even with no bias."),
        "This is not Rambachan and Roth's interval. Theirs bounds the changes in a violation of "
        "parallel trends from period to period, and allows for the noise in the estimated bound. "
        "This bounds the ATT's whole bias, and takes the bound as known.",
    ]
    if found.under_a_trend:
        notes.append(
            "This fit measures the effect from its whole history, so a steady trend biases it more "
            f"than it does the earlier fits: by a multiple of up to {found.under_a_trend:.2f}."
        )
    if found.shortened:
        whose = f" of the units that make up {found.shortened:.0%} of the ATT"
        notes.append(
            f"The history{whose if analysis.staggered else ''} is too short to follow every "
            "earlier fit for as long as the treatment. The error of a shorter one is scaled up in "
            "proportion."
        )
    return Summary(
        f"Sensitivity of the effect on {analysis.panel.outcome}",
        [Table([], facts), Table(["Multiple", "Bias", *bound_names(alpha)], rows)],
        notes,
        found.notes,
    )
