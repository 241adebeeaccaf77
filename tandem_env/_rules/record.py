"""A line and a state as the rules take them. Servers and stations are indexed from 0."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tandem_env._rules.layout import Layout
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
    """

    rates: Array
    stations: Array
    events: Array
    arrivals: Array
    clocks: int
    has_moves: bool
    has_frictions: bool


class Moment(NamedTuple):
    """A state, as `Layout` orders it, and for each station whether it operates in that state."""

    state: Array
    operating: Array


@lru_cache(maxsize=256)
def blank_record(layout: Layout, servers: int) -> LineRecord:
    """All that follows from the layout alone. It is shared, so copy an array before changing it."""
    stations = np.zeros(layout.gaps + 1, STATION)
    stations["buffer"][:-1], stations["teamwork"] = layout.buffers, 1
    stations["flag"][list(layout.breakable)] = range(layout.first_flag, layout.width)
    events = [(FINISH, j, 0) for j in range(len(stations))] + [(SWITCH, j, 0) for j in layout.breakable]
    arrivals = np.zeros((servers, len(stations)), np.int64)
    for server, posts in enumerate(layout.posts):
        for post in posts if len(posts) > 1 else ():
            arrivals[server, post - 1] = len(events)
            events.append((ARRIVE, post - 1, server))
    return LineRecord(
        np.zeros(arrivals.shape),
        stations,
        np.array(events, EVENT),
        arrivals,
        clocks=servers + len(layout.breakable),
        has_moves=bool(layout.posts),
        has_frictions=bool(layout.choices),
    )


def in_ticks(line: LineRecord, tick_rate: float) -> LineRecord:
    """With every rate as a chance in one tick."""
    stations = line.stations.copy()
    for name in _RATES:
        stations[name] /= tick_rate
    return line._replace(rates=line.rates / tick_rate, stations=stations)
