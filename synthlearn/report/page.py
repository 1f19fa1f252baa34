"""One HTML page that needs nothing else: the headlines, the finding, and what stands behind it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from synthlearn.analysis.groups import Groups
from synthlearn.analysis.over_time import evaluated_periods
from synthlearn.diagnostics.concern import Concern
from synthlearn.errors import SynthError, listing, plural
from synthlearn.report import charts, page_charts
from synthlearn.report.groups import doubts_about, group_table
from synthlearn.report.numbers import amount, level, percent, rate
from synthlearn.report.page_checks import CLAIMS
from synthlearn.report.page_figure import figure_html
from synthlearn.report.readout import Readout
from synthlearn.report.referee import Referee, robustness_table
from synthlearn.report.summary import summarise
from synthlearn.report.words import describe, interval_text
from synthlearn.version import __version__


def write_page(
    path: Any, told: Readout, referee: Referee, groups: Groups | None, title: str | None, call: str
) -> None:
    text = _page(told, referee, groups, title or f"The effect on {told.outcome}", call)
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", errors="xmlcharrefreplace")
    except (OSError, TypeError) as error:
        raise SynthError(
            f"Cannot write the report ({error}). Give a file in a folder that exists."
        ) from None


def _page(told: Readout, referee: Referee, groups: Groups | None, title: str, call: str) -> str:
    analysis, alpha = told.analysis, told.alpha
    style = files("synthlearn.report").joinpath("page.css").read_text(encoding="utf-8")
    doubts = [analysis.warning, *(told.spend.warnings(told.summed, alpha) if told.spend else [])]
    robustness = robustness_table(referee.robustness, analysis, alpha).summary().as_html()
    whole = next(iter(charts.offered(told.summed, alpha).makers.values()))()
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{escape(title)}</h1><p>{_subtitle(told)}</p></header>
<dl class="headlines">{"".join(_headlines(told))}</dl>
{_warnings(doubts)}
<p class="finding">{escape(describe(told))}</p>
{figure_html(*page_charts.main_figure(told))}
{figure_html(*page_charts.total_figure(told))}
{_groups(told, groups) if groups else ""}
<h2>Checks</h2>
<ul class="checks">{"".join(_checks(told))}</ul>
{_warnings([analysis.units_warning])}
{_notes(told)}
<h2>For the analyst</h2>
{_folded("Estimates, controls and learners", summarise(analysis, told.summed, alpha).as_html())}
{_folded("The whole history", figure_html(whole.title, page_charts.bare(whole)))}
{_folded("Robustness: the effect under other choices", robustness)}
{_folded("How this was made", f"<pre>{escape(call)}</pre>")}
<footer>synthlearn {__version__}</footer>
</body>
</html>
"""


def _subtitle(told: Readout) -> str:
    analysis, periods = told.analysis, evaluated_periods(told.analysis)
    treated = dict.fromkeys(c.panel.units[j] for c in analysis.cases for j in c.panel.treated)
    controls = len({unit for case in analysis.cases for unit in case.panel.controls})
    names = listing([f"<bdi>{escape(str(label))}</bdi>" for label in treated], 6)
    span = f"{periods.span(range(len(periods)))} ({plural(len(periods), told.period)})"
    pool = f"{controls:,} untreated {told.units(controls)}"
    return f"{escape(span)}. Treated: {names}. Compared with {escape(pool)}."


def _headlines(told: Readout) -> Iterator[str]:
    def card(name: str, values: np.ndarray, show: Callable[[float], str], signed: bool) -> str:
        estimate, low, high = map(show, values)
        span = f"{level(1 - told.alpha)} interval: {interval_text(low, high, values[1:])}"
        sign = "+" if signed and values[0] > 0 else ""
        return f"<div><dt>{escape(name)}</dt><dd>{sign}{estimate}</dd><dd>{span}</dd></div>"

    if told.spend and not np.isnan(told.returns[0]):
        name = f"Return on {told.spend.column or 'spend'}"
        yield card(name, told.returns, lambda value: rate(value, told.returns), False)
    if np.isnan(told.lift[0]):
        interval = told.analysis.interval
        mean = np.array([interval.att, *interval.bounds(told.alpha)])
        yield card(f"Effect per {told.period}", mean, lambda value: amount(value, mean), True)
    else:
        # A mean of logs counts small units as much as large ones, and a total does not.
        typical = told.log_unit and told.analysis.treated_count > 1
        name = f"Lift in the typical {told.units(1)}" if typical else "Lift"
        yield card(name, told.lift, percent, True)
    if not np.isnan(told.total[0]):
        name = f"Total effect on {told.summed_outcome}"
        yield card(name, told.total, lambda value: amount(value, told.total), True)


def _groups(told: Readout, found: Groups) -> str:
    return f"""<h2>By group</h2>
{_warnings(doubts_about(found))}
{figure_html(*page_charts.groups_figure(told, found))}
{"<p>The table is in logs.</p>" if told.log_unit else ""}
{group_table(found, told.alpha, with_doubts=False).summary().as_html()}"""


def _checks(told: Readout) -> Iterator[str]:
    results = told.analysis.checks
    for name in (name for name in CLAIMS if name in results):
        found, kind, verdict, why = results[name], "passed", "Passed", ""
        if isinstance(found, Concern):
            kind, verdict = "failed", "Failed"
            why = f"{found.evidence[0].upper()}{found.evidence[1:]}."
        elif found is not None:
            kind, verdict, why = "skipped", "Not run", f"It needs {found.needs}."
        claim = CLAIMS[name].format(period=told.period)
        note = f"<small>{escape(why)}</small>" if why else ""
        yield f'<li><strong class="{kind}">{verdict}</strong><span>{claim}</span>{note}</li>'


def _notes(told: Readout) -> str:
    notes = [*told.analysis.notes, *filter(None, [told.summed.caveat])]
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<h2>Notes on the data</h2><ul>{items}</ul>" if notes else ""


def _warnings(texts: Any) -> str:
    return "".join(f'<p class="warning">{escape(text)}</p>' for text in texts if text)


def _folded(heading: str, content: str) -> str:
    return f"<details><summary>{heading}</summary>\n{content}\n</details>"
