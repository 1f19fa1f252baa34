"""A figure as HTML: vector images whose text the browser sets, so that any script is legible."""

import base64
import io
import warnings
from html import escape
from typing import Any

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter

from synthlearn.render.charts.drawing import draw
from synthlearn.render.charts.layers import Chart

WIDE, NARROW = 7.0, 3.8  # inches: at a desk and on a phone, each gives text of about 13 pixels
POINTS = 72  # to the inch, in an SVG
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "synthlearn"}
_SVG |= {"figure.autolayout": False, "figure.constrained_layout.use": False}


def figure_html(caption: str, chart: Chart, half: bool = False) -> str:
    """As an image, an SVG can run no script and load nothing. A `half` stands beside another."""
    if half:
        height = 2.2 if any(layer.label for layer in chart.layers) else 1.5
        image = f'<img alt="{escape(caption)}" src="{_image(chart, NARROW, height)}">'
        return f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>"
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption><picture>"
        f'<source media="screen and (max-width: 30rem)" srcset="{_image(chart, NARROW)}">'
        f'<img alt="{escape(caption)}" src="{_image(chart, WIDE)}"></picture></figure>'
    )


def _image(chart: Chart, width: float, height: float = 3.0) -> str:
    height = 0.9 + 0.3 * len(chart.y_names) if chart.y_names else height
    with warnings.catch_warnings(), matplotlib.rc_context(_SVG):
        figure, file = Figure(figsize=(width, height), dpi=POINTS), io.BytesIO()
        FigureCanvasSVG(figure)
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # its fonts only measure
        ax = draw(chart, figure.subplots(), legend_below=20 if chart.y_names else 32)
        amounts = ax.xaxis if chart.y_names else ax.yaxis
        amounts.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12) + 0:,.12g}"))
        # A figure with a layout of its own would be drawn twice.
        ConstrainedLayoutEngine().execute(figure)
        figure.savefig(file, format="svg", metadata={"Creator": None, "Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
