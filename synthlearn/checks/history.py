"""How much of an analysis's untreated history can be held out."""

from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError, listing
from synthlearn.notes import Note


def earliest_start(panel: Panel, spec: Spec) -> int:
    """The fewest periods on which the method can be fitted, or the whole history."""
    starts = range(1, panel.start)
    return next((s for s in starts if spec.can_fit(panel.backdated(range(s, s + 1)))), panel.start)


def with_room(spec: Spec) -> tuple[Spec, list[Note]]:
    """The cohorts with a period to spare before treatment, and a note on the units with none."""
    spec = spec.undated()
    roomy = [panel for panel in spec.panels if earliest_start(panel, spec) < panel.start]
    if not roomy:
        raise SynthError(
            "The method needs every period before treatment, so none can be held out. "
            "Add earlier data."
        )
    kept = {unit for panel in roomy for unit in panel.treated}
    reported = map(spec.reported, spec.panels)
    short = dict.fromkeys(p.units[j] for p in reported for j in p.treated if j not in kept)
    said = f"Left out {listing(list(short), 10)}, whose history is too short to hold any out."
    return spec.with_panels(roomy), [Note("short history", said)] if short else []
