"""What a spreadsheet or a misread file leaves in a frame, named for what it is."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError, listing

_SEPARATORS = (";", "\t", "|", ",", " ")
_HAS_A_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_TOP = 20  # rows searched for the header


def misread(frame: pd.DataFrame, wanted: str) -> SynthError | None:
    """Why a column is absent, if its name stands inside the header or in a row below it."""
    top = frame.head(_TOP)
    lines = [list(top.columns)]
    for index, row in zip(top.index, top.to_numpy(object), strict=True):
        lines.append([*(index if isinstance(index, tuple) else [index]), *row])
    for number, line in enumerate(lines):
        cells = [cell.strip() for cell in line if isinstance(cell, str)]
        if number and wanted in cells and len(cells) > 1:
            return SynthError(
                f"There is no column {wanted!r}, but row {number} holds that name: the file has a "
                "title above its header. Read it again with skiprows= (skip = in R)."
            )
        for separator in _SEPARATORS[: None if frame.shape[1] == 1 else 3]:
            parts = [part.strip("\"' ") for cell in cells for part in cell.split(separator)]
            if wanted in parts and wanted not in cells:
                return SynthError(
                    f"There is no column {wanted!r}: the file was read with the wrong separator. "
                    f"Read it again with sep={separator!r}"
                    + (", skipping the lines above its header" if number else "")
                    + (", and decimal=',' if it has decimal commas." if separator == ";" else ".")
                )
    dated = sum(bool(_HAS_A_YEAR.search(str(name))) for name in frame.columns)
    if dated > max(3, frame.shape[1] / 2) and not get_close_matches(
        wanted, map(str, frame.columns)
    ):
        return SynthError(
            f"There is no column {wanted!r}: the data seem to have a column for each period. That "
            "is read from a file's path, if each such header is a period alone, like 1990 or "
            "2020-01. Otherwise make them long, with a row for each unit and period."
        )
    return None


def empty_rows(frame: pd.DataFrame, labelled_by_index: bool) -> np.ndarray:
    """Rows with nothing in them. One that still has its period is a hole, not an empty row."""
    if labelled_by_index:
        frame = frame.reset_index(allow_duplicates=True)
    empty = np.ones(len(frame), dtype=bool)
    # Numbers first: they rule out nearly every row, and are quick to check.
    for _, column in sorted(frame.items(), key=lambda item: item[1].dtype.kind not in "biuf"):
        if not empty.any():
            break
        empty[empty] = _blank(column[empty])
    return empty


def _blank(column: pd.Series) -> np.ndarray:
    blank = column.isna().to_numpy(copy=True)
    if column.dtype.kind not in "biufmM":
        blank |= [isinstance(cell, str) and not cell.strip() for cell in column]
    return blank


def require_labels(labels: dict[str, pd.Series], rows: np.ndarray) -> None:
    """Refuse rows that are no observation: with no unit or period, or a second header."""
    for role, column in labels.items():
        if (blank := np.flatnonzero(column.isna())).size:
            beside = [c.iloc[blank[0]] for c in labels.values() if pd.notna(c.iloc[blank[0]])]
            raise SynthError(
                f"The {role} column {column.name!r} is missing in rows "
                f"{listing(rows[blank[:5]] + 1, 5, blank.size)} (counting from 1)"
                + (f", beside {str(beside[0])[:60]!r}" if beside else "")
                + (
                    ". Remove a row of totals or a note; otherwise fill"
                    if blank.size < 5
                    else ". Fill"
                )
                + " them in, or remove them."
            )
    time = labels["time"]
    if (
        pd.api.types.is_string_dtype(time.dtype)
        and (again := np.flatnonzero(time.isin([time.name]))).size
    ):
        raise SynthError(
            f"The header is repeated in rows {listing(rows[again] + 1)} (counting from 1). "
            "Remove them."
        )


def refuse_respellings(
    labels: Sequence[Any], codes: np.ndarray, time: pd.Series, kept: Sequence[int]
) -> None:
    """Labels that differ only in how they were typed, and share no period, are one unit."""
    alike: dict[str, list[int]] = {}
    for j, label in enumerate(labels):
        if isinstance(label, str):
            letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", label).casefold())
            alike.setdefault(letters.lstrip("0"), []).append(j)
    found = [
        " and ".join(repr(labels[j]) for j in group[:3])
        for group in alike.values()
        if len(group) > 1
        and not set(group).isdisjoint(kept)
        and time[np.isin(codes, group)].is_unique
    ]
    if found:
        raise SynthError(
            f"One label is spelt in more than one way: {listing(found)}. Make the spellings agree. "
            "If the units differ, rename one."
        )


def total_among(values: np.ndarray) -> int | None:
    """The row of a matrix that is the sum of the others, if one is."""
    if not (known := np.isfinite(values).all(axis=0)).all():
        values = values[:, known]
    if len(values) < 3 or not values.any():
        return None
    total = values.sum(axis=0)
    rows = np.arange(len(values))
    for columns in ([np.abs(total).argmax()], slice(None)):  # one column rules out nearly all
        errors = np.abs(2 * values[:, columns][rows] - total[columns])
        rows = rows[(errors <= 1e-4 * np.abs(total[columns])).all(axis=1)]
    return int(rows[0]) if len(rows) == 1 else None
