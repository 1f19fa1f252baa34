"""One HTML page that needs nothing else: the decision, and what stands behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

from synthlearn.errors import SynthError, listing, not_found, plural
from synthlearn.notes import heading
from synthlearn.questions.outcomes import Outcomes
from synthlearn.render.charts.estimates import estimates_chart
from synthlearn.render.estimates import side_by_side
from synthlearn.render.page.analyst import for_the_analyst
from synthlearn.render.page.figure import figure_html
from synthlearn.render.page.front import every_outcome, front
from synthlearn.render.readout import Readout
from synthlearn.render.tables.outcomes import finding, outcomes_summary
from synthlearn.version import __version__


def write_page(path: Any, readout: Readout, title: str | None, call: str) -> None:
    title = _title(title, f"The effect on {readout.name}")
    _write(path, title, _subtitle(readout), front(readout), for_the_analyst(readout, call))


def write_outcomes(
    path: Any,
    outcomes: Outcomes,
    alpha: float,
    title: str | None,
    calls: Sequence[str],
    break_even: Any,
    **asked: Any,
) -> None:
    names, readouts, parts = list(outcomes.studies), [], []
    evens = break_even if isinstance(break_even, Mapping) else {names[0]: break_even}
    for name in evens.keys() - set(names):
        raise not_found("outcome (in break_even)", name, names)
    for (name, study), call in zip(outcomes.studies.items(), calls, strict=True):
        with heading(f"For {name}: "):
            readouts.append(Readout.of(study, alpha, break_even=evens.get(name), **asked))
            parts += [f"<h3>{escape(name)}, by itself</h3>", for_the_analyst(readouts[-1], call)]
    chart = estimates_chart(side_by_side(outcomes, alpha))
    together = [
        f'<p class="finding">{escape(finding(outcomes, alpha))}</p>',
        figure_html(chart.xlabel, replace(chart, title="", xlabel="")),
        outcomes_summary(outcomes, alpha).as_html(),
    ]
    title = _title(title, f"The effects on {listing([each.name for each in readouts])}")
    opening = front(readouts[0], every_outcome(readouts, outcomes.adjusted_pvalues.tolist()))
    _write(path, title, _subtitle(readouts[0]), opening, "\n".join([*together, *parts]))


def _title(given: Any, otherwise: str) -> str:
    if not isinstance(given, str | None):
        raise SynthError(f"title must be text, not {given!r}.")
    return given or otherwise


def _write(path: Any, title: str, subtitle: str, body: str, analyst: str) -> None:
    style = files("synthlearn.render.page").joinpath("page.css").read_text(encoding="utf-8")
    text = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{escape(title)}</h1><p>{subtitle}</p></header>
<main>
{body}
</main>
<section class="analyst">
<h2>For the analyst</h2>
{analyst}
</section>
<footer>synthlearn {__version__}</footer>
</body>
</html>
"""
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", errors="xmlcharrefreplace")
    except (OSError, TypeError) as error:
        raise SynthError(
            f"Cannot write the report ({error}). Give a file in a folder that exists."
        ) from None


def _subtitle(readout: Readout) -> str:
    analysis, periods = readout.analysis, readout.analysis.effects.evaluated_periods
    treated = dict.fromkeys(c.panel.units[j] for c in analysis.cases for j in c.panel.treated)
    controls = len({unit for case in analysis.cases for unit in case.panel.controls})
    names = listing([f"<bdi>{escape(str(label))}</bdi>" for label in treated], 6)
    span = f"{periods.span(range(len(periods)))} ({plural(len(periods), readout.period)})"
    pool = f"{controls:,} untreated {readout.units(controls)}"
    if cooldown := len(analysis.counted.effects.evaluated_periods) - len(periods):
        span += f", and {plural(cooldown, readout.period)} of cooldown in totals and returns"
    return f"{escape(span)}. Treated: {names}. Compared with {escape(pool)}."
