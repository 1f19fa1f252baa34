"""The result as the row that calibrates a marketing-mix model."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from synthlearn.checks.caveats import why_infinite
from synthlearn.core.analysis import Analysis
from synthlearn.data.source import Source
from synthlearn.errors import SynthError
from synthlearn.notes import Note, heading, warn, written
from synthlearn.questions.aggregate import spend_of
from synthlearn.questions.meaning import label
from synthlearn.questions.spend import Spend
from synthlearn.questions.study import Study
from synthlearn.questions.totals import Total, evaluated_cells

ALPHA = 0.05  # the interval that a normal with the exported standard error repeats
NEW = 0.05  # usual spend below this share of the change is none: the channel is new there


class Lift(NamedTuple):
    source: Source
    total: Total
    spend: Spend
    rate: float  # the return
    error: float  # its standard error, as a normal's

    @property
    def test(self) -> Analysis:
        """The periods of the spend. A cooldown adds to its effect alone."""
        return self.total.analysis.before_cooldown

    @property
    def usual(self) -> float:
        """What would have been spent in those."""
        if self.spend.observed is None:
            return self.spend.usual
        return self.spend.usual * evaluated_cells(self.test) / evaluated_cells(self.total.analysis)


def mmm_table(tool: str, channel: Any, spend: Any, study: Study, groups: Any) -> pd.DataFrame:
    """One row, or one for each cell."""
    if not (cells := study.cells(groups)):
        return pd.DataFrame([_row(tool, channel, study, study.spend(spend, ALPHA))])
    rows, names = [], channel if isinstance(channel, Mapping) else dict.fromkeys(cells, channel)
    channels = {label(cell): name for cell, name in names.items()}
    for name, own in cells.items():
        with heading(f"For {name}: "):
            warn(own.review.warning)
            spent = own.spend(spend_of(spend, (name,), len(cells)), ALPHA)
            rows.append(_row(tool, channels.get(label(name)), own, spent))
    return pd.DataFrame(rows, pd.Index(list(cells), name="cell", tupleize_cols=False))


def _row(tool: str, channel: Any, study: Study, spend: Spend) -> dict[str, Any]:
    source, total = study.source, study.total
    if not isinstance(channel, str) or not channel:
        raise SynthError(f"channel must be the model's name for it, as text, not {channel!r}.")
    if total.caveat:
        raise SynthError(f"A marketing-mix model needs the outcome's own units. {total.caveat}")
    if spend.opposed:
        raise SynthError(spend.warnings(total, ALPHA)[0].message)
    outcome = source.formula.outcome
    if source.formula.rescaled:
        raise SynthError(
            f"A marketing-mix model needs a total of the outcome, and {outcome} is rescaled. Fit "
            f"the column {outcome.columns[0]!r} itself, or its log."
        )
    rate, low, high = spend.returns(total).sided(0).at(ALPHA)
    if not 0 < high - low < np.inf:
        why = "The change in spend cannot be told from zero: if you know it, pass it as a number."
        if total.estimate.sided(0).unbounded(ALPHA):
            why = f"The effect's is infinite: {written(why_infinite(total.analysis, ALPHA))}"
        elif high == low:
            why = "It has no width: check that the outcome varies."
        raise SynthError(f"The return's 95% interval gives no standard error to export. {why}")
    lift = Lift(source, total, spend, rate, (high - low) / 2 / ndtri(1 - ALPHA / 2))
    warn(total.outlasting)
    return TOOLS[tool](channel, lift)


def _pymc_marketing(channel: str, lift: Lift) -> dict[str, Any]:
    """It takes delta_x as known, so sigma holds the error of that too."""
    spend, periods = lift.spend, len(lift.test.effects.evaluated_periods)
    _say_what_is_assumed(spend)
    warn(_on_scale(lift))
    if lift.rate < 0:
        seen = "The return is negative, which no response curve can give."
        warn(Note("export", seen, "Some versions of PyMC-Marketing refuse such a row."))
    step = spend.change / periods
    return {
        "channel": channel,
        "x": lift.usual / periods,
        "delta_x": step,
        "delta_y": lift.rate * step,
        "sigma": lift.error * abs(step),
    }


def _meridian(channel: str, lift: Lift) -> dict[str, Any]:
    spend, (first, last), panel = lift.spend, _dates(lift.test), lift.test.panel
    _say_what_is_assumed(spend)
    amounts = panel.scale.amounts(panel.outcomes[: panel.start, panel.treated])
    if np.allclose(amounts, amounts.round(), rtol=0, atol=1e-6):
        seen = f"experiment_kpi_types is 'revenue', but {_metric(lift)} has only whole numbers."
        warn(Note("export", seen, "If it counts conversions, change that to 'non-revenue'."))
    return {
        "channel_name": channel,
        "point_estimates": lift.rate,
        "standard_errors": lift.error,
        "experiment_kpi_types": "revenue",
        # It refuses a usual spend of zero. For a new channel, the test's is all that is known.
        "experiment_total_spends": (
            lift.usual if lift.usual > NEW * abs(spend.change) else abs(spend.change)
        ),
        "experiment_start_dates": first,
        "experiment_end_dates": last,
    }


def _robyn(channel: str, lift: Lift) -> dict[str, Any]:
    """It sets the lift against all that the spend in its data brought between the two stamps."""
    spend, analysis = lift.spend, lift.total.analysis
    first, last = _dates(analysis, stamps=True)
    stayed = spend.usual + spend.change
    if why := _unfit_for_robyn(lift, first == last):
        raise SynthError(f"Robyn cannot take this test: {why}. Export to 'meridian' instead.")
    _say_what_is_assumed(spend)
    if spend.usual > NEW * abs(spend.change):
        seen = (
            f"Robyn wants the effect of all the spend in its data ({stayed:,.6g}), and the test "
            f"measured a change of {spend.change:+,.6g}. liftAbs takes the rest to return as much."
        )
        warn(Note("export", seen, "If returns diminish, the true lift is larger."))
    return {
        "channel": channel,
        "liftStartDate": first,
        "liftEndDate": last,
        "liftAbs": lift.rate * stayed,
        "spend": stayed,
        "confidence": 1 - analysis.estimate.sided(0).pvalue,
        "metric": _metric(lift),
        "calibration_scope": "immediate",
    }


def _unfit_for_robyn(lift: Lift, one_stamp: bool) -> str | None:
    analysis = lift.total.analysis
    rows = lift.source.calendar.keys.get_indexer(analysis.effects.evaluated_periods.keys)
    reasons = {
        "it sets the lift against the spend that stayed in the data, and none did": (
            lift.usual + lift.spend.change <= NEW * abs(lift.spend.change)
        ),
        "it scales by the days between the first and the last period, and there is only one": (
            one_stamp
        ),
        "it reads all the spend between two dates, and some of that was not evaluated": (
            evaluated_cells(analysis) < analysis.treated_count * (np.ptp(rows) + 1)
        ),
        "its channels cannot have a negative effect": lift.rate <= 0,
    }
    return next((why for why, holds in reasons.items() if holds), None)


TOOLS: dict[str, Callable[[str, Lift], dict[str, Any]]] = {
    "pymc-marketing": _pymc_marketing,
    "meridian": _meridian,
    "robyn": _robyn,
}


def _say_what_is_assumed(spend: Spend) -> None:
    if spend.observed is None:
        how = "started from" if spend.change > 0 else "been cut to"
        seen = f"spend is a number, so it is taken to have {how} zero."
        warn(Note("export", seen, "If it was not so, pass the name of its column."))


def _on_scale(lift: Lift) -> Note:
    analysis = lift.total.analysis
    panel, treated = analysis.panel, {j for case in analysis.cases for j in case.panel.treated}
    sizes = np.nansum(panel.scale.amounts(panel.outcomes[: panel.start]), axis=0)
    seen = "The row is at the scale of the treated units, and suits a model of those alone."
    advice = "For a national model, divide its four numbers by their share of the nation"
    if not lift.source.wide and sizes.min() >= 0 and sizes.any():
        share = sizes[list(treated)].sum() / sizes.sum()
        advice += f". They had {share:.1%} of {_metric(lift)} in these data"
    return Note("export", seen, advice + ".")


def _metric(lift: Lift) -> str:
    return lift.source.formula.outcome.columns[0]


def _dates(analysis: Analysis, stamps: bool = False) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last day of the evaluated periods, or the days that stand for them."""
    effects = analysis.effects
    calendar, evaluated = effects.calendar, effects.period[effects.evaluated]
    rows = evaluated.min(), evaluated.max()
    if (days := calendar.days(*rows)) is None:
        raise SynthError(
            "This tool needs dates, and the time column has periods such as "
            f"{calendar.name(rows[0])}. Convert it to dates, and fit again."
        )
    first, last = (calendar.stamp(row) for row in rows) if stamps else days
    return first, last
