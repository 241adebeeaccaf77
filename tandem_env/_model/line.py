"""A production line: who can work where, how fast, and with how much room between stations."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tandem_env._model.dynamics import ceiling, station_flags
from tandem_env._model.line_checks import (
    checked_buffers,
    checked_names,
    checked_rates,
    entry_labels,
    rate_rows,
)
from tandem_env._support import Array, as_list, shown, whole_number

State = tuple[int, ...]
Assignment = tuple[int, ...]


@dataclass(frozen=True, init=False)
class Line:
    """An immutable line of M servers and N stations.

    Args:
        rates: `rates[i][j]` is the jobs per unit of time of server i at station j; 0 means untrained.
        buffers: the waiting places in each of the N - 1 gaps, or one number for all of them.
        server_names, station_names: labels for tables and pictures. They play no part in equality.
    """

    rates: tuple[tuple[float, ...], ...]
    buffers: tuple[int, ...]
    server_names: tuple[str, ...] = field(compare=False, repr=False)
    station_names: tuple[str, ...] = field(compare=False, repr=False)

    def __init__(
        self,
        rates: Sequence[Sequence[float]] | Array,
        buffers: int | Sequence[int] | Array,
        *,
        server_names: Sequence[str] | None = None,
        station_names: Sequence[str] | None = None,
    ) -> None:
        rows = rate_rows(rates)
        object.__setattr__(self, "server_names", checked_names(server_names, len(rows), "server"))
        object.__setattr__(self, "station_names", checked_names(station_names, len(rows[0]), "station"))
        servers = entry_labels(self.server_names, "server")
        stations = entry_labels(self.station_names, "station")
        object.__setattr__(self, "rates", checked_rates(rows, servers, stations))
        object.__setattr__(self, "buffers", checked_buffers(buffers, stations))

    @property
    def n_servers(self) -> int:
        return len(self.rates)

    @property
    def n_stations(self) -> int:
        return len(self.rates[0])

    @cached_property
    def n_states(self) -> int:
        """The number of states, counted without listing them."""
        free, blocked = 1, 0
        for buffer in reversed(self.buffers):
            free, blocked = free * ceiling(buffer, False) + blocked * ceiling(buffer, True), free + blocked
        return free + blocked

    @property
    def uniformization_rate(self) -> float:
        """The least tick rate q: the sum over servers of each one's highest rate."""
        return sum(max(row) for row in self.rates)

    def replace(self, **changes: Any) -> "Line":
        """A copy with other `rates`, `buffers`, `server_names` or `station_names`."""
        return Line(**{**line_fields(self), **changes})

    def operating(self, state: Sequence[int] | Array) -> tuple[bool, ...]:
        """For each station, whether it is neither blocked nor starved in `state`."""
        return tuple(operating_flags(self, np.array([checked_state(self, state)]))[0].tolist())

    def __getstate__(self) -> dict[str, Any]:
        return line_fields(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of the first release hold cached values too.
        Line.__init__(self, **{f.name: state[f.name] for f in dataclasses.fields(self) if f.name in state})

    @cached_property
    def _rates(self) -> Array:
        return np.array(self.rates)

    @cached_property
    def _buffers(self) -> Array:
        return np.array(self.buffers, np.int64)


def checked_line(line: Any) -> Line:
    if not isinstance(line, Line):
        raise ValueError(f"{shown(line)} is not a line; pass Line(...), preset(name) or load_line(path)")
    return line


def line_fields(line: Line) -> dict[str, Any]:
    """The arguments that make this line, as plain lists."""
    return {
        "rates": [list(row) for row in line.rates],
        "buffers": list(line.buffers),
        "server_names": list(line.server_names),
        "station_names": list(line.station_names),
    }


def rate_table(line: Line) -> Array:
    """The rates as one shared (M, N) array. Copy it before changing it."""
    return checked_line(line)._rates


def buffer_sizes(line: Line) -> Array:
    return line._buffers


def operating_flags(line: Line, states: Array) -> Array:
    return station_flags(np.ascontiguousarray(states, np.int32), line._buffers)[1]


def checked_state(line: Line, state: Any) -> State:
    counts = as_list(state, "the state", str((0,) * len(line.buffers)))
    if len(counts) != len(line.buffers):
        raise ValueError(f"the state {shown(state)} needs {len(line.buffers)} counts, one for each buffer")
    blocked = False
    for k in reversed(range(len(counts))):
        most = ceiling(line.buffers[k], blocked)
        if type(counts[k]) is not int or not 0 <= counts[k] <= most:
            counts[k] = whole_number(counts[k], f"count {k + 1} of the state {shown(state)}", most=most)
        blocked = counts[k] == most
    return tuple(counts)


def check_same_order(line: Line, other: Line, what: str) -> None:
    """Servers and stations are matched by place, so a name that has moved means a mix-up."""
    for kind in ("server", "station"):
        ours, theirs = getattr(line, f"{kind}_names"), getattr(other, f"{kind}_names")
        if any(name in theirs and name != there for name, there in zip(ours, theirs, strict=True)):
            raise ValueError(f"the line and {what} list their {kind}s in another order; match them")
