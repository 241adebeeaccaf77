"""Read a line from a sheet, a workbook, or a JSON or TOML file."""

import math
import re
import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tandem_env._files import (
    PathLike,
    check_version,
    decode,
    naming,
    parse_json,
    read_bytes,
    shallow,
    split_rows,
    tidy,
    too_deep,
)
from tandem_env._model import FRICTION_DEFAULTS, Line, record_of
from tandem_env._sheets.grid import Grid, grid_of
from tandem_env._sheets.quantities import SECONDS, unit_named
from tandem_env._sheets.roles import Choices, sheet_of
from tandem_env._sheets.values import Reading, line_arguments
from tandem_env._sheets.workbooks import MAX_WORKBOOK_BYTES, WORKBOOK_STARTS, workbook_rows
from tandem_env._support import one_of, shown

MAX_FILE_BYTES = 2**20
_KEYS = ("rates", "buffers", "server_names", "station_names", "name", "unit", "version", *FRICTION_DEFAULTS)
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_SHORT_KEYS = {"servers": "server_names", "stations": "station_names"}


def load_line(
    path: PathLike,
    *,
    buffers: int | Sequence[int] | None = None,
    times: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    unit: str | None = None,
    stations_in: str | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
) -> Line:
    """Read a line file. Whatever is left out of a sheet gets a warning.

    Args:
        buffers: replaces the file's buffers, and is needed if it has none.
        times: the cells hold time per job, not jobs per unit of time.
        encoding: for a file that is neither Unicode nor Windows-1252.
        sheet: a workbook's sheet, by name or number. By default the only visible one with numbers.
        unit: the file's unit of time, where it states none. Seconds and minutes are converted to hours.
        stations_in: `"rows"` or `"columns"`, where the table does not show it.
        ignore, keep: labels of rows or columns to leave out, or to read whatever they look like.
    """
    reading = read_line(
        path, buffers, ReadingOptions(times, encoding, sheet, unit, stations_in, ignore, keep)
    )
    for note in reading.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return reading.line


class ReadingOptions(NamedTuple):
    """Those of `load_line`."""

    times: bool = False
    encoding: str | None = None
    sheet: str | None = None
    unit: str | None = None
    stations_in: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()


def read_line(path: PathLike, buffers: Any, options: ReadingOptions) -> Reading:
    options = options._replace(unit=options.unit and unit_named(tidy(options.unit).removeprefix("per ")))
    with naming(path):
        fields, read_as, notes = _fields(path, options)
        if buffers is not None:
            fields["buffers"] = buffers
        line = Line(**{"buffers": 0, **fields})
        if "buffers" not in fields:
            raise ValueError("gives no buffers; add them (in a table, as a 'buffer' row), or pass --buffers")
        if read_as is None:
            return Reading(in_unit(line, options), "times" if options.times else "rates")
        return Reading(line, read_as, tuple(notes))


def _fields(path: PathLike, options: ReadingOptions) -> tuple[dict[str, Any], str | None, list[str]]:
    """With what a sheet's cells were taken for, and its notes."""
    data = read_bytes(path, MAX_WORKBOOK_BYTES if Path(path).suffix.lower() in _WORKBOOKS else MAX_FILE_BYTES)
    if data.startswith(WORKBOOK_STARTS):
        name, rows = workbook_rows(data, options.sheet)
        with naming(f"sheet {name!r}"):
            return _sheet_fields(grid_of(rows, ""), options)
    if options.sheet is not None:
        raise ValueError("is no workbook, so it has no sheets; leave out --sheet")
    text, suffix = decode(data, options.encoding), Path(path).suffix.lower()
    if suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{")):
        return _document_fields(parse_json(text)), None, []
    if suffix == ".toml" or re.search(r"(?im)^[ \t]*rates[ \t]*=", text):
        return _document_fields(_parse_toml(text)), None, []
    delimiter, text_rows = split_rows(text)
    return _sheet_fields(grid_of(text_rows, delimiter), options)


def _sheet_fields(grid: Grid, options: ReadingOptions) -> tuple[dict[str, Any], str, list[str]]:
    turn = options.stations_in and one_of(options.stations_in, ("rows", "columns"), "stations_in")
    ignore, keep = (
        (names,) if isinstance(names, str) else tuple(names) for names in (options.ignore, options.keep)
    )
    return line_arguments(
        sheet_of(grid, Choices(turn, ignore, keep)), grid.delimiter, options.times, options.unit
    )


def in_unit(line: Line, options: ReadingOptions) -> Line:
    """A line given as bare numbers, once `times` and `unit` are applied."""
    if options.times:
        line = line.replace(rates=[[1 / time if time else 0 for time in row] for row in line.rates])
    if options.unit is None:
        return line
    if line.unit not in (None, options.unit):
        raise ValueError(f"states its unit as the {line.unit}, not the {options.unit}; leave out --unit")
    hours = SECONDS.get(options.unit, 3600) / 3600
    times = {
        name: [time and time * hours for time in getattr(line, name)]
        for name in ("move_time", "uptime", "repair_time")
    }
    return line.replace(
        rates=record_of(line).rates / hours, unit="hour" if options.unit in SECONDS else options.unit, **times
    )


def stored_line(fields: Any) -> Line:
    """The line inside a document that we wrote."""
    checked = _document_fields(fields, tidy_names=False)
    return Line(checked.pop("rates"), checked.pop("buffers", None), **checked)


def _parse_toml(text: str) -> Any:
    if re.search(r"(?m)^[^=#\n.]*(\.[^=#\n.,]*){50}", text):  # the parser is quadratic in dotted keys
        raise too_deep()
    try:
        return shallow(tomllib.loads(text))
    except RecursionError:
        raise too_deep() from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"is not valid TOML: {error}; correct it there") from None


def _document_fields(document: Any, tidy_names: bool = True) -> dict[str, Any]:
    if isinstance(document, list):
        document = {"rates": document}
    if not isinstance(document, dict):
        raise ValueError(f"holds {shown(document)}; give the keys rates and buffers")
    fields: dict[str, Any] = {}
    for written, value in document.items():
        key = re.sub(r"[ -]", "_", tidy(written).lower())
        key = one_of(_SHORT_KEYS.get(key, key), _KEYS, "key")
        if key in fields:
            raise ValueError(f"has the key {key!r} twice; keep one")
        fields[key] = value
    check_version(fields.pop("version", 1))
    fields.pop("name", None)
    if "rates" not in fields:
        raise ValueError("has no 'rates'; add a list with a row for each server")
    for key in _SHORT_KEYS.values():
        if tidy_names and isinstance(fields.get(key), list):
            fields[key] = [tidy(name) if isinstance(name, str) else name for name in fields[key]]
    if isinstance(fields["rates"], list):
        fields["rates"] = [
            [0 if rate in (None, "", "-") else rate for rate in row] if isinstance(row, list) else row
            for row in fields["rates"]
        ]
    for key in ("uptime", "repair_time"):  # TOML has no null
        if isinstance(fields.get(key), list):
            fields[key] = [None if time in ("", "-", math.inf) else time for time in fields[key]]
    return fields
