"""Step 2 of reading a sheet: what each row and column is.

What is plainly no worker or station is left out, with a note. What could be either stops the reading.
"""

import re
from typing import NamedTuple

import numpy as np

from tandem_env._files import Cell, tidy
from tandem_env._model import FRICTION_DEFAULTS, MAX_SERVERS
from tandem_env._sheets.grid import Grid, Row
from tandem_env._sheets.orientation import (
    from_list_of_skills,
    is_list_of_skills,
    stations_are_in_rows,
    turned,
)
from tandem_env._sheets.outliers import derived_from, is_far_off, is_like, is_one_and_two, is_serial
from tandem_env._sheets.quantities import is_word, quantity, rough_value
from tandem_env._sheets.vocabulary import is_corner, misspelt_role, names_a, role_word
from tandem_env._support import shown

_BY_STATION = ("buffer", "standard", *FRICTION_DEFAULTS)
_LEFT_OUT = {
    "id": "identifiers",
    "order": "serial numbers",
    "notes": "notes",
    "summary": "no worker's or station's own figures",
}


_ALSO_OPERATIONS = ("card", "count", "grade", "level", "line")


class Choices(NamedTuple):
    """What the user has settled."""

    stations_in: str | None = None
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()


class Sheet(NamedTuple):
    """Cells by their role. Names that the table lacks are empty.

    Attributes:
        by_station: the buffer, standard and friction rows, each with its label first.
        captions: the texts that may say what the numbers are.
        is_classic: a text file with workers in rows and nothing to leave out.
    """

    stations: Row
    workers: Row
    cells: list[Row]
    by_station: dict[str, Row]
    captions: list[str]
    notes: list[str]
    is_classic: bool


def sheet_of(grid: Grid, choices: Choices) -> Sheet:
    reader = _Reader(grid, choices)
    reader.turn()
    reader.split_header()
    reader.find_names()
    reader.sort_by_labels()
    reader.check_numbers()
    return reader.sheet()


def _key(text: str) -> str:
    return tidy(text).casefold()


class _Reader:
    def __init__(self, grid: Grid, choices: Choices) -> None:
        self._choices, self._captions, self._classic = choices, list(grid.titles), bool(grid.delimiter)
        self._notes = [f"left out {cell}: a footnote" for cell in grid.footnotes]
        self._rows = self._without_ignored(grid.rows)
        self._header: Row = []
        self._names: int | None = None
        self._columns: list[int] = []
        self._by_station: dict[str, Row] = {}

    def turn(self) -> None:
        rows, wanted = self._rows, self._choices.stations_in
        if wanted is None and is_list_of_skills(rows):
            self._rows, heading, left_out = from_list_of_skills(rows)
            self._captions.append(heading.text)
            self._notes += [f"left out {cell}: no worker, station or speed" for cell in left_out]
            self._choices = self._choices._replace(
                keep=tuple(
                    cell.text
                    for cell in [
                        *self._rows[0][1:],
                        *(row[0] for row in self._rows[1:] if role_word(row[0].text) not in _BY_STATION),
                    ]
                )
            )
        elif wanted == "rows" or (wanted is None and stations_are_in_rows(rows)):
            self._rows = turned(rows)
        self._classic &= self._rows is rows

    def split_header(self) -> None:
        top, *below = self._rows
        if _is_header(top, any(is_word(row[0]) for row in below if role_word(row[0].text) != "buffer")):
            self._header, self._rows = top, below
        if not self._rows:
            raise ValueError("has no rates; add a row for each server below the stations' names")

    def find_names(self) -> None:
        """The column of workers' names: by its heading, else the first of words, else identifiers."""
        rows = [
            row for row in self._rows if not any(role_word(cell.text) in _BY_STATION for cell in row[:1])
        ] or self._rows
        roles = [role_word(cell.text) for cell in self._header] or [None] * len(rows[0])
        worded = [
            k
            for k, role in enumerate(roles)
            if _are_names([row[k] for row in rows]) and role not in ("notes", "id", "order")
        ]
        headed = [
            k
            for k, cell in enumerate(self._header)
            if roles[k] == "worker" or (k == 0 and (is_corner(cell.text) or not cell.text))
        ]
        first_is_named = any(is_word(row[0]) for row in rows) and roles[0] not in (
            "notes",
            "id",
            "order",
            "summary",
        )
        candidates = [
            *(k for k in headed if k in worded),
            *(k for k in headed if roles[k] == "worker"),
            *[0] * first_is_named,
            *worded,
            *headed,
        ]
        self._names = next(
            iter([*candidates, *(k for k, role in enumerate(roles) if role in ("id", "order"))]), None
        )
        self._columns = [k for k in range(len(roles)) if k != self._names]
        if self._header and self._names is not None:
            self._captions.append(self._header[self._names].text)

    def sort_by_labels(self) -> None:
        workers = []
        for row in self._rows:
            label = self._label(row)
            role = None if self._is_kept(label) else role_word(label.text)
            if role in _BY_STATION and not self._is_called_sam(row):
                if role in self._by_station:
                    raise ValueError(f"{label} starts a second {str(role).replace('_', ' ')} row; keep one")
                self._by_station[str(role)] = [label, *row]
            elif role in _LEFT_OUT:
                self._leave_out(label, _LEFT_OUT[role])
            else:
                workers.append(row)
        if not workers:
            raise ValueError("has no rates; add a row for each server below the stations' names")
        self._rows = workers
        self._columns = [k for k in self._columns if self._is_station(k)]

    def check_numbers(self) -> None:
        if self._names is None or not self._columns:
            return
        with np.errstate(all="ignore"):
            if self._header:
                self._columns = [k for k in self._columns if self._column_passes(k)]
            self._rows = [row for row in self._rows if self._row_passes(row)]

    def sheet(self) -> Sheet:
        columns, names = self._columns, self._names
        if not columns or not self._rows:
            raise ValueError("has no speeds; give a row for each server and a column for each station")
        if len(self._rows) > MAX_SERVERS:
            raise ValueError(f"has {len(self._rows):,} workers; a line may have up to {MAX_SERVERS} servers")
        for label, *_ in self._by_station.values():
            if names is None and role_word(label.text) != "buffer":
                raise ValueError(
                    f"{label} stands where the first station's value should; add a column of names"
                )
        return Sheet(
            [self._header[k] for k in columns] if self._header else [],
            [] if names is None else [row[names] for row in self._rows],
            [[row[k] for k in columns] for row in self._rows],
            {role: [row[0], *(row[k + 1] for k in columns)] for role, row in self._by_station.items()},
            self._captions,
            self._notes,
            self._classic and not self._notes,
        )

    def _without_ignored(self, rows: list[Row]) -> list[Row]:
        for name in self._choices.ignore:
            columns = [k for k, cell in enumerate(rows[0]) if _key(cell.text) == _key(name)]
            found = (
                rows[0][columns[0]]
                if columns
                else next((c for row in rows[1:] for c in row if _key(c.text) == _key(name)), None)
            )
            if found is None or len(columns) == len(rows[0]):
                raise ValueError(f"has no row or column {shown(name)} to ignore; check the name")
            self._leave_out(found, "as asked")
            if columns:
                rows = [[cell for k, cell in enumerate(row) if k not in columns] for row in rows]
            else:
                rows = [row for row in rows if found not in row]
        return rows

    def _label(self, row: Row) -> Cell:
        """Beside a column of serial numbers, a row such as the buffers' may have its label in either."""
        own = row[self._names or 0]
        return own if own.text else next((cell for cell in row if role_word(cell.text)), own)

    def _is_kept(self, label: Cell) -> bool:
        return _key(label.text) in map(_key, self._choices.keep)

    def _is_called_sam(self, row: Row) -> bool:
        """Sam is a person, unless written in capitals or far below everyone else's figures."""
        text = self._label(row).text
        if text.casefold() != "sam" or text == "SAM":
            return False
        others = [other for other in self._rows if role_word(self._label(other).text) is None]
        own, rest = (
            [v for each in rows for k in self._columns if (v := rough_value(each[k])) > 0]
            for rows in ([row], others)
        )
        return not (own and rest and 5 * max(own) < np.median(rest))

    def _leave_out(self, label: Cell, reason: str) -> None:
        self._notes.append(f"left out {label}: {reason}")

    def _has_buffer(self, place: int) -> bool | None:
        """Whether the buffer row shows a column to be a station. The first has none, but comes before."""
        if "buffer" not in self._by_station:
            return None
        sized = [k for k in self._columns if quantity(self._by_station["buffer"][k + 1]).is_value]
        earlier = [
            k
            for k in self._columns
            if sized and k < sized[0] and not (self._header and role_word(self._header[k].text) in _LEFT_OUT)
        ]
        return place in sized or (earlier == [place])

    def _is_station(self, place: int) -> bool:
        cells = [row[place] for row in self._rows]
        head = self._header[place] if self._header else None
        role, words = head and role_word(head.text), [cell for cell in cells if quantity(cell).kind == "word"]
        is_text = (
            bool(words)
            and not any(quantity(cell).is_value for cell in cells)
            and not any(c.mark for c in words)
        )
        if head and (self._is_kept(head) or (self._has_buffer(place) and role not in _LEFT_OUT)):
            return True
        if head and role in _BY_STATION:
            raise ValueError(
                f"{head} belongs with the stations, so they must be in rows; pass --stations-in rows"
            )
        if (
            head
            and role in (*_LEFT_OUT, "worker")
            and not (self._has_buffer(place) and role != "summary" and not is_text)
        ):
            self._leave_out(head, _LEFT_OUT.get(role, "more names"))
        elif head and not head.text and not any(cell.text for cell in cells):
            pass
        elif is_text and head and (len(words) > 1 or not head.text or self._has_buffer(place) is False):
            self._leave_out(head if head.text else words[0], "words, not speeds")
        elif is_text and len(words) > 1:
            raise ValueError(f"{words[0]} is in a column of words; put servers' names first, or add a header")
        else:
            return True
        return False

    def _column_passes(self, place: int) -> bool:
        head, cells = self._header[place], [row[place] for row in self._rows]
        if self._is_kept(head) or self._has_buffer(place) or names_a(head.text) == "station":
            return True
        others = [[row[k] for row in self._rows] for k in self._columns if k != place]
        reason = derived_from(cells, others)
        reason = reason and f"is {reason} of the other stations"
        reason = reason or "holds serial numbers" * (is_serial(cells) or is_one_and_two(cells, others))
        reason = reason or "is far from the other stations' figures" * (
            is_far_off(cells, others) and all(c.text.isdigit() or not c.text for c in cells)
        )
        if not reason and head.text.casefold() in _ALSO_OPERATIONS and is_like(cells, others):
            return True
        return self._passes(head, reason, "station")

    def _row_passes(self, row: Row) -> bool:
        label = self._label(row)
        if self._is_kept(label) or names_a(label.text) == "worker":
            return True
        if meant := misspelt_role(label.text):
            raise ValueError(
                f"{label} looks like a misspelt {meant!r} row; correct it, or pass --keep {label.text!r}"
            )
        cells, *others = (
            [own[k] for k in self._columns]
            for own in [row, *(other for other in self._rows if other is not row)]
        )
        if (
            not any(quantity(cell).is_value for cell in cells)
            and sum(quantity(cell).kind == "word" and not cell.mark for cell in cells) > 1
        ):
            self._leave_out(label, "words, not speeds")
            return False
        reason = derived_from(cells, others)
        reason = reason and f"is {reason} of the other workers"
        reason = reason or "holds serial numbers" * (
            is_serial(cells) and cells[0].text == "1" and len(cells) > 3
        )
        reason = reason or "is far from the other workers' figures" * is_far_off(cells, others)
        # Max is a person too, so for him the word alone raises no doubt.
        return (not reason and label.text.casefold() in ("max", "min")) or self._passes(
            label, reason, "worker"
        )

    def _passes(self, label: Cell, reason: str, kind: str) -> bool:
        is_doubtful = role_word(label.text) == "doubtful"
        if reason and is_doubtful and "far" not in reason and label.text.casefold() not in ("max", "min"):
            self._leave_out(label, f"it {reason}")
            return False
        if reason or is_doubtful:
            raise ValueError(
                f"{label} {reason or 'is often the heading of something else'}, so it may be no {kind}; "
                f"pass --ignore {label.text!r} to leave it out, or --keep {label.text!r} to read it as one"
            )
        return True


def _are_names(cells: Row) -> bool:
    words = [cell.text for cell in cells if is_word(cell) and not cell.mark]
    return (
        2 * len(words) > len(cells)
        and len(set(words)) == len(words)
        and not all(quantity(cell).kind != "word" for cell in cells)
    )


def _is_header(row: Row, labelled: bool) -> bool:
    cells = row[1:]
    words = [cell for cell in cells if is_word(cell)]
    if len(words) == len(cells) or (labelled and not row[0].text):
        return True
    whole = [int(cell.text) for cell in cells if re.fullmatch("[0-9]{1,9}", cell.text)]
    rising = len(whole) + len(words) == len(cells) and whole == sorted(set(whole))
    if is_corner(row[0].text) or role_word(row[0].text) in ("id", "order"):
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
    return len(words) > 1 and not any(quantity(cell).is_value for cell in cells)
