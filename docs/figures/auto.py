"""Draw auto.png, beside this file: the real forecast of method="auto", and its trials."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

UNITS = ["Treated", "Control A", "Control B", "Control C"]
PERIODS, DATE, EARLIER = 12, 9, 5
HORIZON = PERIODS - DATE
TRAINS, DONOR, EFFECT, ERROR, UNUSED = "#C4C4C4", "#BBD9EE", "#D55E00", "#0A5A94", "white"
KEY = {
    "Fits the donor weights": TRAINS,
    "Donors' later outcomes": DONOR,
    "Forecast, treated": EFFECT,
    "Forecast, untreated": ERROR,
}


def colour(unit: int, period: int, target: int, origin: int) -> str:
    if period >= origin + HORIZON or (unit == 0 and target != 0):
        return UNUSED
    if period < origin:
        return TRAINS
    if unit != target:
        return DONOR
    return EFFECT if unit == 0 and period >= DATE else ERROR


def grid(ax: Axes, title: str, meaning: str, target: int, origin: int) -> None:
    """One unit, the `target`, is forecast from the controls, from the period `origin` on."""
    for unit, name in enumerate(UNITS):
        ax.text(-0.2, unit + 0.5, name, ha="right", va="center")
        for period in range(PERIODS):
            fill = colour(unit, period, target, origin)
            edge = "#DDDDDD" if fill == UNUSED else "white"
            ax.add_patch(Rectangle((period, unit), 1, 1, facecolor=fill, edgecolor=edge))
    gap, middle = "effect" if (target, origin) == (0, DATE) else "error", origin + HORIZON / 2
    ax.add_patch(
        Rectangle((origin, target), HORIZON, 1, color=colour(target, origin, target, origin))
    )
    ax.text(middle, target + 0.53, gap, ha="center", va="center", color="white", weight="bold")
    ax.plot([DATE, DATE], [-0.2, len(UNITS) + 0.2], color="black", linewidth=1.5)
    ax.text(-3.4, -1.55, title, weight="bold", size=11)
    ax.text(-3.4, -0.55, meaning)
    ax.set(xlim=(-3.4, PERIODS + 0.1), ylim=(len(UNITS) + 1.1, -2.4))
    ax.axis("off")


def draw() -> Figure:
    figure = Figure(figsize=(4.2, 6.6))
    real, now, earlier = figure.subplots(3)
    figure.subplots_adjust(left=0.03, right=0.98, top=0.92, bottom=0.11, hspace=0)
    grid(real, "The real forecast", "The treated unit, from the real date", 0, DATE)
    grid(now, "Trials at the real date", "Each control in turn, from the others", 2, DATE)
    grid(earlier, "Trials at earlier dates", "The treated unit, and controls too", 0, EARLIER)
    real.text(0, len(UNITS) + 0.6, "Periods →", va="center", color="#444444")
    real.text(DATE, len(UNITS) + 0.6, "Real date", ha="center", va="center")
    figure.legend(
        handles=[Patch(color=fill, label=label) for label, fill in KEY.items()],
        loc="upper center",
        ncols=2,
        frameon=False,
        handlelength=1,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    figure.text(
        0.5,
        0.062,
        "The trials' errors set the anchors, the weights\non the learners, and the interval.",
        ha="center",
        va="center",
        color="white",
        size=11,
        bbox={"boxstyle": "round,pad=0.6", "color": ERROR},
    )
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).with_suffix(".png"), dpi=150, metadata={"Software": None})
