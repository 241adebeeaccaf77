"""A production line: who can work where, how fast, and with how much room between stations."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tandem_env._checks import as_list, is_number, shown, whole_number
from tandem_env._compile import Array
from tandem_env._dynamics import ceiling, station_flags

MAX_SERVERS = 100
MAX_STATIONS = 200
MAX_BUFFER = 1_000_000
MAX_NAME_LENGTH = 100
MAX_RATE_SPAN = 1e9
_RATE_RANGE = (1e-30, 1e30)
_DIRECTION_OVERRIDES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}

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
        rows = _rectangle(rates)
        object.__setattr__(self, "server_names", _names(server_names, len(rows), "server"))
        object.__setattr__(self, "station_names", _names(station_names, len(rows[0]), "station"))
        servers = _labels(self.server_names, "server")
        stations = _labels(self.station_names, "station")
        object.__setattr__(self, "rates", _checked_rates(rows, servers, stations))
        object.__setattr__(self, "buffers", _checked_buffers(buffers, stations))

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
        return Line(**{**self._fields(), **changes})

    def operating(self, state: Sequence[int] | Array) -> tuple[bool, ...]:
        """For each station, whether it is neither blocked nor starved in `state`."""
        return tuple(self._operating(np.array([self._checked_state(state)]))[0].tolist())

    def _fields(self) -> dict[str, Any]:
        return {
            "rates": [list(row) for row in self.rates],
            "buffers": list(self.buffers),
            "server_names": list(self.server_names),
            "station_names": list(self.station_names),
        }

    @cached_property
    def _rates(self) -> Array:
        return np.array(self.rates)

    @cached_property
    def _buffers(self) -> Array:
        return np.array(self.buffers, np.int64)

    def _operating(self, states: Array) -> Array:
        return station_flags(np.ascontiguousarray(states, np.int32), self._buffers)[1]

    def _checked_state(self, state: Any) -> State:
        counts = as_list(state, "the state", str((0,) * len(self.buffers)))
        if len(counts) != len(self.buffers):
            raise ValueError(
                f"the state {shown(state)} needs {len(self.buffers)} counts, one for each buffer"
            )
        blocked = False
        for k in reversed(range(len(counts))):
            most = ceiling(self.buffers[k], blocked)
            if type(counts[k]) is not int or not 0 <= counts[k] <= most:
                counts[k] = whole_number(counts[k], f"count {k + 1} of the state {shown(state)}", most=most)
            blocked = counts[k] == most
        return tuple(counts)


def checked_line(line: Any) -> Line:
    if not isinstance(line, Line):
        raise ValueError(f"{shown(line)} is not a line; pass Line(...), preset(name) or load_line(path)")
    return line


def check_same_order(line: Line, other: Line, what: str) -> None:
    """Servers and stations are matched by place, so a name that has moved means a mix-up."""
    for kind in ("server", "station"):
        ours, theirs = getattr(line, f"{kind}_names"), getattr(other, f"{kind}_names")
        if any(name in theirs and name != there for name, there in zip(ours, theirs, strict=True)):
            raise ValueError(f"the line and {what} list their {kind}s in another order; match them")


def _rectangle(rates: Any) -> list[list[Any]]:
    rows = as_list(rates, "rates", "[[2, 0, 3], [0, 1, 1]], a row for each server")
    whole_number(len(rows), "the number of servers (rows of rates)", 1, MAX_SERVERS)
    rows = [as_list(row, f"row {i + 1} of rates", "[2, 0, 3]") for i, row in enumerate(rows)]
    whole_number(len(rows[0]), "the number of stations (columns of rates)", 2, MAX_STATIONS)
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"server {i + 1} has {len(row)} rates but server 1 has {len(rows[0])}; "
                "give every server one rate for each station, 0 where untrained"
            )
    return rows


def _names(names: Any, count: int, kind: str) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{kind} {number}" for number in range(1, count + 1))
    names = as_list(names, f"{kind}_names", '["A", "B"]')
    if len(names) != count:
        raise ValueError(f"{kind}_names has {len(names)} names for {count} {kind}s; give one for each")
    for number, name in enumerate(names, 1):
        if not isinstance(name, str) or not name.strip() or len(name) > MAX_NAME_LENGTH:
            raise ValueError(
                f"the name of {kind} {number} is {shown(name)}; "
                f"give a text of 1 to {MAX_NAME_LENGTH} characters"
            )
        if any(
            unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
            or unicodedata.bidirectional(letter) in _DIRECTION_OVERRIDES
            for letter in name
        ):
            raise ValueError(
                f"the name of {kind} {number}, {shown(name)}, has a control character; remove it"
            )
        if names.index(name) != number - 1:
            raise ValueError(f"two {kind}s are named {name!r}; give each its own name")
    return tuple(names)


def _labels(names: tuple[str, ...], kind: str) -> list[str]:
    return [name if name == f"{kind} {k}" else f"{kind} {k} ({name})" for k, name in enumerate(names, 1)]


def _checked_rates(
    rows: list[list[Any]], servers: list[str], stations: list[str]
) -> tuple[tuple[float, ...], ...]:
    for server, row in zip(servers, rows, strict=True):
        for station, rate in zip(stations, row, strict=True):
            if not is_number(rate) or not 0 <= rate < math.inf:
                remedy = "give a finite number above 0, or 0 for untrained"
            elif rate and not _RATE_RANGE[0] <= rate <= _RATE_RANGE[1]:
                remedy = "choose a time unit that puts rates between {:g} and {:g}".format(*_RATE_RANGE)
            else:
                continue
            raise ValueError(f"the rate of {server} at {station} is {shown(rate)}; {remedy}")
        if not any(row):
            raise ValueError(f"{server} has no skill; give it a rate above 0 somewhere, or remove it")
    for station, column in zip(stations, zip(*rows, strict=True), strict=True):
        if not any(column):
            raise ValueError(f"no server is trained for {station}; give one a rate above 0 there")
    skills = [rate for row in rows for rate in row if rate]
    if max(skills) > MAX_RATE_SPAN * min(skills):
        raise ValueError(
            f"the rates run from {min(skills)} to {max(skills)}, more than {MAX_RATE_SPAN:g} times apart; "
            "write 0 for a skill too slow to matter"
        )
    return tuple(tuple(float(rate) + 0.0 for rate in row) for row in rows)


def _checked_buffers(buffers: Any, stations: list[str]) -> tuple[int, ...]:
    gaps = len(stations) - 1
    sizes = [buffers] * gaps if is_number(buffers) else as_list(buffers, "buffers", "[1, 0], or one number")
    if len(sizes) != gaps:
        raise ValueError(
            f"{len(stations)} stations need {gaps} buffers, not {len(sizes)}; "
            "give one for each gap between stations, or one number for all"
        )
    return tuple(
        whole_number(size, f"buffer {k} (before {stations[k]})", most=MAX_BUFFER)
        for k, size in enumerate(sizes, 1)
    )
