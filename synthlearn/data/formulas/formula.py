"""What a formula asks for: the outcome, the pool of controls and the covariates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from synthlearn.data.columns import Columns, holds_numbers, text
from synthlearn.data.formulas.engines import Engine, make_engine
from synthlearn.data.formulas.syntax import (
    SWEEPS,
    Term,
    Tokens,
    arguments,
    column_token,
    find_call,
    parse,
    source,
    split,
)
from synthlearn.data.formulas.terms import constant
from synthlearn.data.treatment.conditions import Condition
from synthlearn.errors import SynthError
from synthlearn.languages import TREATED, argument
from synthlearn.notes import Note
from synthlearn.validate import flag, one_or_many


@dataclass
class Formula:
    outcome: Term
    engine: Engine
    has_pool: bool = False
    include: list[Any] | None = None  # None is every untreated unit
    exclude: list[Any] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    removed: list[Term] = field(default_factory=list)
    other_columns: Term | None = None  # where `covariates` or `.` stands
    notes: list[Note] = field(default_factory=list)
    not_yet_treated: bool = False
    declared: str | None = None  # "logged" or "plain", if the outcome was written inside that
    conditions: Sequence[Condition] = ()  # that a control must meet
    same: str | None = None  # the column whose value a control shares with its treated unit
    ratio: bool = False  # whether the outcome is ratio(a, b), a rate of two sums

    @property
    def rescaled(self) -> bool:
        """Whether the outcome is multiplied or divided, and so may not be in its column's units."""
        return any(token.text in ("*", "/") for token in self.outcome.tokens)

    @property
    def columns(self) -> list[str]:
        """The columns that the outcome and the terms read."""
        return list(dict.fromkeys(c for t in (self.outcome, *self.terms) for c in t.columns))

    def unused_numbers(self, data: Columns, reserved: Collection[str]) -> list[str]:
        """The numeric columns that play no part yet."""
        taken = {
            *reserved,
            *data.reserved,
            *self.outcome.columns,
            *(str(term) for term in self.removed),
        }
        taken |= {term.column for term in self.terms if term.own and term.column}
        # A trailing separator gives a column with no name and no value.
        taken |= {n for n in data.names if n.startswith("Unnamed: ") and data[n].isna().all()}
        return [name for name in data.names if name not in taken and holds_numbers(data[name])]

    def add_columns(self, names: list[str]) -> None:
        like = self.other_columns or Term(())
        self.terms += [replace(like, tokens=(column_token(name),)) for name in names]


class SeveralOutcomes(SynthError):
    """`synth_test` answers it with an analysis of each. Whatever else reads a formula cannot."""

    def __init__(self, written_as: str, outcomes: Term, terms: Sequence[Term]) -> None:
        super().__init__(
            f"Only synth_test takes several outcomes, and this needs one. For their sum, write "
            f"I({outcomes}). To treat several units, use long data and {TREATED}."
        )
        self._right, self._terms = written_as.partition("~")[2].strip(), terms
        self._outcomes = [Term(tokens) for _, tokens in split(outcomes.tokens, "+")]

    def formulas(self, wide: bool) -> list[str]:
        """One for each outcome, in which no sweep of the columns takes in another outcome."""
        if not all(outcome.columns for outcome in self._outcomes):
            lacking = next(outcome for outcome in self._outcomes if not outcome.columns)
            raise SynthError(
                f"Of the outcomes between the plus signs, {str(lacking)!r} reads no column of the "
                "data. Correct its name or, for one outcome that is a sum, write it inside I()."
            )
        sweeps = wide or any(str(term) in SWEEPS for term in self._terms)
        written = {t.value: t.text for o in self._outcomes for t in o.tokens if t.kind == "column"}
        formulas = []
        for outcome in self._outcomes:
            others = [text for name, text in written.items() if name not in outcome.columns]
            formulas.append(
                " - ".join([f"{source(outcome.tokens)} ~ {self._right}", *others * sweeps])
            )
        return formulas


def read_formula(
    written_as: str, data: Columns, engine: Any, context: Mapping[str, Any]
) -> Formula:
    outcome, terms = parse(written_as, data.known)
    if len(split(_unquoted(outcome, data).tokens, "+")) > 1:
        raise SeveralOutcomes(written_as, outcome, terms)
    outcome, declared = _declaration(outcome, context)
    outcome, *terms = (_unquoted(term, data) for term in (outcome, *terms))
    if len(split(outcome.tokens, "+")) > 1:
        raise SynthError(f"The outcome must be one numeric series. For a sum, write I({outcome}).")
    names = [t.value for term in (outcome, *terms) for t in term.tokens if t.kind == "name"]
    formula = Formula(outcome, make_engine(engine, names, context), declared=declared)
    formula.ratio = _is_ratio(outcome, declared, context)
    if not outcome.columns:
        unknown = [t.value for t in outcome.tokens if t.kind in ("name", "quoted")]
        raise data.lacks(unknown[-1] if unknown else str(outcome))
    for term in terms:
        written = None if term.column else str(term)
        if written in ("0", "1"):
            if term.removed != (written == "0"):
                seen = "The formula cannot remove the intercept: each learner has its own, or none."
                advice = "For no intercept, use ", argument("learners", ["sc"]), "."
                formula.notes.append(Note("intercept", seen, advice))
        elif term.removed:
            formula.removed.append(term)
        elif written == "covariates":
            formula.other_columns = term
        elif written == ".":
            formula.other_columns = term
            formula.has_pool |= not term.after_bar
        elif _names_pool(term):
            _read_pool(formula, term.tokens, data)
        elif any(t.kind == "name" and t.value in ("controls", "covariates") for t in term.tokens):
            raise SynthError(
                f"In {term}, controls and covariates must stand alone. The outcome's transform "
                f"applies to the controls already, and lag({outcome}) gives their lags."
            )
        else:
            formula.terms.append(term)
    return formula


def _declaration(outcome: Term, context: Mapping[str, Any]) -> tuple[Term, str | None]:
    """The outcome without any logged() or plain() around it. The caller's own functions stay."""
    tokens, names = outcome.tokens, [n for n in ("logged", "plain") if not callable(context.get(n))]
    if not (call := find_call(tokens, *names)):
        return outcome, None
    name = tokens[call[0]].value
    if call != (0, len(tokens)) or len(given := arguments(tokens)) != 1:
        raise SynthError(f"{name}() goes around the whole outcome, as in {name}(y) ~ controls.")
    if name == "logged" and find_call(given[0][1], "log", "np.log", "log1p", "log10", "log2"):
        raise SynthError("logged() says that a column is already a log. Use it or log(), not both.")
    return Term(given[0][1]), name


def _is_ratio(outcome: Term, declared: str | None, context: Mapping[str, Any]) -> bool:
    """The caller's own function of that name stays."""
    if callable(context.get("ratio")) or not (call := find_call(outcome.tokens, "ratio")):
        return False
    whole = call == (0, len(outcome.tokens)) and not declared
    given = arguments(outcome.tokens) if whole else []
    if len(given) != 2 or any(keyword for keyword, _ in given):
        raise SynthError(
            "ratio() takes a numerator and a denominator, and is the whole outcome, as in "
            "ratio(orders, visits) ~ controls. Its lift is the row 'relative' of the effects."
        )
    return True


def _unquoted(term: Term, data: Columns) -> Term:
    """A term such as `3` or `New Mexico`, written without backticks, as the column of that name."""
    name = str(term)
    if term.column or name not in data.known:
        return term
    if name in ("0", "1"):
        raise SynthError(
            f"{name} could be the intercept or the column. For the column, write `{name}`."
        )
    return replace(term, tokens=(column_token(name),))


def _names_pool(term: Term) -> bool:
    if len(term.tokens) == 1:
        return term.tokens[0].text == "controls"
    return find_call(term.tokens, "controls") == (0, len(term.tokens))


def _read_pool(formula: Formula, call: Tokens, data: Columns) -> None:
    formula.has_pool = True
    for keyword, tokens in arguments(call):
        if keyword == "not_yet_treated":
            formula.not_yet_treated = flag(keyword, constant(tokens, formula.engine))
            continue
        if keyword not in (None, "exclude", "same"):
            takes = f"{argument('exclude', [...])}, {argument('same', 'column')}"
            takes += f" and {argument('not_yet_treated', True)}"
            raise SynthError(f"controls() takes labels, conditions, {takes}, not {keyword}=.")
        if keyword is None and (condition := _condition(tokens, formula.engine, data)):
            formula.conditions = (*formula.conditions, condition)
            continue
        bare = Term(tokens).column
        value = constant(tokens, formula.engine) if bare is None else bare
        if keyword == "same":
            formula.same = text(value)
            continue
        labels = one_or_many(value)
        if keyword:
            formula.exclude += labels
        else:
            formula.include = (formula.include or []) + labels


def _condition(tokens: Tokens, engine: Engine, data: Columns) -> Condition | None:
    """One such as region == "N". The value is one of the caller's, or a word without quotes."""
    if len(tokens) > 2 and tokens[0].kind == "column" and tokens[1].text in ("in", "not", "%in%"):
        raise SynthError(
            f"In controls(), {source(tokens)} compares with several values. Give a condition with "
            "!= for each value to leave out, with commas between them."
        )
    if len(tokens) < 3 or tokens[1].text not in ("==", "!=", "<", "<=", ">", ">="):
        return None
    if tokens[0].kind != "column":
        raise data.lacks(tokens[0].value)
    if len(split(tokens, "&|")) > 1 or any(token.text in ("and", "or") for token in tokens):
        raise SynthError(
            f"In controls(), {source(tokens)} joins several conditions. Put commas between those "
            "that must all hold, or compute the condition as a column."
        )
    try:
        value = constant(tokens[2:], engine)
    except SynthError:
        if len(tokens) > 3:
            raise
        value = tokens[2].value
    return Condition(tokens[0].value, tokens[1].text, text(value))
