"""The text of a formula that was read, with a change that a note advises."""

import re
from collections.abc import Sequence

from synthlearn.data.formulas.engines import PythonEngine
from synthlearn.data.formulas.formula import Formula
from synthlearn.data.formulas.syntax import Term, column_token, source
from synthlearn.languages import literal
from synthlearn.notes import Edit


def rewritten(formula: Formula, edit: Edit, wide_controls: Sequence[str] = ()) -> str:
    include, exclude, removed = formula.include, [*formula.exclude, *edit.exclude], formula.removed
    terms = [term for term in formula.terms if str(term) not in edit.without]
    if wide_controls and (include is not None or not formula.has_pool):
        include, exclude = [name for name in wide_controls if name not in exclude], []
    elif wide_controls:  # a column that no term reads any more would be swept in as a control
        freed = {c for term in formula.terms if term not in terms for c in term.columns}
        removed = [*removed, *(Term((column_token(name),)) for name in sorted(freed))]
    r = not isinstance(formula.engine, PythonEngine)
    pool = [literal(label, r) for label in include or ()]
    for column, comparison, value in formula.conditions:
        pool.append(f"{_text(Term((column_token(column),)))} {comparison} {value!r}")
    named = {"exclude": exclude, "same": formula.same, "not_yet_treated": formula.not_yet_treated}
    for name, given in named.items():
        pool += [f"{name}={literal(given, r)}"] if given else []
    controls = f"controls({', '.join(pool)})" if pool else "controls"
    outcome = f"{edit.log}({_text(formula.outcome)})" if edit.log else _text(formula.outcome)
    outcome = f"{formula.declared}({outcome})" if formula.declared else outcome
    added = " + ".join([controls, *map(_text, terms)])
    return " - ".join([f"{outcome} ~ {added}", *map(_text, removed)])


def _text(term: Term) -> str:
    text, name = source(term.tokens), term.column
    if name and not re.fullmatch(r"[A-Za-z]\w*", name):
        text = f"Q({name!r})" if "`" in name else f"`{name}`"
    return f"own({text})" if term.own else text
