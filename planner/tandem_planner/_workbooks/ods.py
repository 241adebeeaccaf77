"""The looks of an OpenDocument spreadsheet."""

import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import Any

from tandem_planner._workbooks.looks import Letters, Look, SheetLooks, attribute, check_extent, part_of


def ods_looks(archive: zipfile.ZipFile) -> dict[str, SheetLooks]:
    found, letters = {}, Letters()
    content = part_of(archive, "content.xml")
    struck = {
        attribute(style, "name")
        for style in content.iterfind(".//{*}style")
        if any(attribute(own, "text-line-through-style", "none") != "none" for own in style)
    }
    for table in content.iterfind(".//{*}table"):
        found[attribute(table, "name")] = looks = SheetLooks()
        looks.hidden_columns = [places for places, _, hidden in _stripes(table, "column") if hidden]
        for rows, cells, hidden in _stripes(table, "row"):
            if hidden:
                looks.hidden_rows += [rows]
            columns = range(0)
            for cell in cells:
                columns = _next(columns, cell, "number-columns-repeated")
                letters.add(_count_letters(cell) * len(rows) * len(columns))
                if attribute(cell, "value-type") or attribute(cell, "formula"):
                    check_extent(rows.stop, columns.stop)  # Calamine unpacks every sheet as it opens the file
                    _note(looks, cell, rows, columns, attribute(cell, "style-name") in struck)
    return found


def _stripes(table: Any, kind: str) -> Iterator[tuple[range, Any, bool]]:
    """Each run of rows or columns: its places, its element, and whether it is hidden, filtered or folded."""
    groups = (
        each
        for each in table.iterfind(f".//{{*}}table-{kind}-group")
        if attribute(each, "display") == "false"
    )
    folded = {inside for group in groups for inside in group.iter()}
    places = range(0)
    for own in table.iterfind(f".//{{*}}table-{kind}"):
        places = _next(places, own, f"number-{kind}s-repeated")
        yield places, own, own in folded or attribute(own, "visibility", "visible") != "visible"


def _next(before: range, element: Any, count: str) -> range:
    return range(before.stop, before.stop + int(attribute(element, count, "1")))


def _count_letters(cell: Any) -> int:
    spaces = sum(abs(int(attribute(each, "c", "1"))) for each in cell.iterfind(".//{*}s"))
    return spaces + sum(
        map(len, (*cell.itertext(), attribute(cell, "string-value"), attribute(cell, "formula")))
    )


def _note(looks: SheetLooks, cell: Any, rows: range, columns: range, is_struck: bool) -> None:
    text = "".join(part for own in cell.iterfind("{*}p") for part in own.itertext())  # not a comment's
    has_digits = text[:1].isdigit() or bool(attribute(cell, "value") or attribute(cell, "time-value"))
    down, across = (int(attribute(cell, f"number-{kind}s-spanned", "1")) for kind in ("row", "column"))
    look = _look(cell, text)._replace(is_struck=is_struck)
    for row, column in product(rows, columns):
        looks.note(row, column, look, has_digits)
        if down * across > 1:
            looks.merged += [(range(row, row + down), range(column, column + across))]


def _look(cell: Any, text: str) -> Look:
    kind = attribute(cell, "value-type")
    formula = attribute(cell, "formula")
    if formula and text.startswith(("#", "Err:")):
        return Look("fault", text)
    if formula and not kind and cell.find("{*}p") is None:  # a result of "" leaves an empty paragraph
        return Look("fault", "=" + formula.partition("=")[2])
    hours = re.fullmatch(r"PT0*(\d+)H0*(\d+)M0+S", attribute(cell, "time-value"))
    if hours and re.fullmatch(rf"(?i)0*{hours[1]}:0*{hours[2]}|\d+:\d+\s*[ap]\.?m\.?", text):
        return Look("hours")
    if kind == "percentage":
        return Look("percent")
    return Look("", re.sub(r"[+-]?\d[\d.,' ]*(/\d+|E[+-]\d+)?", "", text).strip() if kind == "float" else "")
