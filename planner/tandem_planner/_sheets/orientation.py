"""Turn a table so that workers are in rows, if it has stations in rows or one row for each skill."""

import itertools
import re
import unicodedata
from itertools import pairwise

from tandem_env._model import FRICTION_DEFAULTS
from tandem_planner._cells import Cell, is_word, quantity, rough_value
from tandem_planner._sheets.clues import clue_in
from tandem_planner._sheets.grid import Row
from tandem_planner._sheets.vocabulary import BY_STATION, names_a, role_word

_TURN = "say which with --stations-in rows or --stations-in columns"


def stations_are_in_rows(rows: list[Row]) -> bool:
    """The evidence by weight: where the buffers are, what the labels look like, and the corner."""
    top = rows[0]
    labels = [cell for row in rows[1:] for cell in row[:3] if is_word(cell)]
    in_top, down_the_side = (
        any(role_word(cell.text) in ("buffer", *FRICTION_DEFAULTS) for cell in cells)
        for cells in (top[1:], labels)
    )
    if in_top != down_the_side:
        return in_top
    across, down = ([names_a(cell.text) for cell in cells] for cells in (top[1:], labels))
    if across.count("cycle") > 1 and "worker" not in down:
        raise ValueError(
            f"{top[1 + across.index('cycle')]} looks like a cycle of a time study, which names no workers; "
            "add a column 'worker', or keep only the mean (with --ignore) and pass --workers N"
        )
    for_rows = ("worker" in across) * 2 + (down.count("station") > 1)
    for_columns = ("worker" in down) * 2 + (across.count("station") > 1)
    corner = [role_word(cell.text) for cell in top[:3]]
    if for_rows != for_columns and ("worker" not in corner or "worker" in across or for_rows < for_columns):
        return for_rows > for_columns
    if "worker" in corner and for_rows > for_columns:
        raise ValueError(
            f"{top[corner.index('worker')]} heads workers, but {labels[0]} reads like a station; {_TURN}"
        )
    return "worker" not in corner and (
        "station" in corner or any(role_word(cell.text) == "standard" for cell in top[1:])
    )


def turned(rows: list[Row]) -> list[Row]:
    """The column of names becomes the header."""
    columns = [list(column) for column in zip(*rows, strict=True)]
    worded = [
        column
        for column in columns
        if sum(map(is_word, column[1:])) * 2 >= len(column) - 1 and role_word(column[0].text) != "notes"
    ]
    names = next(
        (column for column in worded if role_word(column[0].text) == "station"), (worded or columns)[0]
    )
    return [names, *(column for column in columns if column is not names)]


def is_list_of_skills(rows: list[Row]) -> bool:
    """One column of workers and one of stations, in which names come again."""
    roles = [role_word(cell.text) for cell in rows[0]]
    repeats = [
        len({cell.text for cell in column[1:]}) < len(column) - 1
        for column in zip(*rows, strict=True)
        if all(map(is_word, column))
    ]
    if len(rows) > 2 and {"worker", "station"} <= set(roles):
        names = [row[roles.index("worker")].text for row in rows[1:]]
        return len(set(names)) < len(names) or "" in names or len(_value_columns(rows)) == 1
    if len(rows) > 3 and len(repeats) > 1 and all(repeats) and len(_value_columns(rows)) == 1:
        raise ValueError(
            f"row {rows[0][0].row} seems to head one row for each skill; "
            "name two of its columns 'worker' and 'station'"
        )
    return False


def _value_columns(rows: list[Row]) -> list[int]:
    return [
        place
        for place, (head, *cells) in enumerate(zip(*rows, strict=True))
        if (
            role_word(head.text) in (None, "doubtful")
            or (role_word(head.text) in ("summary", "other") and _is_about_speed(head.text))
        )
        and any(quantity(cell).is_value for cell in cells)
    ]


def _is_about_speed(heading: str) -> bool:
    return bool(clue_in(heading)) and not re.search(
        r"(?i)change|set ?up|lead|machine|wait|idle|takt", heading
    )


def from_list_of_skills(rows: list[Row]) -> tuple[list[Row], Cell, Row]:
    """The same as a matrix, the heading of its values, and the headings left out."""
    top = rows[0]
    roles = [role_word(cell.text) for cell in rows[0]]
    values = _value_columns(rows)
    if len(values) != 1 and {names_a(top[k].text) for k in values} != {"cycle"}:
        found = (
            f"{top[values[0]]} and {top[values[1]]} could both hold" if values else "has no column that holds"
        )
        raise ValueError(
            f"{found} the speeds; give one column of rates or times, and leave others out with --ignore"
        )
    who, where = roles.index("worker"), _station_column(rows, roles)
    skills = _spelt_one_way(_with_names_filled_in(rows[1:], who, where), who, where)
    stations = _in_order(
        skills, who, where, [k for k, role in enumerate(roles) if role in ("order", "station") and k != where]
    )
    workers = {row[who].text: row[who] for row in reversed(skills)}
    matrix = [[top[who], *stations]]
    for name in dict.fromkeys(row[who].text for row in skills):
        own = [row for row in skills if row[who].text == name]
        matrix.append([workers[name], *(_observed(own, where, station, values) for station in stations)])
    extras = [place for place, role in enumerate(roles) if role in BY_STATION]
    matrix += [
        [top[place], *(_the_one(skills, where, station, place) for station in stations)] for place in extras
    ]
    return (
        matrix,
        top[values[0]],
        [cell for k, cell in enumerate(top) if k not in (who, where, *values, *extras)],
    )


def _station_column(rows: list[Row], roles: list[str | None]) -> int:
    """Of "step" and "operation", the one with names."""
    places = [place for place, role in enumerate(roles) if role == "station"]
    return max(places, key=lambda place: sum(is_word(row[place]) for row in rows[1:]))


def _with_names_filled_in(rows: list[Row], *places: int) -> list[Row]:
    """A merged cell has its name in the first row only."""
    filled: list[Row] = []
    for row in rows:
        if not any(role_word(row[place].text) == "summary" for place in places):
            if not filled and not all(row[place].text for place in places):
                raise ValueError(f"row {row[0].row} lacks its worker or its station; fill them in")
            filled.append(
                [filled[-1][k] if k in places and not cell.text else cell for k, cell in enumerate(row)]
            )
    return filled


def _spelt_one_way(rows: list[Row], *places: int) -> list[Row]:
    """Names that differ only in case, spaces or a full stop are one name."""
    firsts: dict[tuple[int, str], str] = {}

    def spelt(place: int, cell: Cell) -> Cell:
        key = unicodedata.normalize("NFKC", cell.text).casefold().replace(" ", "").rstrip(".")
        return cell._replace(text=firsts.setdefault((place, key), cell.text)) if place in places else cell

    return [[spelt(place, cell) for place, cell in enumerate(row)] for row in rows]


def _observed(rows: list[Row], where: int, station: Cell, places: list[int]) -> Cell:
    """A worker's first figure at a station, with any repeats of it."""
    cells = [
        row[k]
        for row in rows
        for k in places
        if row[where].text == station.text and quantity(row[k]).kind != "untrained"
    ]
    first, *repeats = cells or [Cell("", station.row, places[0] + 1)]
    return first._replace(repeats=tuple(repeats)) if any(own.text != first.text for own in repeats) else first


def _the_one(rows: list[Row], where: int, station: Cell, place: int) -> Cell:
    cells = [row[place] for row in rows if row[where].text == station.text and row[place].text]
    for cell in cells:
        if cell.text != cells[0].text:
            raise ValueError(f"{cells[0]} and {cell} differ, and both are for {station.text}; keep one")
    return cells[0] if cells else Cell("", station.row, place + 1)


def _in_order(skills: list[Row], who: int, where: int, steps: list[int]) -> Row:
    """By a column of steps; or as listed, if that leaves no doubt about which station follows which."""
    firsts = {row[where].text: row for row in reversed(skills)}
    names = list(dict.fromkeys(row[where].text for row in skills))
    if steps and all(row[steps[0]].is_number for row in skills):
        ranks = {name: rough_value(_the_one(skills, where, firsts[name][where], steps[0])) for name in names}
        return [firsts[name][where] for name in sorted(names, key=ranks.__getitem__)]
    own: dict[str, list[str]] = {}
    for row in skills:
        own.setdefault(row[who].text, []).append(row[where].text)
    by_worker = len(list(itertools.groupby(row[who].text for row in skills))) == len(own)
    if not by_worker and len(list(itertools.groupby(row[where].text for row in skills))) == len(names):
        return [firsts[name][where] for name in names]
    before = {pair for listed in own.values() for pair in pairwise(listed) if pair[0] != pair[1]}
    ordered = []
    while names:
        free = [name for name in names if not any((other, name) in before for other in names)]
        # With one row for each station, the rows are the order.
        if len(free) != 1 and len(skills) > len(firsts):
            raise ValueError(
                f"does not show where {firsts[(free or names)[-1]][where]} comes in the line; "
                "add a column 'step' with each station's number, or sort the rows by station"
            )
        ordered.append(firsts[free[0]][where])
        names.remove(free[0])
    return ordered
