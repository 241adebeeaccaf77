"""The layout of a state.

A state is the job counts between stations. If moves take time, each server's station follows. Last comes a
flag for each station that can break, which is 1 while it is down.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tandem_env._dynamics.blocking import held_jobs
from tandem_env._dynamics.record import ARRIVE, EVENT, FINISH, STATION, SWITCH, LineRecord
from tandem_env._support import as_list, compile_time_flag, pickled_part, shown, whole_number

State = tuple[int, ...]
Assignment = tuple[int, ...]


@pickled_part
class Layout(NamedTuple):
    """All that decides which states and events a line has.

    Attributes:
        buffers: the waiting places between each station and the next.
        positions: for each server, the stations (from 1) where it can be. It is empty if moves take no time.
        breakable: the stations (from 0) that have a down flag.
        machines: the number of machines at each station. It is empty if all have one.
        automatic: the stations (from 0) that need no server.
        further_steps: the stations (from 0) that continue on the machines of the one before.
    """

    buffers: tuple[int, ...]
    positions: tuple[tuple[int, ...], ...] = ()
    breakable: tuple[int, ...] = ()
    machines: tuple[int, ...] = ()
    automatic: tuple[int, ...] = ()
    further_steps: tuple[int, ...] = ()

    @property
    def machine_counts(self) -> tuple[int, ...]:
        """The number of machines at each station."""
        return self.machines or (1,) * (self.n_buffers + 1)

    @property
    def capacities(self) -> tuple[int, ...]:
        """For each count, its buffer plus any machines of the next station's own."""
        places = zip(self.buffers, self.machine_counts[1:], strict=True)
        return tuple(0 if j in self.further_steps else sum(own) for j, own in enumerate(places, 1))

    @property
    def first_steps(self) -> list[int]:
        """For each station, the first one on its machines. That is itself, unless it is a further step."""
        firsts = list(range(self.n_buffers + 1))
        for j in self.further_steps:
            firsts[j] = firsts[j - 1]
        return firsts

    @property
    def max_counts(self) -> tuple[int, ...]:
        """The highest value of each count. It includes the jobs that a blocked station holds."""
        return tuple(map(sum, zip(self.capacities, self.machine_counts, strict=False)))

    @property
    def n_buffers(self) -> int:
        return len(self.buffers)

    @property
    def first_flag(self) -> int:
        return len(self.buffers) + len(self.positions)

    @property
    def width(self) -> int:
        return len(self.buffers) + len(self.positions) + len(self.breakable)

    @property
    def choices(self) -> tuple[tuple[int, ...], ...]:
        """The possible values of each entry after the counts. Any combination of them can occur."""
        return (*self.positions, *[(0, 1)] * len(self.breakable))

    @property
    def start(self) -> State:
        """The first state in order: the line is empty and up, with each server at its first station."""
        return (0,) * self.n_buffers + tuple(values[0] for values in self.choices)

    @lru_cache(maxsize=256)  # noqa: B019
    def count_states(self) -> int:
        return sum(self.ways_to_hold()[0]) * math.prod(map(len, self.choices))

    def ways_to_hold(self) -> list[list[int]]:
        """Entry [k][h] is the number of ways to fill the counts from k on so that station k holds h jobs."""
        ways = [[1]]
        for capacity, machines in zip(self.capacities[::-1], self.machine_counts[-2::-1], strict=True):
            holding_none = sum(count * max(capacity - held + 1, 0) for held, count in enumerate(ways[-1]))
            # The next station cannot hold more than the capacity and what this one holds.
            ways.append(
                [holding_none, *(sum(ways[-1][: capacity + held + 1]) for held in range(1, machines + 1))]
            )
        return ways[::-1]

    def checked(self, state: Any) -> State:
        """Return a state that a user gave as a tuple of ints, or say what is wrong with it."""
        entries = as_list(state, "the state", str(self.start))
        if len(entries) != self.width:
            parts = [f"{self.n_buffers} counts, one for each buffer"]
            if self.positions:
                parts.append("each server's station")
            if self.breakable:
                parts.append("a flag for each station that can break")
            raise ValueError(
                f"the state {shown(state)} needs {', then '.join(parts)}, as in {shown(self.start)}"
            )
        held, capacities, max_counts = 0, self.capacities, self.max_counts
        for k in reversed(range(self.n_buffers)):
            most = max_counts[k] - held
            if type(entries[k]) is not int or not 0 <= entries[k] <= most:
                entries[k] = whole_number(entries[k], f"count {k + 1} of the state {shown(state)}", most=most)
            held = held_jobs(entries[k], capacities[k], held)
        for k, values in enumerate(self.choices, self.n_buffers):
            if np.ndim(entries[k]) or entries[k] not in values:
                what = (
                    f"the station of server {k - self.n_buffers + 1}"
                    if k < self.first_flag
                    else "a flag (1 = down)"
                )
                raise ValueError(
                    f"entry {k + 1} of the state {shown(state)}, {what}, is {shown(entries[k])}; "
                    f"give one of {values}"
                )
            entries[k] = int(entries[k])
        return tuple(entries)


@lru_cache(maxsize=256)
def blank_record(layout: Layout, servers: int) -> LineRecord:
    """A record with all that follows from the layout. It is shared, so copy an array to change it."""
    stations = np.zeros(layout.n_buffers + 1, STATION)
    stations["buffer"][:-1], stations["capacity"][:-1] = layout.buffers, layout.capacities
    stations["machines"], stations["teamwork"] = layout.machine_counts, 1
    stations["flag"][list(layout.breakable)] = range(layout.first_flag, layout.width)
    stations["flag"] = stations["flag"][layout.first_steps]
    events = [(FINISH, j, 0, 0) for j in range(len(stations))] + [(SWITCH, j, 0, 0) for j in layout.breakable]
    station_events = np.array([*range(len(stations), len(events)), *layout.automatic], np.int64)
    arrivals = np.zeros((servers, len(stations)), np.int64)
    for server, positions in enumerate(layout.positions):
        if len(positions) > 1:
            for position in positions:
                arrivals[server, position - 1] = len(events)
                events.append((ARRIVE, position - 1, server, 0))
    return LineRecord(
        np.zeros(arrivals.shape),
        stations,
        np.array(events, EVENT),
        arrivals,
        station_events,
        clocks=servers + len(station_events),
        has_moves=bool(layout.positions),
        has_frictions=compile_time_flag(bool(layout.choices or layout.machines or layout.automatic)),
        has_machines=compile_time_flag(bool(layout.machines or layout.automatic)),
    )
