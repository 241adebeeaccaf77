"""What a sheet's numbers are, and in which unit, by its titles, its headings and its cells."""

import re
from typing import NamedTuple, cast

import numpy as np

from tandem_env._files import Cell
from tandem_env._sheets.grid import Row
from tandem_env._sheets.quantities import SECONDS, TIME_UNIT, quantity, rough_value, unit_named
from tandem_env._sheets.roles import Sheet
from tandem_env._sheets.vocabulary import Stated, stated_in


class Meaning(NamedTuple):
    """What plain numbers are, in which unit (for each station), and the unit of the line."""

    kind: str
    units: list[str | None]
    wanted: str | None


def meaning_of(sheet: Sheet, speeds: Row, times: bool, unit: str | None) -> Meaning:
    by_kind = {quantity(cell).kind: cell for cell in speeds if quantity(cell).is_value and cell.text != "0"}
    marked = {kind: cell for kind, cell in by_kind.items() if kind != "plain"}
    stated, units = _stated(sheet)
    if len(marked) > 1 or (
        marked and "plain" in by_kind and (stated is None or stated.kind not in marked or not all(units))
    ):
        one, other = list(by_kind.values())[:2]
        raise ValueError(
            f"{one} and {other} are not the same kind of figure; give every cell its unit, or none"
        )
    kind = next(iter(marked), None) or ("time" if times else _kind_of_plain(sheet, speeds, stated))
    if kind == "percent" and "standard" not in sheet.by_station:
        raise ValueError(
            f"{next(iter(by_kind.values()))} is an efficiency, but there are no standard times to apply "
            "it to; "
            "add a row 'SMV' with each station's standard minutes, or if these are rates, title them "
            "'jobs per hour'"
        )
    if times and kind != "time":
        raise ValueError(f"{marked[kind]} is no time; leave out --times")
    if stated is None or stated.kind != kind:
        units = [None] * len(units)
    if unit and set(units) - {None, unit} and not marked:
        raise ValueError(
            f"states its unit as the {next(filter(None, units))}, not the {unit}; leave out --unit"
        )
    units = [own or unit for own in units]
    # Files that the first release read rightly keep their figures, and so their unit.
    if (
        sheet.is_classic
        and not marked
        and unit is None
        and kind == ("time" if times else "rate")
        and len(set(units)) == 1
    ):
        return Meaning(kind, units, units[0])
    has_clock = (
        bool(set(marked) - {"percent"})
        or units[0] in SECONDS
        or (kind == "percent" and _standard_has_unit(sheet))
    )
    return Meaning(kind, units, "hour" if has_clock else units[0])


def _stated(sheet: Sheet) -> tuple[Stated | None, list[str | None]]:
    """What the titles and headings say, and each station's unit."""
    headed, width = [stated_in(cell.text) for cell in sheet.stations], len(sheet.cells[0])
    if headed and all(each and each.kind == cast(Stated, headed[0]).kind for each in headed):
        return headed[0], [cast(Stated, each).unit for each in headed]
    found = [each for each in map(stated_in, sheet.captions) if each]
    with_units = list(dict.fromkeys(each for each in found if each.unit))
    if len(with_units) > 1:
        raise ValueError(
            f"has titles that name different units ({'; '.join(sheet.captions)}); keep the one for the cells"
        )
    stated = next(iter(with_units or found), None)
    own = [each.unit if each and stated and each.kind == stated.kind else None for each in headed] or [
        None
    ] * width
    return stated, [unit or (stated and stated.unit) for unit in own]


def _kind_of_plain(sheet: Sheet, speeds: Row, stated: Stated | None) -> str:
    middle = float(np.median([value for value in map(rough_value, speeds) if value > 0] or [0]))
    if "standard" in sheet.by_station and (
        stated is None or stated.kind == "percent" or _only_about_standards(sheet)
    ):
        if (stated is None or stated.kind != "percent") and not 20 <= middle <= 200:
            raise ValueError(
                f"{sheet.by_station['standard'][0]} gives standard times, but the other cells may be no "
                "efficiencies; "
                "write them like 85%, or pass --times, or --ignore that row if they are rates"
            )
        return "percent"
    if stated is not None and stated.kind == "percent":  # "efficiency" is in many a title
        return "percent" if 30 <= middle <= 150 or 0.3 <= middle <= 1.2 else "rate"
    return "rate" if stated is None else stated.kind


def _only_about_standards(sheet: Sheet) -> bool:
    return any(re.search(r"(?i)efficienc|standard|smv", text) for text in sheet.captions)


def standard_unit(label: Cell) -> str | None:
    found = re.search(rf"\b({TIME_UNIT})\b", label.text.casefold().replace(".", ""))
    return (
        unit_named(found[1])
        if found
        else "minute"
        if re.match(r"(?i)s\W*(m\W*v|a\W*m)", label.text)
        else None
    )


def _standard_has_unit(sheet: Sheet) -> bool:
    label, *cells = sheet.by_station["standard"]
    return bool(standard_unit(label)) or any(quantity(cell).kind == "time" for cell in cells)
