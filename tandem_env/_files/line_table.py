"""A line from a table: a row for each server, a column for each station, and a row of buffers."""

import difflib
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from tandem_env._files.cells import Cell, numbers, split_rows
from tandem_env._model import FRICTION_DEFAULTS, MAX_SERVERS, MAX_STATIONS

Row = list[Cell]
_BUFFER_LABEL = re.compile(r"buffers?( (size|sizes|places|capacity|before))?( ?\(.*\))?:?", re.IGNORECASE)
_CORNER_LABEL = re.compile(r"((server|worker|operator|name|station)s?\W*)+", re.IGNORECASE)
_SUMMARY_LABEL = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?", re.IGNORECASE)
_MOST_ROWS = MAX_SERVERS + 50


class _Layout(NamedTuple):
    """The cells of a table by their role. A part that the table lacks is empty."""

    station_names: Row
    server_names: Row
    rates: list[Row]
    buffers: Row
    frictions: dict[str, Row]


def table_fields(text: str) -> dict[str, Any]:
    """The arguments of `Line` that the table gives."""
    delimiter, rows = split_rows(text)
    layout = _layout(_trimmed(_limited(rows), delimiter))
    _refuse_notes(layout.rates)
    values = numbers(
        [
            cell
            for row in [*layout.rates, *(row[1:] for row in [layout.buffers, *layout.frictions.values()])]
            for cell in row
        ],
        delimiter,
    )
    fields: dict[str, Any] = {"rates": [[values.get(cell, 0.0) for cell in row] for row in layout.rates]}
    if layout.station_names:
        fields["station_names"] = _names(layout.station_names, "station")
    if layout.server_names:
        fields["server_names"] = _names(layout.server_names, "server")
    if layout.buffers:
        fields["buffers"] = _buffers(layout.buffers[-len(layout.rates[0]) :], values)
    for name, row in layout.frictions.items():
        if not layout.server_names:
            raise ValueError(f"{row[0]} stands where the first station's value should; add a column of names")
        fields[name] = [values.get(cell, FRICTION_DEFAULTS[name]) for cell in row[1:]]
    return fields


def _limited(all_rows: Iterator[Row]) -> list[Row]:
    rows = list(islice(all_rows, _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise ValueError(f"has over {_MOST_ROWS} rows; a line may have up to {MAX_SERVERS} servers")
    return rows


def _layout(rows: list[Row]) -> _Layout:
    buffer_rows = [row for row in rows[1:] if _BUFFER_LABEL.fullmatch(row[0].text)]
    if len(buffer_rows) > 1:
        raise ValueError(f"{buffer_rows[1][0]} starts a second buffer row; keep one")
    frictions = _friction_rows(rows)
    top, *below = (row for row in rows if row not in [*buffer_rows, *frictions.values()])
    names_below = any(_is_word(row[0]) for row in below)
    if _is_header(top, names_below):
        stations, servers = top, below
        has_names = names_below or not top[0].text or bool(_CORNER_LABEL.fullmatch(top[0].text))
    else:
        stations, servers = [], [top, *below]
        has_names = names_below or _is_word(top[0])
    if not servers:
        raise ValueError("has no rates; add a row for each server below the stations' names")
    first = int(has_names)
    return _Layout(
        station_names=stations[first:],
        server_names=[row[0] for row in servers] if has_names else [],
        rates=[row[first:] for row in servers],
        buffers=buffer_rows[0] if buffer_rows else [],
        frictions=frictions,
    )


def _friction_rows(rows: list[Row]) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows[1:]:
        label = re.sub(r"\(.*\)|[\W_]|s$", "", row[0].text.lower())
        for name in FRICTION_DEFAULTS:
            if difflib.get_close_matches(label, [name.replace("_", "")], cutoff=0.8):
                if name in found or label != name.replace("_", ""):
                    raise ValueError(f"{row[0]} repeats or misspells {name.replace('_', ' ')!r}; correct it")
                found[name] = row
    return found


def _is_word(cell: Cell) -> bool:
    return not (cell.is_number or cell.is_blank)


def _refuse_notes(rates: list[Row]) -> None:
    for column in zip(*rates, strict=True):
        if len(column) > 1 and all(cell.text[:1].isalpha() for cell in column):
            raise ValueError(
                f"{column[0]} is in a column of words; put servers' names first, and remove notes"
            )


def _trimmed(rows: list[Row], delimiter: str) -> list[Row]:
    """Without titles, comments and empty columns, and all of one width."""
    rows = [row for row in rows if not (row[0].text.startswith("#") and not any(c.is_number for c in row))]
    while rows and _is_title(rows[0], rows[1:]):
        rows = rows[1:]
    if not rows:
        raise ValueError("holds no table; give a row for each server and a column for each station")
    used = sorted({cell.column for row in rows for cell in row if cell.text})
    if len(used) > MAX_STATIONS + 1:
        raise ValueError(f"has {len(used):,} columns; a line may have up to {MAX_STATIONS} stations")
    for row in rows:
        # A short row may have lost a cell anywhere, and filling it up would move rates to other stations.
        if len(row) < used[-1]:
            widest = next(other for other in rows if len(other) >= used[-1] and other[used[-1] - 1].text)
            raise ValueError(
                f"row {row[0].row} has {len(row)} cells but row {widest[0].row} has {used[-1]}; "
                "give every row a cell for each station (empty if untrained), quote decimal commas, "
                "and remove notes"
            )
    if delimiter == ",":
        _refuse_split_decimals(rows)
    return [[row[column - 1] for column in used] for row in rows]


def _refuse_split_decimals(rows: list[Row]) -> None:
    """An unquoted 9,5 pushes the later cells along, which empty cells at the row's end would hide."""
    if len(rows) > 2 and len({len(row) for row in rows[1:]}) == 1:
        return
    shortest = min(map(len, rows))
    for row in rows:
        for whole, fraction in pairwise(row):
            if len(row) > shortest and whole.text.isdigit() and fraction.text.isdigit():
                raise ValueError(
                    f"row {whole.row} has {len(row)} cells where another has {shortest}; "
                    "write decimals with a point, and give every row the same number of commas"
                )


def _is_title(row: Row, below: list[Row]) -> bool:
    """A lone text, or any words that stand above another row of words."""
    filled = [cell for cell in row if cell.text]
    if len(filled) == 1 and not filled[0].is_number:
        return True
    header_follows = any(
        sum(map(_is_word, other)) > 1 and not any(cell.is_number for cell in other) for other in below[:5]
    )
    return (
        header_follows
        and sum(cell.is_number for cell in filled) <= 1
        and not filled[0].is_number
        and (len(filled) < max(sum(bool(cell.text) for cell in other) for other in below[:5]))
    )


def _is_header(row: Row, labelled: bool) -> bool:
    cells = row[1:]
    words = [cell for cell in cells if _is_word(cell)]
    if len(words) == len(cells) or (labelled and not row[0].text):
        return True
    whole = [int(cell.text) for cell in cells if re.fullmatch("[0-9]{1,9}", cell.text)]
    rising = len(whole) == len(cells) and whole == sorted(set(whole))
    if _CORNER_LABEL.fullmatch(row[0].text):
        if words or rising:
            return True
        raise ValueError(
            f"{row[0]} starts a header, but rates follow; name the stations, or rename the server"
        )
    if labelled and rising and whole in ([step * k for k in range(1, len(row))] for step in (1, 10, 100)):
        raise ValueError(
            f"row {row[0].row} could be station numbers or a server's rates; "
            "write 'server' in its first cell, or write its rates with a decimal point"
        )
    return len(words) > 1 and not any(cell.is_number for cell in cells)


def _names(cells: Row, kind: str) -> list[str]:
    for cell in cells:
        if not cell.text:
            raise ValueError(f"{cell} should name a {kind}; fill it in, or remove what stands with it")
        if _SUMMARY_LABEL.fullmatch(cell.text):
            raise ValueError(f"{cell} looks like a summary, not a {kind}; remove it or rename it")
        if kind == "server" and difflib.get_close_matches(
            cell.text.lower(), ["buffer", "buffers"], cutoff=0.8
        ):
            raise ValueError(f"{cell} looks like a misspelt 'buffer' row; correct it, or rename the server")
    return [cell.text for cell in cells]


def _buffers(cells: Row, values: dict[Cell, float]) -> list[float]:
    if values.get(cells[0], 0):
        raise ValueError(
            f"{cells[0]} puts a buffer before the first station, which has none; "
            "write each buffer under the station that it feeds"
        )
    for cell in cells[1:]:
        if not cell.text:
            raise ValueError(f"{cell} has no buffer size; write 0 if there is no room before that station")
    return [values.get(cell, 0) for cell in cells[1:]]
