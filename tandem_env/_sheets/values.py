"""Step 3 of reading a sheet: from cells to the arguments of a `Line`, in one unit of time."""

import re
from typing import Any, NamedTuple, cast

from tandem_env._files import Cell, numbers
from tandem_env._model import FRICTION_DEFAULTS, Line
from tandem_env._sheets.grid import Row
from tandem_env._sheets.meanings import Meaning, meaning_of, standard_unit
from tandem_env._sheets.quantities import SECONDS, TIME_UNIT, is_word, quantity
from tandem_env._sheets.roles import Sheet
from tandem_env._sheets.vocabulary import stated_in


class Reading(NamedTuple):
    """A line, whether its cells were read as rates, times or efficiencies, and what was left out."""

    line: Line
    read_as: str
    notes: tuple[str, ...] = ()


def line_arguments(
    sheet: Sheet, delimiter: str, times: bool, unit: str | None
) -> tuple[dict[str, Any], str, list[str]]:
    """With what the cells were taken for, and the notes."""
    speeds = [cell for row in sheet.cells for cell in row]
    _check_cells(speeds)
    meaning = meaning_of(sheet, speeds, times, unit)
    extras = {
        role: row for role, row in sheet.by_station.items() if role != "standard" or meaning.kind == "percent"
    }
    notes = [
        *sheet.notes,
        *(
            f"left out {row[0]}: the cells are {meaning.kind}s"
            for role, row in sheet.by_station.items()
            if role not in extras
        ),
    ]
    used = [*speeds, *(cell for label, *row in extras.values() for cell in row if cell != label)]
    for cell in used:
        if is_word(cell) and cell.text.casefold() != "never":
            raise ValueError(
                f"{cell} is not a number; write it like 9.5, 0:45, 12 s or 85%, with no thousands mark"
            )
    values = _Values(
        numbers({cell: quantity(cell).digits for cell in used if quantity(cell).is_value}, delimiter),
        meaning,
        unit,
    )
    arguments: dict[str, Any] = {"rates": values.rates(sheet), "unit": meaning.wanted}
    for name, cells in (("station_names", sheet.stations), ("server_names", sheet.workers)):
        arguments[name] = (
            _names(cells, name.partition("_")[0], sheet.is_classic and (times or meaning.kind == "rate"))
            if cells
            else None
        )
    for role, (label, *row) in extras.items():
        if role == "buffer":
            arguments["buffers"] = values.buffers(label, row)
        elif role == "teamwork":
            arguments[role] = values.shares(row)
        elif role != "standard":
            arguments[role] = [
                FRICTION_DEFAULTS[role] if time is None else time for time in values.times(label, row)
            ]
    return arguments, {"rate": "rates", "time": "times", "percent": "efficiencies"}[meaning.kind], notes


def _check_cells(speeds: Row) -> None:
    for cell in speeds:
        if cell.mark == "fault":
            raise ValueError(
                f"{cell} is an error, or a formula with no saved result; "
                "open the workbook, correct it and save it"
            )
    ticks = [cell for cell in speeds if quantity(cell).kind == "tick"]
    if ticks and not any(quantity(cell).is_value for cell in speeds):
        raise ValueError(
            f"{ticks[0]} says who is trained, but no cell says how fast; "
            "put jobs per hour, or the time for one job, in the place of each tick"
        )


def _names(cells: Row, kind: str, as_written: bool) -> list[str]:
    for cell in cells:
        if not cell.text:
            raise ValueError(f"{cell} should name a {kind}; fill it in, or remove what stands with it")
    bare = [re.sub(rf"(?i) ?[(\[]({TIME_UNIT}|%)[)\]]$", "", cell.text) for cell in cells]
    all_had_one = all(name and name != cell.text for name, cell in zip(bare, cells, strict=True))
    return (
        bare
        if all_had_one and not as_written and len(set(bare)) == len(bare)
        else [cell.text for cell in cells]
    )


class _Values:
    def __init__(self, plain: dict[Cell, float], meaning: Meaning, unit: str | None) -> None:
        self._plain, self._meaning, self._asked_unit = plain, meaning, unit

    def rates(self, sheet: Sheet) -> list[list[float]]:
        kind, units, _ = self._meaning
        if kind == "percent":
            return self._from_efficiencies(sheet)
        rate = self._rate if kind == "rate" else self._inverse_time
        return [[rate(cell, unit) for cell, unit in zip(row, units, strict=True)] for row in sheet.cells]

    def times(self, label: Cell, cells: Row, unit: str | None = None) -> list[float | None]:
        stated = stated_in(label.text)
        own = unit or (stated and stated.unit) or self._meaning.units[0]
        for cell in cells:
            if quantity(cell).kind in ("percent", "rate") or "%" in label.text:
                raise ValueError(f"{cell} is no time; give the mean {label.text.lower()}, like 12 min")
            if quantity(cell).kind == "plain" and own is None and self._meaning.wanted and self._plain[cell]:
                raise ValueError(
                    f"{cell} has no unit, where the speeds have one; write it like {cell.text} min"
                )
        return [self._time(cell, own) if cell in self._plain else None for cell in cells]

    def shares(self, cells: Row) -> list[float]:
        return [
            self._plain.get(cell, 1.0) / (100 if quantity(cell).kind == "percent" else 1) for cell in cells
        ]

    def buffers(self, label: Cell, cells: Row) -> list[float]:
        if self._plain.get(cells[0], 0):
            raise ValueError(
                f"{cells[0]} puts a buffer before the first station, which has none; "
                "write each buffer with the station that it feeds"
            )
        for cell in cells[1:]:
            if (
                not cell.text
                or quantity(cell).kind not in ("plain", "untrained")
                or "after" in label.text.casefold()
            ):
                raise ValueError(
                    f"{cell} has no buffer size; write the places before that station, 0 if there are none"
                )
        return [self._plain.get(cell, 0) for cell in cells[1:]]

    def _scale(self, cell: Cell, unit: str | None) -> float:
        """From a cell's unit of time to the line's."""
        seconds, wanted = quantity(cell).seconds or SECONDS.get(unit or "", 0.0), self._meaning.wanted
        if quantity(cell).kind == "plain" and unit == wanted:
            return 1.0
        if wanted not in SECONDS:
            raise ValueError(f"{cell} has a unit of time, but the speeds have none; name theirs with --unit")
        return seconds / SECONDS[str(wanted)]

    def _time(self, cell: Cell, unit: str | None) -> float:
        if cell.mark == "hours":
            unit = self._asked_unit or unit
            if unit not in SECONDS:
                raise ValueError(
                    f"{cell} is stored as hours and minutes, but may mean minutes and seconds; "
                    "pass --unit seconds if it does, or --unit minutes if not"
                )
            return self._scale(cell, unit) * (1 if unit == "second" else 60)
        if quantity(cell).kind == "time" and not quantity(cell).seconds:
            return 0.0
        return self._plain[cell] and self._plain[cell] * self._scale(cell, unit)

    def _rate(self, cell: Cell, unit: str | None) -> float:
        if quantity(cell).kind == "endless":
            raise ValueError(
                f"{cell} is no rate; leave it empty if untrained, or pass --times if these are times"
            )
        return self._plain[cell] / self._scale(cell, unit) if self._plain.get(cell) else 0.0

    def _inverse_time(self, cell: Cell, unit: str | None) -> float:
        time = self._time(cell, unit) if cell in self._plain else 0
        return 1 / time if time else 0.0

    def _from_efficiencies(self, sheet: Sheet) -> list[list[float]]:
        label, *cells = sheet.by_station["standard"]
        standards = self.times(label, cells, standard_unit(label))
        for cell, standard in zip(cells, standards, strict=True):
            if not standard:
                raise ValueError(f"{cell} has no standard time; give one above 0 for each station")
        given = {cell: self._plain[cell] for row in sheet.cells for cell in row if self._plain.get(cell)}
        whole = (
            100 if any(quantity(cell).kind == "percent" or value > 3 for cell, value in given.items()) else 1
        )
        for cell, value in given.items():
            if whole == 100 and quantity(cell).kind == "plain" and 0 < value <= 3:
                raise ValueError(f"{cell} could be a fraction or a percentage; write it like 85%")
        return [
            [
                given.get(cell, 0.0) / whole / cast(float, standard)
                for cell, standard in zip(row, standards, strict=True)
            ]
            for row in sheet.cells
        ]
