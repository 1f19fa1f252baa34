"""Several outcomes of one design. Each keeps its own fit, and their tests are taken together."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from synthlearn.checks.review import doubts_of
from synthlearn.notes import Note
from synthlearn.questions.aggregate import Question, Subject, aggregate
from synthlearn.questions.rows import Answer
from synthlearn.questions.study import Study


@dataclass(eq=False)
class Outcomes:
    studies: Mapping[str, Study]

    def aggregate(self, by: Any, question: Question) -> Answer:
        subjects = [own.subject(by)._replace(outcome=name) for name, own in self.studies.items()]
        return aggregate(subjects, question)

    @property
    def doubts(self) -> list[Note]:
        return doubts_of({name: study.review for name, study in self.studies.items()})

    @cached_property
    def adjusted_pvalues(self) -> pd.Series:
        subjects = [Subject(s.source, s.analysis, outcome=name) for name, s in self.studies.items()]
        found = aggregate(subjects, Question())
        return pd.Series(found.joint.stepped_down(found.estimates), found.index, name="pvalue")
