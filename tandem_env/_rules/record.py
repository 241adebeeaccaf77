"""A line and a state as the rules take them. Servers and stations are indexed from 0."""

from typing import Literal, NamedTuple

import numpy as np

from tandem_env._support import Array

STATION = np.dtype(
    (
        np.record,
        [
            ("buffer", np.int64),  # the waiting places after it
            ("room", np.int64),  # those, and the next station's machines
            ("machines", np.int64),
            ("automatic", float),  # each machine's rate if it needs nobody, or 0
            (
                "second_machine",
                np.int64,
            ),  # its event, if the machines are told apart; see `with_machines_apart`
            ("teamwork", float),
            ("move_rate", float),  # of a server on its way here
            ("break_rate", float),
            ("repair_rate", float),
            ("flag", np.int64),  # the entry of a state that says whether it is down, or 0
        ],
    )
)
_RATES = ("automatic", "move_rate", "break_rate", "repair_rate")

# A job is finished at a station, the station breaks or is repaired, or a server arrives there.
FINISH, SWITCH, ARRIVE = range(3)
EVENT = np.dtype(
    (np.record, [("kind", np.int64), ("station", np.int64), ("server", np.int64), ("machine", np.int64)])
)


class LineRecord(NamedTuple):
    """All that the rules need to know of a line.

    Attributes:
        rates: (M, N) floats.
        stations: (N,) of `STATION`.
        events: all that can happen, of `EVENT`, kind by kind. Event j is a completion at station j.
        arrivals: (M, N), the number of each arrival among the events; 0 if there is no such event.
        station_events: those that need no server: breakdowns with their repairs, and automatic completions.
        clocks: one for each server, and then one for each of those events.
        has_frictions: `None` on the paper's line. The compiler knows that, so testing it is free.
        has_machines: the same, for a station with several machines or automatic ones. That is a friction too.
    """

    rates: Array
    stations: Array
    events: Array
    arrivals: Array
    station_events: Array
    clocks: int
    has_moves: bool
    has_frictions: Literal[True] | None
    has_machines: Literal[True] | None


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


def with_machines_apart(line: LineRecord, which: Array) -> LineRecord:
    """With an event for each machine of these stations. Under exponential work, one for the station will do.

    Machines are numbered by the age of their jobs, oldest first, and event j is then the first one's.
    """
    stations, events, automatic = line.stations.copy(), line.events.tolist(), list[int]()
    for j in np.flatnonzero(which & (stations["machines"] > 1)).tolist():
        stations[j].second_machine = first = len(events)
        events += [(FINISH, j, 0, machine) for machine in range(1, stations[j].machines)]
        automatic += range(first, len(events)) if stations[j].automatic else ()
    return line._replace(
        stations=stations,
        events=np.array(events, EVENT),
        station_events=np.append(line.station_events, automatic).astype(np.int64),
        clocks=line.clocks + len(automatic),
    )


def with_machines_as_servers(line: LineRecord) -> Array:
    """The rates, with a row more for each automatic station. No bound is lower for it."""
    if not line.has_machines:
        return line.rates
    speeds = line.stations["automatic"] * line.stations["machines"]
    return np.vstack([line.rates, np.diag(speeds)[speeds > 0]])
