"""A line and a state as the rules take them. Servers and stations are indexed from 0."""

from typing import Literal, NamedTuple

import numpy as np

from tandem_env._support import Array

STATION = np.dtype(
    (
        np.record,
        [
            ("buffer", np.int64),  # the waiting places after it
            ("teamwork", float),
            ("move_rate", float),  # of a server on its way here
            ("break_rate", float),
            ("repair_rate", float),
            ("flag", np.int64),  # the entry of a state that says whether it is down, or 0
        ],
    )
)
_RATES = ("move_rate", "break_rate", "repair_rate")

# A job is finished at a station, the station breaks or is repaired, or a server arrives there.
FINISH, SWITCH, ARRIVE = range(3)
EVENT = np.dtype((np.record, [("kind", np.int64), ("station", np.int64), ("server", np.int64)]))


class LineRecord(NamedTuple):
    """All that the rules need to know of a line.

    Attributes:
        rates: (M, N) floats.
        stations: (N,) of `STATION`.
        events: all that can happen, of `EVENT`, kind by kind. Event j is a completion at station j.
        arrivals: (M, N), the number of each arrival among the events; 0 if there is no such event.
        clocks: one for each server, and then one for each station that can break.
        has_frictions: `None` on the paper's line. The compiler knows that, so testing it is free.
    """

    rates: Array
    stations: Array
    events: Array
    arrivals: Array
    clocks: int
    has_moves: bool
    has_frictions: Literal[True] | None


class Moment(NamedTuple):
    """A state, as `Layout` orders it, and for each station whether it operates in that state."""

    state: Array
    operating: Array


def in_ticks(line: LineRecord, tick_rate: float) -> LineRecord:
    """With every rate as a chance in one tick."""
    stations = line.stations.copy()
    for name in _RATES:
        stations[name] /= tick_rate
    return line._replace(rates=line.rates / tick_rate, stations=stations)
