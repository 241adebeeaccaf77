"""A line and a state in the form that compiled code takes. Servers and stations are indexed from 0.

Throughout, M is the number of servers and N is the number of stations.
"""

from typing import NamedTuple

import numpy as np

from tandem_env._support import Array

_STATION_FIELDS = [
    ("buffer", np.int64),  # the waiting places after this station
    ("capacity", np.int64),  # those places plus the next station's machines, or 0 if it shares them
    ("machines", np.int64),
    ("automatic", float),  # each machine's rate if it needs no server, or else 0
    ("second_machine", np.int64),  # that machine's event, or 0; see `with_machines_apart`
    ("teamwork", float),
    ("move_rate", float),  # of a server on its way here
    ("break_rate", float),
    ("repair_rate", float),
    ("flag", np.int64),  # the entry of a state that says whether this station is down, or 0
]
STATION = np.dtype((np.record, _STATION_FIELDS))
_RATES = ("automatic", "move_rate", "break_rate", "repair_rate")
# The kinds of event: a service completion, a breakdown or its repair, and a server's arrival at a station.
FINISH, SWITCH, ARRIVE = range(3)
EVENT = np.dtype(
    (np.record, [("kind", np.int64), ("station", np.int64), ("server", np.int64), ("machine", np.int64)])
)


class LineRecord(NamedTuple):
    """All that the dynamics need to know about a line.

    Attributes:
        rates: (M, N), each server's service rate at each station.
        stations: (N,) records of type `STATION`.
        events: every possible event, as records of type `EVENT`. Event j is a completion at station j.
        arrivals: (M, N), the event in which a server arrives at a station, or 0 if there is none.
        station_events: the events that need no server. They are breakdowns, repairs and automatic work.
        clocks: the number of event clocks. Each server has one, and so does each of `station_events`.
        has_moves: whether it takes time to move between stations.
        has_frictions: whether the line departs in any way from the paper's model.
        has_machines: whether some station has several machines, or is automatic.
        may_idle: whether the action masks always allow idling. Under costs it can be optimal.
    """

    rates: Array
    stations: Array
    events: Array
    arrivals: Array
    station_events: Array
    clocks: int
    has_moves: bool
    has_frictions: bool
    has_machines: bool
    may_idle: bool = False


class LineState(NamedTuple):
    """A state in the order of `Layout`, and for each station whether it operates in that state."""

    state: Array
    operating: Array


def in_ticks(line: LineRecord, tick_rate: float) -> LineRecord:
    """Uniformize the line: turn every rate into a probability for one tick."""
    stations = line.stations.copy()
    for name in _RATES:
        stations[name] /= tick_rate
    return line._replace(rates=line.rates / tick_rate, stations=stations)


def with_machines_apart(line: LineRecord, which: Array) -> LineRecord:
    """Give each machine of the stations in the mask `which` its own completion event.

    Exponential service is memoryless, so there one event for the whole station is enough. Otherwise machines
    are numbered by the age of their jobs, oldest first, and event j belongs to the first machine.
    """
    stations = line.stations.copy()
    events = line.events.tolist()
    automatic_events: list[int] = []
    for j in np.flatnonzero(which & (stations["machines"] > 1)).tolist():
        stations[j].second_machine = first = len(events)
        events += [(FINISH, j, 0, machine) for machine in range(1, stations[j].machines)]
        if stations[j].automatic:
            automatic_events += range(first, len(events))
    return line._replace(
        stations=stations,
        events=np.array(events, EVENT),
        station_events=np.append(line.station_events, automatic_events).astype(np.int64),
        clocks=line.clocks + len(automatic_events),
    )


def with_machines_as_servers(line: LineRecord) -> Array:
    """The rates, with a dedicated server added for each automatic station. Upper bounds stay valid."""
    if not line.has_machines:
        return line.rates
    automatic_rates = line.stations["automatic"] * line.stations["machines"]
    return np.vstack([line.rates, np.diag(automatic_rates)[automatic_rates > 0]])
