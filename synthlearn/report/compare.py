"""Several fits side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from synthlearn import checks
from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.errors import SynthError, listing
from synthlearn.report.estimates import behind
from synthlearn.report.facts import adopters
from synthlearn.report.numbers import Number, fixed, level, number, probability
from synthlearn.report.results import SynthResults
from synthlearn.report.staggered import StaggeredResults

if TYPE_CHECKING:
    from synthlearn.report.tables import Summary

Results = SynthResults | StaggeredResults
STARS = (0.1, 0.05, 0.01)


def compare(
    results: Iterable[Results] | Mapping[Any, Results],
    alpha: float = 0.05,
    *,
    stars: bool = True,
    weights: bool = True,
    title: str = "Synthetic Learner estimates",
) -> Summary:
    """Put several fits side by side, in a table for any format.

    Parameters
    ----------
    results : list or dict of results
        A dict's keys head the columns.
    alpha : float
        The level of the intervals and critical values.
    stars, weights : bool
        Whether to show significance stars, and the weights on the learners.
    title : str

    Returns
    -------
    Summary

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> fits = {name: synth_test("log(front) ~ rear", datasets.load_seatbelts(), time="month",
    ...                          treatment="law", learners=[name]) for name in ("did", "ols")}
    >>> "toprule" in compare(fits).as_latex()
    True
    """
    from synthlearn.report.tables import Summary, Table

    alpha = checks.level(alpha)
    if isinstance(results, Mapping):
        names, fits = [str(name) for name in results], list(results.values())
    else:
        fits = list(results) if isinstance(results, Iterable) else [results]
        names = [f"({i})" for i in range(1, len(fits) + 1)]
    if not fits or not all(isinstance(fit, Results) for fit in fits):
        raise SynthError("compare takes a list or a dict of the results of synth_test.")

    analyses = [behind(fit)[0] for fit in fits]
    # Windows between full dates take two rows each, so that more fits share the page.
    two_rows = any(not fit.staggered and _has_long_windows(fit.case) for fit in analyses)
    sections = [
        [_estimate(fit, alpha, stars) for fit in analyses],
        [{} if fit.staggered else _tests(fit.case, alpha) for fit in analyses],
        [_setup(fit, two_rows) for fit in analyses],
    ]
    if weights:
        sections.append([{} if fit.staggered else _weights(fit.case) for fit in analyses])
    rows: list[list[str]] = []
    for section in sections:
        labels = dict.fromkeys(label for column in section for label in column)
        block = [[label, *(column.get(label, "") for column in section)] for label in labels]
        rows += [[], *block] if rows and block else block
    notes = ["Standard errors in parentheses."]
    if any(sections[1]):
        notes[0] += " The sharp and average tests are of each fit's null effect."
    if sided := [name for name, fit in zip(names, analyses, strict=True) if fit.settings.side]:
        notes.append(f"The ATT's p-value and interval are one-sided in {listing(sided, 20)}.")
    if stars:
        notes.append("ATT different from zero at: * 10%, ** 5%, *** 1%.")
    return Summary(title, [Table(["", *names], rows)], notes, _warnings(names, fits))


def _estimate(fit: Analysis, alpha: float, stars: bool) -> dict[str, str]:
    interval = fit.interval
    like = max(abs(fit.att), interval.se)
    att, se, low, high = (number(v, like) for v in (fit.att, interval.se, *interval.bounds(alpha)))
    marks = "*" * sum(stars and interval.pvalue <= star for star in STARS)
    return {
        "ATT": Number.of(att + marks, fit.att),
        "Std. err.": Number.of(f"({se})", interval.se),
        f"{level(1 - alpha)} lower": low,
        f"{level(1 - alpha)} upper": high,
        "ATT p-value": probability(interval.pvalue),
    }


def _tests(fit: Case, alpha: float) -> dict[str, str]:
    if fit.inference.brief and not fit.null.any():
        return {}
    cells: dict[str, str] = {"Sharp statistic": number(fit.sharp.statistic)}
    if alpha in fit.sharp.critical_values:
        cells[f"{level(alpha)} critical value"] = number(
            fit.sharp.critical_values[alpha], fit.sharp.statistic
        )
    cells["Sharp p-value"] = probability(fit.sharp.pvalue)
    cells["Average p-value"] = probability(fit.average.pvalue)
    if fit.null.any():
        cells["Mean null effect"] = number(fit.null.mean())
    if fit.placebos:
        cells["Placebo p-value"] = probability(fit.placebo_pvalue)
    return cells


def _has_long_windows(case: Case) -> bool:
    return len(case.panel.calendar.span(case.fit.windows.train)) >= 20


def _setup(fit: Analysis, two_rows: bool) -> dict[str, str]:
    panel, first = fit.panel, fit.cases[0]
    cells = {
        "Outcome": panel.outcome,
        "Treated": panel.treated_name,
        "Controls": fixed(len(panel.controls), 0),
    }
    if fit.staggered:
        cells["Treated"] = adopters(fit) + ("" if fit.resumes else ", staggered")
    else:
        windows = first.fit.windows
        spans = {
            "Training": windows.train,
            "Weighting": windows.weight,
            "Evaluation": windows.evaluate,
        }
        for name, rows in spans.items():
            if not rows:
                continue
            if two_rows:
                cells[f"{name} from"] = panel.calendar.name(rows[0])
                cells[f"{name} to"] = panel.calendar.name(rows[-1])
            else:
                cells[name] = panel.calendar.span(rows)
    return cells | first.inference.options(fit.settings) | {"Inference": fit.pool.name}


def _weights(fit: Case) -> dict[str, str]:
    if fit.inference.brief and len(fit.learners) == 1:
        return {}
    return {
        f"Weight: {name}": fixed(weight)
        for name, weight in zip(fit.learners, fit.fit.weights, strict=True)
    }


def _warnings(names: list[str], fits: list[Results]) -> list[str]:
    doubtful = [n for n, fit in zip(names, fits, strict=True) if fit.calibration_warning]
    if not doubtful:
        return []
    return [f"The inference is not to be trusted in {listing(doubtful, 20)}. See each summary."]
