"""Checking a path, and opening the formats that are not text."""

import gzip
import os
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from synthlearn.data.columns import folded, text
from synthlearn.data.files.sheet import TOP, find_header
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError, listing

MOST_BYTES = 500_000_000  # text takes up to 16 times its size in memory while it is read
MOST_VALUES = 200_000_000  # in a Parquet file, which can hold any number in a few bytes
_PASS_A_FRAME = "Read the rows and columns that you need with pandas, and pass the frame."


def checked_path(given: str | os.PathLike[str]) -> Path:
    name = os.fsdecode(given)
    if re.match(r"\s*[a-zA-Z][\w+.-]+(://|::)|(https?|ftp|s3|gs):", name):
        raise SynthError(
            "data is a URL, and nothing is downloaded. Save the file, and pass its path."
        )
    if "\n" in name or "\x00" in name or len(name) > 4096:
        raise SynthError("data is text, but no path. Pass a file's path, or a data frame.")
    path = Path(os.path.expanduser(name))
    if not os.path.isfile(path):
        if os.path.exists(path):
            raise SynthError(f"data={name!r} is a folder or a device. Pass the path of a file.")
        where = "" if path.is_absolute() else f" in {os.getcwd()}"
        raise SynthError(f"There is no file {name!r}{where}. Correct data=, or pass a data frame.")
    return path


def require_small(size: int, how: str = "") -> None:
    if size > MOST_BYTES:
        raise SynthError(
            f"It is above the limit of {MOST_BYTES / 1e6:,.0f} MB{how}. {_PASS_A_FRAME}"
        )


def format_of(path: Path) -> str:
    """By its first bytes, since exports often call text .xls, and a workbook .csv."""
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "Excel"
    if start.startswith(b"PAR1"):
        return "Parquet"
    if re.match(rb"<stata_dta>|[f-s][\x00-\x02]\x01", start):
        return "Stata"
    if re.match(
        rb"(?i)(\xef\xbb\xbf)?\s*(<(!doctype|html|\?xml|table)|%PDF|\[\s*\{|\{\s*\")", start
    ):
        raise SynthError("It is HTML, XML, JSON or PDF. Save it as CSV or Excel.")
    return "gzip" if start.startswith(b"\x1f\x8b") else "text"


def unpacked(path: Path) -> bytes:
    with gzip.open(path) as file:
        raw = file.read(MOST_BYTES + 1)
    require_small(len(raw), " once unpacked")
    return raw


def read_excel(path: Path, wanted: Wanted) -> tuple[pd.DataFrame, list[str]]:
    """The cells from the header on, of the one sheet that has the wanted columns."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            require_small(sum(part.file_size for part in archive.infolist()), " once unpacked")
            if {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist()):
                raise SynthError("It is a zip archive. Unpack it, and pass the file inside.")
    as_it_is: dict[str, Any] = {"header": None, "dtype": object, "keep_default_na": False}
    with warnings.catch_warnings(), path.open("rb") as file, pd.ExcelFile(file) as book:
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles, which are not read
        tops = {
            name: pd.read_excel(book, name, nrows=2 * TOP, **as_it_is) for name in book.sheet_names
        }
        headers = {name: find_header(top.to_numpy().tolist(), wanted) for name, top in tops.items()}
        name = max(headers, key=lambda name: headers[name].hits)
        header = headers[name]
        if len(best := [k for k, h in headers.items() if h.hits == header.hits > 0]) > 1:
            raise SynthError(
                f"The sheets {listing([*map(repr, best)])} all have these columns. Choose one with "
                f"pandas.read_excel(path, sheet_name={name!r}, skiprows={header.row}), and pass "
                "the frame."
            )
        cells = pd.read_excel(book, name, **as_it_is)
    decided = (
        [f"from the sheet {name!r}"] if sum(not top.empty for top in tops.values()) > 1 else []
    )
    if (cells.iloc[: header.row].fillna("") != "").any(axis=None):
        decided.append("without the rows above its header")
    return cells.set_axis(cells.index + 1).iloc[header.row :], decided


def read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    with path.open("rb") as file:
        about = parquet.read_metadata(file)
        if about.num_rows * about.num_columns > MOST_VALUES:
            raise SynthError(f"It is above the limit of {MOST_VALUES:,} values. {_PASS_A_FRAME}")
        return parquet.read_table(file).to_pandas()


def read_stata(path: Path, wanted: Wanted) -> pd.DataFrame:
    """Columns hold their stored numbers, but for labels that the call uses, and those of units."""
    with path.open("rb") as file:
        frame = pd.read_stata(file, convert_categoricals=False)
    mentioned = {} if wanted.unit is None else {folded(wanted.unit): set(wanted.labels)}
    if wanted.condition:
        mentioned[folded(wanted.condition[0])] = {wanted.condition[1]}
    for name in (name for name in frame if folded(name) in mentioned):
        try:
            with path.open("rb") as file:
                labels = pd.read_stata(file, columns=[name])[name].astype(object)
        except ValueError:  # two codes share a label
            continue
        given, codes = mentioned[folded(name)], set(map(text, frame[name].unique()))
        if given <= set(map(text, labels.unique())) or given.isdisjoint(codes):
            frame[name] = labels
    return frame
