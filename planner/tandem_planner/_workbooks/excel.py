"""The looks of Excel's two formats."""

import functools
import io
import posixpath
import zipfile
from collections.abc import Iterator
from typing import Any

from tandem_planner._workbooks.looks import (
    Letters,
    Look,
    SheetLooks,
    attribute,
    check_extent,
    look_of,
    part_of,
)

_YES = ("1", "true")


def xlsx_looks(archive: zipfile.ZipFile) -> dict[str, SheetLooks]:
    book, styles, shared = (
        part_of(archive, f"xl/{name}.xml") for name in ("workbook", "styles", "sharedStrings")
    )
    codes = {"9": "0%", "10": "0%", "18": "h:mm", "20": "h:mm"}
    codes |= {
        each.get("numFmtId"): each.get("formatCode") for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    fonts = enumerate(styles.iterfind("{*}fonts/{*}font"))
    struck = {
        str(k) for k, font in fonts for own in font.iterfind("{*}strike") if own.get("val", "1") in _YES
    }
    by_style = [
        look_of(codes.get(each.get("numFmtId"), ""), each.get("fontId") in struck)
        for each in styles.iterfind("{*}cellXfs/{*}xf")
    ]
    texts = ["".join(each.itertext()) for each in shared.iterfind("{*}si")]
    Letters().add(int(shared.get("uniqueCount", 0)))  # Calamine makes room for so many
    # A program that cannot calculate asks Excel to, and saves 0 or nothing as each result.
    is_stale = any(each.get("fullCalcOnLoad") in _YES for each in book.iterfind("{*}calcPr"))
    targets = {each.get("Id"): each.get("Target") for each in part_of(archive, "xl/_rels/workbook.xml.rels")}
    found, letters = {}, Letters()
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        part = part_of(archive, posixpath.join("xl", targets[attribute(sheet, "id")]).lstrip("/"))
        found[sheet.get("name")] = looks = SheetLooks()
        for row, column, cell in _cells(part, looks):
            kind, formula = cell.get("t"), cell.find("{*}f")
            value = "".join(cell.itertext()) if kind == "inlineStr" else cell.findtext("{*}v") or ""
            text = texts[int(value)] if kind == "s" and value else value
            letters.add(len(text))
            if formula is not None and (value in ("", "0") if is_stale else not value and kind != "str"):
                looks.note(row, column, Look("fault", f"={formula.text or ''}"), True)
            elif value:
                look = Look("fault", value) if kind == "e" else (by_style or [Look()])[int(cell.get("s", 0))]
                looks.note(row, column, look, text[:1].isdigit())
        for own in part.iterfind("{*}cols/{*}col"):
            if own.get("hidden") in _YES or float(own.get("width", 1)) == 0:
                looks.hidden_columns.append(range(int(own.get("min")) - 1, int(own.get("max"))))
        for own in part.iterfind("{*}mergeCells/{*}mergeCell"):
            first, _, last = own.get("ref").partition(":")
            (top, left), (bottom, right) = _place(first), _place(last or first)
            looks.merged.append((range(top, bottom + 1), range(left, right + 1)))
    return found


def _cells(part: Any, looks: SheetLooks) -> Iterator[tuple[int, int, Any]]:
    """It notes the hidden rows on its way. Filtered and folded ones are marked the same."""
    row = -1
    for cells in part.iterfind("{*}sheetData/{*}row"):
        row, column = int(cells.get("r", row + 2)) - 1, -1
        if cells.get("hidden") in _YES or float(cells.get("ht", 1)) == 0:
            looks.hidden_rows.append(range(row, row + 1))
        for cell in cells.iterfind("{*}c"):
            row, column = _place(cell.get("r")) if cell.get("r") else (row, column + 1)
            yield row, column, cell


def _place(name: str) -> tuple[int, int]:
    letters = name.rstrip("0123456789").upper()
    column = functools.reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters, 0)
    return int(name[len(letters) :]) - 1, column - 1


def xls_looks(data: bytes) -> dict[str, SheetLooks]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    by_style = [
        look_of(
            book.format_map[style.format_key].format_str or "",
            bool(book.font_list[style.font_index].struck_out),
        )
        for style in book.xf_list
    ]
    found, letters = {}, Letters()
    for sheet in book.sheets():
        found[sheet.name] = looks = SheetLooks()
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    looks.note(row, column, Look("fault", xlrd.error_text_from_code[cell.value]), False)
                elif cell.value != "":
                    letters.add(len(str(cell.value)))
                    looks.note(row, column, by_style[cell.xf_index], str(cell.value)[0].isdigit())
        check_extent(*looks.extent)
        looks.hidden_rows = [range(k, k + 1) for k, own in sheet.rowinfo_map.items() if own.hidden]
        looks.hidden_columns = [range(k, k + 1) for k, own in sheet.colinfo_map.items() if own.hidden]
        looks.merged = [(range(*own[:2]), range(*own[2:])) for own in sheet.merged_cells]
    return found
