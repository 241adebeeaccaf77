"""Step 1 of reading a sheet: a rectangle of cells, with its titles and footnotes set aside."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple

from tandem_env._files import Cell
from tandem_env._model import MAX_SERVERS, MAX_STATIONS
from tandem_env._sheets.quantities import is_word, quantity
from tandem_env._sheets.vocabulary import role_word

Row = list[Cell]
_MOST_ROWS = 5000  # one for each skill


class Grid(NamedTuple):
    """`delimiter` is empty for a workbook."""

    rows: list[Row]
    titles: list[str]
    footnotes: list[Cell]
    delimiter: str


def grid_of(all_rows: Iterable[Row], delimiter: str) -> Grid:
    rows = list(islice(all_rows, _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise ValueError(f"has over {_MOST_ROWS:,} rows; a line may have up to {MAX_SERVERS} servers")
    rows, titles, footnotes = [row for row in rows if not _is_comment(row)], [], []
    while rows and _is_title(rows[0], rows[1:6]):
        titles.append(" ".join(cell.text for cell in rows.pop(0) if cell.text))
    while len(rows) > 2 and _is_footnote(rows[-1]):
        footnotes += _filled(rows.pop())
    if not rows:
        raise ValueError("holds no table; give a row for each server and a column for each station")
    used = sorted({cell.column for row in rows for cell in _filled(row)})
    if len(used) > MAX_STATIONS + 20:
        raise ValueError(f"has {len(used):,} columns; a line may have up to {MAX_STATIONS} stations")
    rows = _of_one_width(rows, used)
    if delimiter == ",":
        _refuse_split_decimals(rows)
    return Grid([[row[column - 1] for column in used] for row in rows], titles, footnotes, delimiter)


def _filled(row: Row) -> Row:
    return [cell for cell in row if cell.text]


def _is_comment(row: Row) -> bool:
    """A lone # heads a column of serial numbers."""
    is_heading = row[0].text == "#" and len(_filled(row)) > 2
    return row[0].text.startswith("#") and not is_heading and not any(cell.is_number for cell in row)


def _is_title(row: Row, below: list[Row]) -> bool:
    """A lone text, or any words that stand above a fuller row of words."""
    filled = _filled(row)
    if len(filled) == 1 and not filled[0].is_number:
        return True
    headers = [
        other
        for other in below
        if sum(map(is_word, other)) > 1 and not any(quantity(cell).is_value for cell in other)
    ]
    return (
        any(len(filled) < len(_filled(other)) for other in headers)
        and sum(cell.is_number for cell in filled) <= 1
        and not filled[0].is_number
        and not (
            role_word(headers[0][0].text) == "notes"
            or any(quantity(cell).kind == "tick" for cell in headers[0])
        )
    )


def _is_footnote(row: Row) -> bool:
    """A lone name could be a worker with no skill yet, which is refused later."""
    filled = _filled(row)
    return len(filled) == 1 and is_word(filled[0]) and bool(re.search(r"^\W|: |(\S+ ){3}", filled[0].text))


def _of_one_width(rows: list[Row], used: list[int]) -> list[Row]:
    """A short row may have lost a cell anywhere, and filling it up would move rates to other stations.

    Only notes may be missing from its end.
    """
    last = used[-1]
    has_notes = len(used) > 1 and len(rows[0]) >= last and role_word(rows[0][last - 1].text) == "notes"
    for row in rows:
        lacks_only_notes = has_notes and len(row) == last - 1 and not is_word(row[-1])
        if len(row) < last and not lacks_only_notes:
            widest = next(other for other in rows if len(other) >= last and other[last - 1].text)
            raise ValueError(
                f"row {row[0].row} has {len(row)} cells but row {widest[0].row} has {last}; "
                "give every row a cell for each station (empty if untrained), quote decimal commas, "
                "and give any notes a heading"
            )
    return [row + [Cell("", row[0].row, last)] * (len(row) < last) for row in rows]


def _refuse_split_decimals(rows: list[Row]) -> None:
    """An unquoted 9,5 pushes the later cells along, which empty cells at the row's end would hide."""
    if len(rows) > 2 and len({len(row) for row in rows[1:]}) == 1:
        return
    shortest = min(map(len, rows))
    for row in rows:
        for whole, fraction in pairwise(row):
            if len(row) > shortest and whole.text.isdigit() and fraction.text[:1].isdigit():
                raise ValueError(
                    f"row {whole.row} has {len(row)} cells where another has {shortest}; "
                    "write decimals with a point, and give every row the same number of commas"
                )
