"""A sheet of an .xlsx, .xls or .ods file, as rows of cells.

Calamine reads the values. It does not say which are shown as percentages, and gives an error or an unsaved
formula as an empty cell, which would mean untrained. `workbook_marks` finds those.
"""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tandem_env._files import Cell, tidy, unwrapped
from tandem_env._sheets.workbook_marks import (
    Refusal,
    SheetMarks,
    check_extent,
    ods_marks,
    xls_marks,
    xlsx_marks,
)
from tandem_env._support import is_number, shown

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_WORKBOOK_BYTES, MAX_UNPACKED_BYTES = 2**23, 2**25


def workbook_rows(data: bytes, sheet: str | None) -> tuple[str, list[list[Cell]]]:
    """The sheet's name and its rows."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _as_damage():
        marks = _marks(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        name = _chosen(
            sheet, book.sheet_names, [name for name in visible if name in marks and marks[name].numbers > 1]
        )
        own = marks.get(name, SheetMarks(0, {}))
        check_extent(*own.extent)
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    height = max(len(values), *(row + 1 for row, _ in own.cells), 0)
    width = max([*map(len, values), *(column + 1 for _, column in own.cells)], default=0)
    padded = [[*row, *[""] * (width - len(row))] for row in [*values, *[[]] * (height - len(values))]]
    rows = [
        [_cell(value, r, c, own.cells.get((r, c), "")) for c, value in enumerate(row)]
        for r, row in enumerate(padded)
    ]
    return name, [row for row in rows if any(cell.text for cell in row)]


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, Refusal):
        raise
    except BaseException as error:  # each library has its own kinds, and Rust's panic is no Exception
        raise ValueError(
            f"is not a workbook that can be read ({shown(str(error))}); "
            "save it again as .xlsx with no password, or as CSV"
        ) from None


def _marks(data: bytes) -> dict[str, SheetMarks]:
    if not data.startswith(b"PK"):
        return xls_marks(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Python stops each part at its stated size, and testing them shows any that lies about it.
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise Refusal(
                f"unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB; copy the table into a new workbook"
            )
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} is damaged")
        return (ods_marks if "content.xml" in archive.namelist() else xlsx_marks)(archive)


def _chosen(sheet: str | None, names: list[str], with_tables: list[str]) -> str:
    if sheet is None:
        if len(with_tables) != 1:
            found = f"has tables on {len(with_tables)} visible sheets"
            raise Refusal(f"{found}; choose with --sheet from {', '.join(with_tables or names)}")
        return with_tables[0]
    by_place = {str(number): name for number, name in enumerate(names, 1)}
    known = by_place | {name.casefold(): name for name in names}
    if str(sheet).casefold() not in known:
        raise Refusal(f"has no sheet {shown(sheet)}; choose from {', '.join(names)}")
    return known[str(sheet).casefold()]


def _cell(value: Any, row: int, column: int, mark: str) -> Cell:
    place = row + 1, column + 1
    if mark.startswith(("#", "=")):
        return Cell(mark, *place, "fault")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        hours, minutes = divmod(int(minutes), 60)
        if mark == "hours" and not seconds:
            return Cell(f"{hours}:{minutes:02}", *place, "hours")
        return Cell(f"{hours}:{minutes:02}:{seconds:06.3f}".removesuffix(".000"), *place, "number")
    if not is_number(value):
        return Cell(unwrapped(tidy(str(value))), *place)
    return Cell(
        f"{100 * value:.15g}%" if mark == "percent" else f"{value!r}".removesuffix(".0"), *place, "number"
    )
