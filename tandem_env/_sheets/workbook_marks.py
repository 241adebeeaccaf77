"""What a workbook says of its cells besides their values: formats, errors and unsaved formulas."""

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.etree import ElementTree

MAX_CELLS = 2_000_000  # from the sheet's corner to its last value
MAX_LETTERS = 2**24  # in a workbook's cells, each of which gets its own copy of a text that they share


class Refusal(ValueError):
    """Our own message, as opposed to a library's."""


@dataclass
class SheetMarks:
    """`cells` is by row and column from 0: "percent", "hours", an error such as "#REF!", or a formula."""

    numbers: int = 0
    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    extent: tuple[int, int] = (0, 0)

    def note(self, row: int, column: int, mark: str, has_digits: bool) -> None:
        self.extent = max(self.extent[0], row + 1), max(self.extent[1], column + 1)
        self.numbers += has_digits
        if mark and mark != "#N/A":
            self.cells[row, column] = mark


class _Letters:
    def __init__(self) -> None:
        self._count = 0

    def add(self, count: int) -> None:
        self._count += count
        if self._count > MAX_LETTERS:
            raise Refusal(
                f"has over {MAX_LETTERS:,} letters in its cells; copy the table into a new workbook"
            )


def check_extent(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise Refusal(
            f"has values as far as row {rows:,} and column {columns:,}; copy the table into a new sheet"
        )


def _format_mark(code: str) -> str:
    bare = re.sub(r'"[^"]*"|\\.|\[[^\]h]*\]', "", code.lower())
    return "percent" if "%" in bare else "hours" if "h" in bare and "s" not in bare else ""


def _parsed(archive: zipfile.ZipFile, name: str) -> Any:
    """Calamine finds a part in any letter case, and we must see the same one."""
    found = [own for own in archive.namelist() if own.replace("\\", "/").lower() == name.lower()]
    if len(found) > 1:
        raise zipfile.BadZipFile(f"it has {name} twice")
    return ElementTree.fromstring(archive.read(found[0])) if found else ElementTree.Element("none")


def _attribute(element: Any, name: str, default: str = "") -> str:
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), default)


def xlsx_marks(archive: zipfile.ZipFile) -> dict[str, SheetMarks]:
    styles = _parsed(archive, "xl/styles.xml")
    codes = {"9": "0%", "10": "0%", "18": "h:mm", "20": "h:mm"}
    codes |= {
        each.get("numFmtId"): each.get("formatCode") for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    by_style = [
        _format_mark(codes.get(each.get("numFmtId"), "")) for each in styles.iterfind("{*}cellXfs/{*}xf")
    ]
    shared = _parsed(archive, "xl/sharedStrings.xml")
    texts = ["".join(each.itertext()) for each in shared.iterfind("{*}si")]
    _Letters().add(int(shared.get("uniqueCount", 0)))  # Calamine makes room for so many
    targets = {each.get("Id"): each.get("Target") for each in _parsed(archive, "xl/_rels/workbook.xml.rels")}
    found, letters = {}, _Letters()
    for sheet in _parsed(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        found[sheet.get("name")] = marks = SheetMarks()
        part = _parsed(archive, posixpath.join("xl", targets[_attribute(sheet, "id")]).lstrip("/"))
        for row, column, cell in _xlsx_cells(part):
            value, formula = (
                cell.findtext("{*}v") or "".join(cell.itertext()) * (cell.get("t") == "inlineStr"),
                cell.find("{*}f"),
            )
            if formula is not None and not value and cell.get("t") != "str":
                marks.note(row, column, f"={formula.text or ''}", True)
            elif value:
                mark = value if cell.get("t") == "e" else (by_style or [""])[int(cell.get("s", 0))]
                text = texts[int(value)] if cell.get("t") == "s" else value
                letters.add(len(text))
                marks.note(row, column, mark, text[:1].isdigit())
    return found


def _xlsx_cells(part: Any) -> Iterator[tuple[int, int, Any]]:
    row = -1
    for cells in part.iterfind("{*}sheetData/{*}row"):
        row, column = int(cells.get("r", row + 2)) - 1, -1
        for cell in cells.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789").upper()
            row = int(cell.get("r")[len(letters) :]) - 1 if letters else row
            column = (
                functools.reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters, 0) - 1
                if letters
                else column + 1
            )
            yield row, column, cell


def ods_marks(archive: zipfile.ZipFile) -> dict[str, SheetMarks]:
    found, letters = {}, _Letters()
    for table in _parsed(archive, "content.xml").iterfind(".//{*}table"):
        found[_attribute(table, "name")] = marks = SheetMarks()
        row = 0
        for cells in table.iterfind(".//{*}table-row"):
            column, down = 0, int(_attribute(cells, "number-rows-repeated", "1"))
            for cell in cells:
                across, text = int(_attribute(cell, "number-columns-repeated", "1")), "".join(cell.itertext())
                spaces = sum(abs(int(_attribute(each, "c", "1"))) for each in cell.iterfind(".//{*}s"))
                size = (
                    len(text) + spaces + len(_attribute(cell, "string-value") + _attribute(cell, "formula"))
                )
                letters.add(size * abs(down * across))
                if _attribute(cell, "value-type") or _attribute(cell, "formula"):
                    check_extent(
                        row + down, column + across
                    )  # Calamine unpacks every sheet as it opens the file
                    has_digits = text[:1].isdigit() or bool(
                        _attribute(cell, "value") or _attribute(cell, "time-value")
                    )
                    for place in product(range(row, row + down), range(column, column + across)):
                        marks.note(*place, _ods_mark(cell, text), has_digits)
                column += across
            row += down
    return found


def _ods_mark(cell: Any, text: str) -> str:
    kind, formula = _attribute(cell, "value-type"), _attribute(cell, "formula")
    if formula and text.startswith(("#", "Err:")):
        return "#" + text.removeprefix("#")
    if formula and not kind:
        return "=" + formula.partition("=")[2]
    hours = re.fullmatch(r"PT0*(\d+)H0*(\d+)M0+S", _attribute(cell, "time-value"))
    if hours and re.fullmatch(rf"0*{hours[1]}:0*{hours[2]}", text):
        return "hours"
    return "percent" if kind == "percentage" else ""


def xls_marks(data: bytes) -> dict[str, SheetMarks]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    by_style = [_format_mark(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    found, letters = {}, _Letters()
    for sheet in book.sheets():
        found[sheet.name] = marks = SheetMarks()
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.note(row, column, xlrd.error_text_from_code[cell.value], False)
                elif cell.value != "":
                    letters.add(len(str(cell.value)))
                    marks.note(row, column, by_style[cell.xf_index], str(cell.value)[0].isdigit())
        check_extent(*marks.extent)
    return found
