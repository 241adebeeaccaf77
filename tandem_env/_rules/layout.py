"""What a state holds: the counts, then any positions of servers, then any flags for breakdowns."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tandem_env._rules.blocking import held_jobs
from tandem_env._rules.record import ARRIVE, EVENT, FINISH, STATION, SWITCH, LineRecord
from tandem_env._support import as_list, pickled_part, shown, whole_number

State = tuple[int, ...]
Assignment = tuple[int, ...]


@pickled_part
class Layout(NamedTuple):
    """All that decides which states and events a line has.

    Attributes:
        posts: the stations, from 1, where each server can be. Empty if moves take no time.
        breakable: the stations, from 0, that have a flag.
        machines: each station's. Empty if all have one.
        automatic: the stations, from 0, that need no server.
    """

    buffers: tuple[int, ...]
    posts: tuple[tuple[int, ...], ...] = ()
    breakable: tuple[int, ...] = ()
    machines: tuple[int, ...] = ()
    automatic: tuple[int, ...] = ()

    @property
    def sizes(self) -> tuple[int, ...]:
        """Each station's machines."""
        return self.machines or (1,) * (self.gaps + 1)

    @property
    def rooms(self) -> tuple[int, ...]:
        return tuple(map(sum, zip(self.buffers, self.sizes[1:], strict=True)))

    @property
    def tops(self) -> tuple[int, ...]:
        """The most that each count can be."""
        return tuple(map(sum, zip(self.rooms, self.sizes, strict=False)))

    @property
    def gaps(self) -> int:
        return len(self.buffers)

    @property
    def first_flag(self) -> int:
        return len(self.buffers) + len(self.posts)

    @property
    def width(self) -> int:
        return len(self.buffers) + len(self.posts) + len(self.breakable)

    @property
    def choices(self) -> tuple[tuple[int, ...], ...]:
        """The values of each entry after the counts. Any mix of them is possible."""
        return (*self.posts, *[(0, 1)] * len(self.breakable))

    @property
    def start(self) -> State:
        """Empty and up, each server at its first trained station. It is the first state in order."""
        return (0,) * self.gaps + tuple(values[0] for values in self.choices)

    @lru_cache(maxsize=256)  # noqa: B019
    def count_states(self) -> int:
        ways = [1]  # for the later counts, by how many jobs the station before them holds
        for room, machines in zip(self.rooms[::-1], self.sizes[-2::-1], strict=True):
            ways = [sum(own * (room - held + 1) for held, own in enumerate(ways)), *[sum(ways)] * machines]
        return sum(ways) * math.prod(map(len, self.choices))

    def checked(self, state: Any) -> State:
        entries = as_list(state, "the state", str(self.start))
        if len(entries) != self.width:
            parts = [f"{self.gaps} counts, one for each buffer"]
            parts += ["each server's station"] * bool(self.posts)
            parts += ["a flag for each station that can break"] * bool(self.breakable)
            raise ValueError(
                f"the state {shown(state)} needs {', then '.join(parts)}, as in {shown(self.start)}"
            )
        held, rooms, tops = 0, self.rooms, self.tops
        for k in reversed(range(self.gaps)):
            most = tops[k] - held
            if type(entries[k]) is not int or not 0 <= entries[k] <= most:
                entries[k] = whole_number(entries[k], f"count {k + 1} of the state {shown(state)}", most=most)
            held = held_jobs(entries[k], rooms[k], held)
        for k, values in enumerate(self.choices, self.gaps):
            if np.ndim(entries[k]) or entries[k] not in values:
                what = (
                    f"the station of server {k - self.gaps + 1}"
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
    """All that follows from the layout alone. It is shared, so copy an array before changing it."""
    stations = np.zeros(layout.gaps + 1, STATION)
    stations["buffer"][:-1], stations["room"][:-1] = layout.buffers, layout.rooms
    stations["machines"], stations["teamwork"] = layout.sizes, 1
    stations["flag"][list(layout.breakable)] = range(layout.first_flag, layout.width)
    events = [(FINISH, j, 0, 0) for j in range(len(stations))] + [(SWITCH, j, 0, 0) for j in layout.breakable]
    station_events = np.array([*range(len(stations), len(events)), *layout.automatic], np.int64)
    arrivals = np.zeros((servers, len(stations)), np.int64)
    for server, posts in enumerate(layout.posts):
        for post in posts if len(posts) > 1 else ():
            arrivals[server, post - 1] = len(events)
            events.append((ARRIVE, post - 1, server, 0))
    return LineRecord(
        np.zeros(arrivals.shape),
        stations,
        np.array(events, EVENT),
        arrivals,
        station_events,
        clocks=servers + len(station_events),
        has_moves=bool(layout.posts),
        has_frictions=True if layout.choices or layout.machines or layout.automatic else None,
        has_machines=True if layout.machines or layout.automatic else None,
    )
