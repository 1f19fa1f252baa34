"""What a results object holds: a call, its analysis, and the answers found so far."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pandas.api.types import is_list_like

from synthlearn.checks.caveats import infinite_interval
from synthlearn.checks.review import Review, doubts_of, warnings_of
from synthlearn.core.analysis import Analysis, spell_name
from synthlearn.core.call import Call
from synthlearn.core.cohort_notes import checked_cohorts
from synthlearn.core.cohorts import cohort_of
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.core.specify import specify
from synthlearn.data.grid import find_units
from synthlearn.data.source import Source
from synthlearn.data.treatment.assignment import members
from synthlearn.errors import SynthError, listing
from synthlearn.estimators.settings import Settings, read_settings
from synthlearn.languages import as_typed
from synthlearn.notes import Note, heading, opened, warn
from synthlearn.parallel import in_steps
from synthlearn.questions.aggregate import Subject
from synthlearn.questions.characteristics import columns_of, constant, treated_places
from synthlearn.questions.groups import GROUPS, Groups, by_cohort, by_group, members_by_value
from synthlearn.questions.referee.pretrends import Pretrends, pretrends
from synthlearn.questions.referee.robustness import Robustness, robustness
from synthlearn.questions.referee.sensitivity import HeldOutErrors, held_out_errors
from synthlearn.questions.rollout import Rollout, rollout
from synthlearn.questions.spend import Spend, read_spend
from synthlearn.questions.totals import Total
from synthlearn.questions.variants import backdated, one_of_a_group

SHEET = {"arm": "arm", "cell": "arm", "stratum": "stratum"}  # by=, for an assignment's columns


class Step(NamedTuple):
    """From some results to those that they offer."""

    to: Literal["units", "spells", "backdate"]
    which: Any  # a label, a place, or a period
    split: Any = None
    name: str = ""  # a spell's, by which it is found again, since an update may move its place


@dataclass(eq=False)
class Study:
    call: Call
    settings: Settings  # the call's
    source: Source  # the call's, as its policy for holes reads it
    analysis: Analysis
    steps: Sequence[Step] = ()  # from the call's own results to these

    @classmethod
    def of(cls, call: Call) -> Study:
        settings = read_settings(call.options)
        source = call.source.under(settings.missing, settings.anticipation)
        cohorts, notes = checked_cohorts(source, settings)
        spec = specify(source, cohorts, settings, notes)
        warn(*spec.notes)
        analysis = fit(spec)
        shown = settings if analysis.staggered else analysis.case.settings  # with the null's path
        return cls(call.repeating(settings), shown, source, analysis).announced()

    def announced(self) -> Study:
        warn(*self.review.caveats, self.warning, *self.cell_doubts)
        return self

    def updated(self, changes: Mapping[str, Any], scope: Mapping[str, Any]) -> Study:
        study = Study.of(self.call.changed(changes, scope))
        for step in self.steps:
            study = study.followed(step)
        return study

    def followed(self, step: Step) -> Study:
        if step.to == "backdate":
            spec = backdated(self.source, self.analysis.spec, step.which, step.split)
            return self._run(spec, step)
        warn(self.units_warning)
        if step.to == "spells":
            return self._spell(step.name)
        labels = self.treated_labels
        (place,) = find_units([step.which], labels)
        if len(labels) == 1 or self.analysis.staggered:
            return self.units[labels[place]]
        unit = self.analysis.panel.treated[place]
        return self._run(one_of_a_group(self.source, self.analysis, unit), step)

    def _spell(self, name: str) -> Study:
        for k, panel in enumerate(unit.panel for unit in self.analysis.units):
            for label in (panel.units[j] for j in panel.treated):
                if spell_name(label, panel.date) == name:
                    resumes = self.analysis.resumes
                    return self.spells[k] if resumes else self.followed(Step("units", label))
        raise SynthError(f"The changed analysis has no spell of {name}. Update the whole fit.")

    def _run(self, spec: Spec, step: Step) -> Study:
        warn(*spec.notes)
        return self._after(step, fit(spec)).announced()

    def _after(self, step: Step, analysis: Analysis) -> Study:
        return replace(self, analysis=analysis, steps=(*self.steps, step))

    @property
    def treat_time(self) -> Any:
        """A single date's first treated period, as the data spell it."""
        panel = self.analysis.case.panel
        if panel.adopted:  # the unit may have no outcome in that period
            return self.source.calendar.labels[cohort_of(self.source, panel, self.settings).start]
        return panel.labels()[panel.start]

    @property
    def treated_labels(self) -> list[Any]:
        """Earliest adopter first."""
        panels = (unit.panel for unit in self.analysis.units)
        return list(dict.fromkeys(panel.units[j] for panel in panels for j in panel.treated))

    @property
    def is_treated(self) -> bool:
        """False for a group of neighbours, which is only analysed as if it were."""
        return not self.source.spells.starts.keys().isdisjoint(treated_places(self.analysis))

    @property
    def backdated(self) -> bool:
        return any(step.to == "backdate" for step in self.steps)

    @cached_property
    def units(self) -> dict[Any, Study]:
        """Each treated unit's own, of all its spells."""
        analysis, labels = self.analysis, self.treated_labels
        if len(labels) == 1:
            return {labels[0]: self}
        if not analysis.staggered:
            steps = [Step("units", label) for label in labels]
            found = in_steps(self.followed, steps, "Units", analysis.settings.workers)
            return dict(zip(labels, found, strict=True))
        spells = analysis.by_label.items()
        return {k: self._after(Step("units", k), analysis.part(own)) for k, own in spells}

    @cached_property
    def spells(self) -> list[Study]:
        """That of each of the analysis's `units`."""
        if not self.analysis.resumes:
            return list(self.units.values()) if self.analysis.staggered else [self]
        return [
            self._after(Step("spells", k, name=name), self.analysis.part([self.analysis.units[k]]))
            for k, name in enumerate(self.analysis.spell_names)
        ]

    @cached_property
    def review(self) -> Review:
        return Review(self.analysis)

    @property
    def warning(self) -> Note | None:
        """Why the result should not be trusted, if there is a reason."""
        return self.review.warning and self._with_second_opinion(self.review.warning)

    @property
    def cell_doubts(self) -> list[Note]:
        """The same for each cell of an assignment, whose faults may not show in their average."""
        return doubts_of({name: own.review for name, own in self.cells().items()})

    @property
    def any_warning(self) -> Note | None:
        return self.warning or next(iter(self.cell_doubts), None)

    def _with_second_opinion(self, note: Note) -> Note:
        if not (second := self.second_opinion):
            return note
        return replace(note, advice=(note.advice, " ", second) if note.advice else second)

    @cached_property
    def second_opinion(self) -> str:
        """What method="auto" finds, for a user who named no method and gets a warning."""
        if "method" in self.call.options or self.steps or not self.review.warning:
            return ""
        try:
            call = self.call.changed({"method": "auto", "learners": None, "null": 0}, {})
            settings = read_settings(call.options)
            other = fit(specify(self.source, checked_cohorts(self.source, settings)[0], settings))
        except SynthError:
            return ""
        att, lower, upper = other.estimate.sided(0).at(0.05)
        own = "" if self.call.options.get("learners") is None else " and its own learners"
        trust = ", though it warns too" if Review(other).warning else ""
        return (
            f"With method='auto'{own} the ATT is {att:.4g} (95% interval {lower:.4g} to "
            f"{upper:.4g}){trust}."
        )

    @cached_property
    def units_warning(self) -> Note | None:
        """On the checks that the units' own results fail."""
        analysis = self.analysis
        if not analysis.staggered:
            return None
        if analysis.checked_by_cohort:
            names = [f"the cohort of {case.panel.date}" for case in analysis.cases]
            reviews = [Review(analysis.part([case])) for case in analysis.cases]
        else:
            names, reviews = analysis.spell_names, [spell.review for spell in self.spells]
        failed = [(name, own) for name, own in zip(names, warnings_of(reviews), strict=True) if own]
        if not failed:
            return None
        (name, warning), concerned = failed[0], listing(list(dict(failed)))
        scope = f"This concerns the separate results of {concerned}, not the overall interval."
        return opened(f"{scope} For {name}: ", warning)

    @property
    def notes(self) -> list[Note]:
        doubts = map(self._with_second_opinion, self.review.doubts)
        notes = *self.review.remarks, *doubts, *self.cell_doubts
        return [self.call.completed(note) for note in notes]

    @cached_property
    def total(self) -> Total:
        return Total(self.analysis)

    @cached_property
    def rollout(self) -> Rollout:
        return rollout(self.source, self.analysis)

    @cached_property
    def _answers(self) -> dict[tuple[str, Any], Any]:
        """By question and argument, since each takes further fits."""
        return {}

    def spend(self, given: Any, alpha: float) -> Spend:
        """A column is analysed once. Its warnings come every time."""
        warn(*self.read_spend(given).warnings(self.total, alpha))
        return self.read_spend(given)

    def read_spend(self, given: Any) -> Spend:
        if (key := ("spend", repr(given))) not in self._answers:
            self._answers[key] = read_spend(given, self.source, self.analysis.counted)
        return self._answers[key]

    def assigned(self, column: str) -> dict[str, list[Any]]:
        """The treated units, by their ``arm`` or ``stratum`` in any assignment."""
        sheet = self.source.assignment
        return {} if sheet is None else members(sheet, column, self.treated_labels)

    def cells(self, given: Any = None) -> dict[Any, Study]:
        """Each group's own or, by default, each cell's of an assignment that has several."""
        if given is None and len(given := self.assigned("arm")) < 2:
            return {}
        if (key := ("cells", as_typed(given))) not in self._answers:
            found, self._answers[key] = self._groups(given), {}
            for name, analysis in found.analyses.items():
                own = self._answers[key][name] = replace(self, analysis=analysis)
                own.review = found.reviews[name]
        return self._answers[key]

    def for_cells(self, ask: Callable[[Study], Any]) -> dict[Any, Any]:
        """An answer for each cell or, if there are none, the whole's under the key None."""
        answers = {}
        for name, own in self.cells().items():
            with heading(f"For {name}: "):
                answers[name] = ask(own)
        return answers or {None: ask(self)}

    def groups(self, given: Any, alpha: float) -> Groups:
        found = self._groups(given)
        unbounded = (infinite_interval(a, alpha, f" for {k}") for k, a in found.analyses.items())
        warn(*found.notes, *found.doubts, *unbounded)
        return found

    def notes_on_groups(self, given: Any) -> list[Note]:
        return self._groups(given).notes

    def _groups(self, given: Any) -> Groups:
        key = "groups", as_typed(given)
        if key not in self._answers:
            self._answers[key] = by_group(self.source, self.analysis, given)
        return self._answers[key]

    def subject(self, by: Any) -> Subject:
        """What a table with a row for each of those groups rests on."""
        whole = Subject(self.source, self.analysis)
        if by is None:
            return whole
        if isinstance(by, Mapping):
            return whole._replace(groups=self._groups(by), by="group")
        if is_list_like(by):
            raise SynthError(f"by must name one column, be 'cohort', or be groups, as in {GROUPS}.")
        if by == "cohort":
            return whole._replace(groups=by_cohort(self.source, self.analysis), by=by)
        if by in SHEET and by not in self.source.known and (groups := self.assigned(SHEET[by])):
            return whole._replace(groups=self._groups(groups), by=by)
        units = treated_places(self.analysis)
        values = constant(columns_of(self.call, "by="), by, self.source, units, "by=")
        return whole._replace(groups=self._groups(members_by_value(self.source, values)), by=by)

    def pretrends(self, alpha: float) -> Pretrends:
        if (key := ("pretrends", alpha)) not in self._answers:
            self._answers[key] = pretrends(self.analysis, alpha)
        return self._answers[key]

    @cached_property
    def held_out_errors(self) -> HeldOutErrors:
        return held_out_errors(self.analysis)

    @cached_property
    def robustness(self) -> Robustness:
        return robustness(self.analysis)
