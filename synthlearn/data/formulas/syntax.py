"""The text of a formula: tokens, terms and calls. Nothing here is evaluated."""

import ast
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from synthlearn.errors import SynthError

_TOKEN = re.compile(
    r"""(?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
      | (?P<quoted>`[^`]+`)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
      | (?P<name>\.?[^\W\d][\w.]*)
      | (?P<space>\s+)
      | (?P<symbol>[=!<>]=|::|%\w*%|.)""",
    re.VERBOSE,
)
MAX_LENGTH, MAX_DEPTH, MAX_TERM = 100_000, 50, 1_000  # characters, brackets, names and symbols
SWEEPS = frozenset({"covariates", "."})  # terms that stand for the columns with no other use
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str  # as written
    value: str = ""  # the name, without its quotes
    before: str = ""  # the white space before it


Tokens = tuple[Token, ...]


@dataclass(frozen=True)
class Term:
    tokens: Tokens
    removed: bool = False  # written after a minus sign
    after_bar: bool = False
    own: bool = False

    @property
    def column(self) -> str | None:
        """The column's name, if the term is nothing but a column."""
        return self.columns[0] if len(self.tokens) == 1 and self.columns else None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(t.value for t in self.tokens if t.kind == "column"))

    def __str__(self) -> str:
        return self.column or source(self.tokens)


def column_token(name: str) -> Token:
    return Token("column", name, name)


def source(tokens: Tokens) -> str:
    return "".join(token.before + token.text for token in tokens).strip()


def parse(formula: str, columns: Collection[str]) -> tuple[Term, list[Term]]:
    """The outcome, and the terms of the right-hand side."""
    if not isinstance(formula, str):
        raise SynthError(
            f"The formula must be text, such as 'y ~ controls', not {type(formula).__name__}."
        )
    if len(formula) > MAX_LENGTH:
        raise SynthError(
            f"The formula has {len(formula):,} characters, above the limit of {MAX_LENGTH:,}. "
            "Write controls or covariates in place of long lists."
        )
    sides = [part for _, part in split(_mark_columns(_tokenize(formula), columns), "~")]
    if len(sides) != 2 or not all(sides):
        raise SynthError(
            f"The formula {_shown(formula)} needs one ~ between two sides: 'y ~ controls'."
        )
    parts = split(sides[1], "|")
    if len(parts) > 2:
        raise SynthError(
            f"The formula {_shown(formula)} has more than one |. Write 'y ~ controls | x + z'."
        )
    terms = [t for bar, part in parts for t in _terms(Term(part, after_bar=bool(bar)), formula)]
    for term in (outcome := Term(sides[0]), *terms):
        if len(term.tokens) > MAX_TERM and term.tokens[0].text != "controls":
            raise SynthError(
                f"The term {_shown(str(term))} is above the limit of {MAX_TERM:,} names and "
                "symbols. Compute it as a column first."
            )
    return outcome, terms


def names_in(formula: str) -> tuple[list[str], list[str]]:
    """Before the data are known: the names that may be columns', and any quoted text or number."""
    tokens = _tokenize(formula[:MAX_LENGTH])
    names, labels = list[str](), list[str]()
    for k, token in enumerate(tokens):
        ahead = tokens[k + 1].text if k + 1 < len(tokens) else ""
        if token.kind in ("string", "number"):
            quoted = [t.text for t in tokens[max(k - 2, 0) : k]] in (["Q", "("], ["same", "="])
            (names if quoted else labels).append(token.text.strip("'\""))
        elif (token.kind in ("name", "quoted") or token.text == ".") and ahead not in ("(", "="):
            names.append(token.value)
    return names, labels


def _shown(formula: str) -> str:
    return repr(formula if len(formula) <= 200 else formula[:200] + "...")


def split(tokens: Tokens, separators: str) -> list[tuple[str, Tokens]]:
    """Cut at the separators outside brackets. Each piece comes with the separator before it."""
    pieces, depth, start, sign = [], 0, 0, ""
    for i, token in enumerate(tokens):
        depth += (token.text in _CLOSERS) - (token.text in _CLOSERS.values())
        if depth == 0 and token.kind == "symbol" and token.text in tuple(separators):
            pieces.append((sign, tokens[start:i]))
            start, sign = i + 1, token.text
    return [*pieces, (sign, tokens[start:])]


def find_call(tokens: Tokens, *names: str) -> tuple[int, int] | None:
    """Where the first call of one of these functions starts, and where it stops."""
    for i, token in enumerate(tokens[:-1]):
        foreign = i > 0 and tokens[i - 1].text == "::"
        if (
            token.kind == "name"
            and token.value in names
            and tokens[i + 1].text == "("
            and not foreign
        ):
            return i, closing(tokens, i + 1) + 1
    return None


def arguments(call: Tokens) -> list[tuple[str | None, Tokens]]:
    """A call's arguments, each with its keyword or None."""
    pieces = [piece for _, piece in split(call[2:-1], ",") if piece]
    return [(p[0].value, p[2:]) if len(p) > 2 and p[1].text == "=" else (None, p) for p in pieces]


def arithmetic(tokens: Tokens) -> Tokens:
    """An expression for one series, kept from being read as a list of terms."""
    if tokens[0].text != "(" and len(split(tokens, "+-*/^:")) == 1:
        return tokens
    return (Token("name", "I", "I"), Token("symbol", "("), *tokens, Token("symbol", ")"))


def closing(tokens: Tokens, opening: int) -> int:
    depth = 0
    for i in range(opening, len(tokens)):
        depth += (tokens[i].text in _CLOSERS) - (tokens[i].text in _CLOSERS.values())
        if depth == 0:
            return i
    raise AssertionError("brackets are checked when the formula is read")


def _terms(whole: Term, formula: str) -> Iterator[Term]:
    for i, (sign, tokens) in enumerate(pieces := split(whole.tokens, "+-")):
        if not tokens and i == 0 and len(pieces) > 1:  # a leading sign
            continue
        if not tokens:
            raise SynthError(
                f"The formula {_shown(formula)} has an operator with no term beside it."
            )
        term = replace(whole, tokens=tokens, removed=whole.removed != (sign == "-"))
        own = find_call(tokens, "own")
        if tokens[0].text == "(" and closing(tokens, 0) == len(tokens) - 1:
            yield from _terms(replace(term, tokens=tokens[1:-1]), formula)
        elif own == (0, len(tokens)):
            for _, inner in split(tokens[2:-1], ","):
                yield from _terms(replace(term, tokens=inner, own=True), formula)
        else:
            while own:  # lag(own(x)) is own(lag(x))
                inner = tokens[own[0] + 1 : own[1]]
                bare = inner[1:-1] if len(inner) == 3 else inner
                tokens = tokens[: own[0]] + bare + tokens[own[1] :]
                term, own = replace(term, tokens=tokens, own=True), find_call(tokens, "own")
            yield term


def _tokenize(formula: str) -> list[Token]:
    tokens, space, expected = [], "", []
    for match in _TOKEN.finditer(unicodedata.normalize("NFC", formula)):
        kind, written = str(match.lastgroup), match[0]
        if kind == "space":
            space = " "
            continue
        if written in _CLOSERS:
            expected.append(_CLOSERS[written])
            if len(expected) > MAX_DEPTH:
                raise SynthError(
                    f"The formula's brackets nest deeper than the limit of {MAX_DEPTH}. "
                    "Compute the term as a column first."
                )
        elif written in ")]}`'\"" and (not expected or expected.pop() != written):
            raise SynthError(f"The formula {_shown(formula)} has an unmatched {written}.")
        tokens.append(Token(kind, written, written.strip("`"), space))
        space = ""
    if expected:
        raise SynthError(f"The formula {_shown(formula)} is missing a closing {expected[-1]}.")
    return tokens


def _mark_columns(tokens: list[Token], columns: Collection[str]) -> Tokens:
    """Mark the names that refer to columns, however they are quoted."""
    marked: list[Token] = []
    i = 0
    while i < len(tokens):
        token, ahead = tokens[i], tokens[i + 1 : i + 4]
        shape = [t.kind if t.kind == "string" else t.text for t in ahead]
        is_value = shape[:1] not in (["("], ["="], ["::"])
        is_member = bool(marked) and marked[-1].text in ("$", "@", "::")
        head, _, attribute = token.value.rpartition(".")
        if token.text == "Q" and shape == ["(", "string", ")"]:
            try:
                name = ast.literal_eval(ahead[1].text)
            except (SyntaxError, ValueError):  # a backslash that escapes nothing
                name = ahead[1].text[1:-1]
            kind = "column" if name in columns else "quoted"
            marked.append(Token(kind, f"Q({ahead[1].text})", name, token.before))
            i += 3
        elif token.kind not in ("name", "quoted") or is_member:
            marked.append(token)
        elif token.value in columns and is_value:
            marked.append(replace(token, kind="column"))
        elif token.kind == "name" and head in columns and shape[:1] == ["("]:  # price.clip(...)
            marked += [Token("column", head, head, token.before), Token("symbol", f".{attribute}")]
        else:
            marked.append(token)
        i += 1
    return tuple(marked)
