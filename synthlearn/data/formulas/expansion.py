"""How many columns a term expands to, so that a slip is refused before it takes the memory."""

from collections.abc import Mapping
from math import comb, prod

from synthlearn.data.formulas.syntax import Term, Token, Tokens, closing, split
from synthlearn.errors import SynthError

MOST_COLUMNS = 1_000  # room for a dummy for each day of the year, twice over


def require_few_columns(term: Term, levels: Mapping[str, int], periods: int, units: int) -> None:
    """`levels` has the count of each column of labels."""
    for name, count in levels.items():
        if count > max(periods, units, periods * units / 2):
            raise SynthError(
                f"The column {name!r} has {count:,} different labels, nearly one for each row, so "
                "it names the rows and explains nothing. Leave it out of the formula."
            )
    if (count := count_columns(term.tokens, levels)) > MOST_COLUMNS:
        raise SynthError(
            f"The term {term} expands to {min(count, 10**9):,}{' or more' * (count > 10**9)} "
            f"columns, above the limit of {MOST_COLUMNS:,}. Join covariates with +, name only the "
            "interactions that you need, as in a:b, and group the levels of a column of labels."
        )


def count_columns(tokens: Tokens, levels: Mapping[str, int]) -> int:
    """Roughly, where labels are crossed with each other."""
    return _columns(_with_carets(tokens), levels)


def _columns(tokens: Tokens, levels: Mapping[str, int]) -> int:
    """By the rules of formulas, from the loosest operator to the tightest."""
    if len(parts := split(tokens, "+-")) > 1:
        return sum(_columns(part, levels) for sign, part in parts if sign != "-")
    if len(parts := split(tokens, "*")) > 1:
        return prod(1 + _columns(part, levels) for _, part in parts) - 1
    if len(parts := split(tokens, ":")) > 1:
        return prod(_columns(part, levels) for _, part in parts)
    if len(parts := split(tokens, "^")) > 1:  # a power: the interactions up to that order
        count, order = _columns(parts[0][1], levels), "".join(t.text for t in parts[-1][1])
        orders = range(1, min(int(order), count, 40) + 1) if order.isdecimal() else [1]
        return sum(comb(count, k) for k in orders)
    if tokens and tokens[0].text == "(" and closing(tokens, 0) == len(tokens) - 1:
        return _columns(tokens[1:-1], levels)
    return max(levels.get(tokens[0].value, 2) - 1, 1) if len(tokens) == 1 else 1


def _with_carets(tokens: Tokens) -> Tokens:
    """With each ** as one token."""
    found: list[Token] = []
    for token in tokens:
        doubled = token.text == "*" and found and found[-1].text == "*"
        found[len(found) - bool(doubled) :] = [Token("symbol", "^") if doubled else token]
    return tuple(found)
