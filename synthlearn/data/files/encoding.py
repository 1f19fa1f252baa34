"""From a file's bytes to its text, in UTF-8."""

import codecs
import re
from typing import NamedTuple

from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError

_MARKS = {  # the longer first, since UTF-32's starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Windows, Excel for Mac and DOS save text in, the commonest first.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253"]
_CODE_PAGES += ["cp1254", "cp1255", "cp1256", "cp874", "mac_roman", "cp850"]
_FOREIGN_CELL = re.compile(rb"[^,;\t\r\n\x80-\xff]{0,40}[\x80-\xff][^,;\t\r\n]{0,80}")
_WESTERN = re.compile("[À-ÖØ-öø-ÿŒœŠšŽž]{1,2}|[^\\w\x80-\x9f]{1,2}|[ªºµ²³]")
_SAMPLE = 4_000_000  # bytes from the first foreign one on: ample to tell code pages apart


class Decoded(NamedTuple):
    content: bytes
    encoding: str
    decided: list[str]  # nothing, if it is UTF-8


def decoded(raw: bytes, wanted: Wanted) -> Decoded:
    found = _in_utf8(raw, wanted)
    content = found.content.replace(b"\x00", b"")
    if re.search(rb"\r[^\n]", content[:_SAMPLE]):  # an old Mac's line ends
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return found._replace(content=content)


def _in_utf8(raw: bytes, wanted: Wanted) -> Decoded:
    if encoding := _unicode(raw):
        try:
            return Decoded(raw.decode(encoding).encode(), encoding, [f"as {encoding[:6].upper()}"])
        except UnicodeDecodeError:
            raise SynthError(
                f"It is {encoding.upper()}, but cut off or damaged. Export it again."
            ) from None
    if re.search(rb"[\x01-\x08\x0e-\x19]", raw[:4096]):
        raise SynthError(
            "It is not CSV, TSV, Excel, Stata, SPSS or Parquet. Save it as one of those."
        )
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return Decoded(raw if raw.isascii() else raw.decode().encode(), "utf-8", [])
    except UnicodeDecodeError:
        return _in_a_code_page(raw, wanted)


def _unicode(raw: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None):
        return marked
    # Without its mark, UTF-16 shows by the zero beside every digit and separator.
    even, odd = (raw[start:4096:2] for start in (0, 1))
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return name
    return None


def _in_a_code_page(raw: bytes, wanted: Wanted) -> Decoded:
    """Only names depend on the choice, and never a number. The note shows one, as a check."""
    first = re.search(rb"[\x80-\xff]", raw)
    start = max(first.start() - 40, 0) if first else 0
    cells = list(dict.fromkeys(_FOREIGN_CELL.findall(raw[start : start + _SAMPLE])))
    sample = b"\n".join(cells)
    readings = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    likely = [*(["cp1252"] if _is_western(readings["cp1252"]) else _guessed(sample)), *_CODE_PAGES]
    for page in sorted(likely, key=lambda page: -wanted.found_in(readings[page])):
        try:
            content = raw.decode(page).encode()
        except UnicodeDecodeError:
            continue
        example = cells[0].decode(page, "ignore").strip('" ')
        return Decoded(content, page, [f"in the encoding {page}, which gives {example!r}"])
    raise AssertionError("cp850 takes any byte")


def _is_western(sample: str) -> bool:
    """Other scripts come out as long runs of accents. A detector errs on a few short names."""
    runs = re.findall("[^\x00-\x7f]+", sample)
    return "\ufffd" not in sample and all(map(_WESTERN.fullmatch, runs))


def _guessed(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    found = from_bytes(sample, cp_isolation=_CODE_PAGES)
    return [match.encoding for match in found if match.encoding in _CODE_PAGES]
