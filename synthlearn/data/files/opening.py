"""From a path to the bytes of the files that it holds, and what kind each is."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from synthlearn.errors import SynthError

MOST_BYTES = 500_000_000  # text that is not plain numbers takes up to 16 times its size in memory
PASS_A_FRAME = "Read the rows and columns that you need into a data frame, and pass that."
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FORMATS = {
    b"PK\x03\x04|\xd0\xcf\x11\xe0": "Excel",
    b"PAR1": "Parquet",
    b"<stata_dta>|[f-s][\x00-\x02]\x01": "Stata",
    rb"\$FL[23]": "SPSS",
}
_REFUSED = {
    rb"(?i)(\xef\xbb\xbf)?\s*(<(!doctype|html|\?xml|table)|%PDF|\[\s*\{|\{\s*\")": (
        "It is HTML, XML, JSON or PDF. Save it as CSV or Excel."
    ),
    rb"\(\xb5/\xfd|7z\xbc\xaf|Rar!": "It is packed by zstd, 7-Zip or RAR. Unpack it first.",
    rb"RD[XAB][23]\n|X\n\x00": "It is in R's own format. Load it in R, or save it as CSV.",
}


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


def unpacked(path: Path) -> dict[str, bytes]:
    """The files in an archive, by name. Any other file stands alone, with no name."""
    _require_small(path.stat().st_size)
    raw = path.read_bytes()
    for mark, opened in _COMPRESSIONS.items():
        if re.match(mark, raw):
            with opened(io.BytesIO(raw)) as file:
                raw = file.read(MOST_BYTES + 1)
            _require_small(len(raw), " once unpacked")
            break
    if raw.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(raw)) as zipped:
            _require_small(sum(part.file_size for part in zipped.infolist()), " once unpacked")
            if {"[Content_Types].xml", "mimetype"}.isdisjoint(zipped.namelist()):  # no workbook
                return {name: zipped.read(name) for name in zipped.namelist() if _shows(name)}
    if raw[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(raw)) as tar:
            parts = [part for part in tar if part.isreg() and _shows(part.name)]
            _require_small(sum(part.size for part in parts), " once unpacked")
            return {part.name: file.read() for part in parts if (file := tar.extractfile(part))}
    return {"": raw}


def _shows(name: str) -> bool:
    """Whether it is a file, and not a folder or what macOS adds."""
    return not (name.endswith("/") or PurePosixPath(name).name.startswith("."))


def _require_small(size: int, how: str = "") -> None:
    if size > MOST_BYTES:
        raise SynthError(
            f"It is above the limit of {MOST_BYTES / 1e6:,.0f} MB{how}. {PASS_A_FRAME}"
        )


def format_of(raw: bytes) -> str:
    """By its first bytes, since exports often call text .xls, and a workbook .csv."""
    for start, reason in _REFUSED.items():
        if re.match(start, raw[:512]):
            raise SynthError(reason)
    return next((kind for start, kind in _FORMATS.items() if re.match(start, raw[:512])), "text")
