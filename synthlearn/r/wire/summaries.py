"""A summary in every format, with its cells, so that R can ask for other digits without a fit."""

import json
from typing import Any

import pandas as pd

from synthlearn.notes import Remark
from synthlearn.r.wire.serial import Vector
from synthlearn.r.wire.values import encode, strings, with_class
from synthlearn.render.numbers import Number
from synthlearn.render.tables.classic import DonorTable, RmspeTable
from synthlearn.render.tables.frames import GroupTable, NotedFrame
from synthlearn.render.tables.layout import Table

FORMATS = ("text", "latex", "html", "markdown", "csv")
_NOTED = {kind.__name__: kind for kind in (DonorTable, GroupTable, RmspeTable)}


def export_summary(summary: Any) -> Vector:
    contents = summary.__wrapped__
    tables = [
        {"header": t.header, "title": t.title, "rows": [[*map(_plain, row)] for row in t.rows]}
        for t in contents.tables
    ]
    remarks = list(map(_plain, contents.remarks))
    cells = json.dumps(contents._replace(tables=tables, remarks=remarks)._asdict())
    formats = encode({name: getattr(summary, f"as_{name}")() for name in FORMATS})
    attributes = formats.attributes | {"cells": strings([cells])}
    return with_class(Vector(formats.type, formats.values, attributes), "synth_summary")


def rounded_summary(cells: str, digits: Any) -> Vector:
    from synthlearn.render.tables.formats import Summary, with_digits

    found = json.loads(cells)
    tables = [
        Table(table["header"], [[*map(_cell, row)] for row in table["rows"]], table["title"])
        for table in found["tables"]
    ]
    remarks = list(map(_cell, found["remarks"]))
    summary = Summary(found["title"], tables, remarks, titled_by_user=found["titled_by_user"])
    return export_summary(with_digits(summary, digits))


def export_noted(table: NotedFrame, columns: Any) -> dict[str, Any]:
    """With what `edited_summary` needs, in case the user changes its rows in R."""
    attrs = table.attrs | {"notes": list(map(_plain, table.attrs["notes"]))}
    return {
        "table": columns,
        "notes": strings(table.attrs["notes"]),
        "summary": export_summary(table.summary()),
        "about": json.dumps({"kind": type(table).__name__, "attrs": attrs}),
    }


def edited_summary(about: str, names: list[str], columns: pd.DataFrame) -> Vector:
    found = json.loads(about)
    table = _NOTED[found["kind"]](columns.set_axis(names))
    table.attrs = found["attrs"] | {"notes": list(map(_cell, found["attrs"]["notes"]))}
    return export_summary(table.summary())


def _plain(cell: str) -> Any:
    return {"text": cell, **vars(cell)} if isinstance(cell, Number | Remark) else cell


def _cell(plain: Any) -> str:
    if isinstance(plain, str):
        return plain
    cell = (Remark if "fact" in plain else Number)(plain.pop("text"))
    vars(cell).update(plain)
    return cell
