"""What decisions come to: the rate of each event, and who is at work where."""

from typing import NamedTuple

import numpy as np

from tandem_env._process.decisions import Decisions, Lottery
from tandem_env._rules import (
    LineRecord,
    Moment,
    count_leaders,
    is_at,
    lone_clock,
    machine_event,
    outranks,
    server_clock,
    station_clock,
)
from tandem_env._support import Array, compilable, compiled

_NO_ROWS, _NO_WEIGHTS = np.empty(0, np.int64), np.empty(0)


class _Sums(NamedTuple):
    """With `times`, `speeds` is one row for the sum over the states. Without, `working` is left alone."""

    times: Array
    speeds: Array
    working: Array


def event_rates(line: LineRecord, states: Array, operating: Array, decisions: Decisions) -> Array:
    """(n, events), averaged over any randomization. The first N are the stations' rates of finishing jobs."""
    sums = _Sums(_NO_WEIGHTS, np.zeros((len(states), len(line.events))), np.empty((0, 0)))
    _add_decisions(line, states, operating, decisions, sums)
    if line.clocks > len(line.rates):
        _add_stations(line, states, operating, sums.speeds)
    return sums.speeds


def effort(
    line: LineRecord, states: Array, operating: Array, decisions: Decisions, times: Array
) -> tuple[Array, Array]:
    """Over these times in the states: how often the servers bring each event about, and (M, N) their work."""
    sums = _Sums(times, np.zeros((1, len(line.events))), np.zeros(line.rates.shape))
    _add_decisions(line, states, operating, decisions, sums)
    return sums.speeds[0], sums.working


def _add_decisions(line: LineRecord, states: Array, operating: Array, given: Decisions, sums: _Sums) -> None:
    if not isinstance(given, Lottery) and given.ndim == 3:
        return _add_independent(line, states, operating, given, sums, np.empty(len(line.rates) + 1))
    rows, assignments, chances = given if isinstance(given, Lottery) else (_NO_ROWS, given, _NO_WEIGHTS)
    _add_lottery(
        line, states, operating, Lottery(rows, np.ascontiguousarray(assignments, np.uint8), chances), sums
    )


@compiled
def _add_lottery(line: LineRecord, states: Array, operating: Array, lottery: Lottery, sums: _Sums) -> None:
    """With no rows, each state has its one assignment."""
    times, speeds, working = sums
    for entry in range(len(lottery.assignments)):
        row, chance = (lottery.rows[entry], lottery.chances[entry]) if len(lottery.rows) else (entry, 1.0)
        into, weight = (0, chance * times[row]) if len(times) else (row, chance)
        now = Moment(states[row], operating[row])
        for server in range(len(line.rates)):
            event, rate = server_clock(line, now, lottery.assignments[entry], server)
            speeds[into, event] += weight * rate
            if len(times) and event < len(line.stations):
                working[server, event] += weight * (rate > 0)


@compiled
def _add_independent(
    line: LineRecord, states: Array, operating: Array, chances: Array, sums: _Sums, ranks: Array
) -> None:
    times, speeds, working = sums
    for row in range(len(states)):
        into, weight = (0, times[row]) if len(times) else (row, 1.0)
        now = Moment(states[row], operating[row])
        for server in range(len(line.rates)):
            for j in range(len(line.stations)):
                chance, (event, rate) = chances[row, server, j + 1] * weight, lone_clock(line, now, server, j)
                leads, teamwork = 1.0, line.stations[j].teamwork
                if line.has_frictions and event == j and chance * rate > 0:
                    leads = 0.0
                    for rank in range(_fill_ranks(line, now, chances[row], server, j, ranks)):
                        speeds[into, machine_event(line, j, rank)] += chance * rate * ranks[rank]
                        leads += ranks[rank]
                    speeds[into, j] += chance * rate * (1 - leads) * teamwork
                else:
                    speeds[into, event] += chance * rate
                if len(times) and event == j:
                    working[server, j] += chance * (rate > 0) * (1.0 if teamwork > 0 else leads)


@compilable
def _fill_ranks(line: LineRecord, now: Moment, chances: Array, server: int, j: int, ranks: Array) -> int:
    """The chance that 0, 1, ... others outrank a server at a station. Return how many of those ranks lead."""
    count = min(count_leaders(line, now.state, j), len(line.rates))
    for rank in range(count):
        ranks[rank] = rank == 0
    for other in range(len(line.rates)):
        if outranks(line, other, server, j) and is_at(line, now.state, other, j):
            comes = min(chances[other, j + 1], 1.0)
            for rank in range(count - 1, -1, -1):
                ranks[rank] = ranks[rank] * (1 - comes) + (ranks[rank - 1] * comes if rank else 0.0)
    return count


@compiled
def _add_stations(line: LineRecord, states: Array, operating: Array, speeds: Array) -> None:
    for row in range(len(states)):
        for number in range(len(line.rates), line.clocks):
            event, rate = station_clock(line, Moment(states[row], operating[row]), number)
            speeds[row, event] = rate
