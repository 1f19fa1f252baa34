"""Giving a panel the predictors that its Synth learners ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.data.predictors import Predictor, read_predictors, require_values
from synthlearn.data.source import Source
from synthlearn.errors import SynthError, listing, plural
from synthlearn.estimators.settings import Settings
from synthlearn.learners.kinds import predictors_wanted
from synthlearn.notes import Note


def with_predictors(panel: Panel, source: Source, settings: Settings) -> Panel:
    wanted = predictors_wanted(settings.ensemble)
    found = {label: _checked(each, panel, source) for label, each in wanted.items()}
    return replace(panel, predictors=found) if found else panel


def _checked(wanted: Mapping[Any, Any], panel: Panel, source: Source) -> list[Predictor]:
    """Against the real dates, since a backdated or planned fit moves the predictors back."""
    calendar, hidden = source.calendar, source.unusable.copy()
    rows, date = calendar.keys.get_indexer(panel.calendar.keys), len(calendar)
    for unit in filter(source.spells.starts.__contains__, panel.treated):  # a neighbour has none
        for spell in source.spells_of(unit):
            hidden[spell.start : spell.stop, unit] = True
            if spell.start >= rows[0] - panel.event_times[0]:  # not an earlier spell
                date = min(date, spell.start)

    def untreated(name: Any) -> np.ndarray:
        return np.where(hidden, np.nan, source.column(name)[source.lost :])

    found, usable = read_predictors(wanted, untreated, calendar), [*rows, *range(rows[-1], date)]
    for each in found:
        if each.rows[-1] >= date:
            raise SynthError(
                f"The predictor {each.name} reaches {calendar.name(date)}, when "
                f"{panel.treated_name} is treated. Give it earlier periods."
            )
        require_values(each, np.array(usable), [*panel.treated, *panel.controls], source.units)
    return found


def moved_predictors(panel: Panel, training: Sequence[int]) -> list[Note]:
    """A note on each learner whose predictors reach past the rows that it trains on."""
    last, notes = training[-1] if panel.ticks is None else panel.ticks[training[-1]], []
    for label, predictors in (panel.predictors or {}).items():
        if (shift := max(each.rows[-1] for each in predictors) - last) > 0:
            means = panel.predictor_means(label, training)[:, [*panel.treated, *panel.controls]]
            lost = [p.name for p, row in zip(predictors, means, strict=True) if np.isnan(row).any()]
            notes.append(
                f"{label} trains only until {panel.calendar.name(training[-1])}, so its predictors "
                f"move back by {plural(shift, 'period')}."
                + (f" It does without {listing(lost)}, which the data then lack." if lost else "")
            )
    return [Note("moved predictors", said) for said in notes]
