"""One HTML page that needs nothing else: the finding, its figure, the tables and the call."""

from __future__ import annotations

import base64
import io
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from synthlearn.analysis.totals import Total
from synthlearn.errors import SynthError
from synthlearn.report import charts
from synthlearn.report.chart_matplotlib import draw
from synthlearn.report.chart_spec import Chart
from synthlearn.report.referee import Referee, robustness_table
from synthlearn.report.summary import summarise
from synthlearn.report.words import describe
from synthlearn.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 46rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; line-height: 1.25 } h2 { font-size: 1.15rem; margin-top: 2rem }
.finding { font-size: 1.1rem } img { width: 100%; height: auto }
.warning { border-left: 4px solid #d55e00; background: #fdf1e7; padding: .5rem .75rem }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1.25rem 0;
  font-size: .9rem; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: left;
  vertical-align: top }
th { border-bottom: 2px solid #888 } td[style*=right] { white-space: nowrap }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .75rem; font-size: .85rem }
small, footer { color: #555 } .synthlearn > p:first-child { display: none }
@media (max-width: 30rem) { table { font-size: .72rem } th, td { padding: .2rem .25rem } }
@media print { body { font-size: 11pt; max-width: none } img { max-width: 14cm }
  table { display: table } img, table, pre { break-inside: avoid } h2 { break-after: avoid } }
"""


def write_page(path: Any, referee: Referee, summed: Total, call: str, alpha: float) -> None:
    text = _page(referee, summed, call, alpha)
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", errors="xmlcharrefreplace")
    except (OSError, TypeError) as error:
        raise SynthError(
            f"Cannot write the report ({error}). Give a file in a folder that exists."
        ) from None


def _page(referee: Referee, summed: Total, call: str, alpha: float) -> str:
    analysis = referee.analysis
    summary, offered = summarise(analysis, summed, alpha), charts.offered(analysis, alpha)
    warnings = [analysis.warning, analysis.units_warning]
    title = escape(f"The effect on {analysis.panel.outcome}")
    checks = [
        f'<p class="warning">{escape(text)}</p>' for text in [*warnings, *analysis.notes] if text
    ]
    passed = (
        "<p>No check failed. They look for a treated unit that drifts before treatment, controls "
        "that break away after it, and data that do not suit the method.</p>"
    )
    main = next(iter(offered.makers.values()))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p class="finding">{escape(describe(analysis, summed, alpha))}</p>
{_image(main())}
{_image(offered.makers["cumulative"]())}
<h2>Checks</h2>
{"".join(checks) or passed}
<h2>Tables</h2>
{summary.as_html()}
<h2>Robustness</h2>
{_image(referee.charts(alpha)["robustness"]())}
{robustness_table(referee.robustness, analysis, alpha).summary().as_html()}
<h2>How this was made</h2>
<pre>{escape(call)}</pre>
<footer>synthlearn {__version__}</footer>
</body>
</html>
"""


def _image(chart: Chart) -> str:
    figure, file = Figure(figsize=(6, 4), layout="constrained"), io.BytesIO()
    draw(chart, figure.subplots())
    figure.savefig(file, format="png", dpi=200, metadata={"Software": None})
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(chart.title)}" src="data:image/png;base64,{encoded}">'
