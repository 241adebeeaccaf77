"""The optimality equations, and the bounds that any guess at their solution gives.

Let h be relative values, and count a job when it leaves the first station (in the long run that
is the throughput too). A completion at station j is then worth `h[next] - h[state] + (j is first)`.
A state's gain under an assignment is the sum over servers of rate times worth, so each server
picks its station alone. For any h:

    least gain of a policy over the states <= its throughput <= optimum <= greatest possible gain.

Values are a (2, states) array whose rows add up to h. With rates orders of magnitude apart,
one float cannot hold h closely enough to bring the bounds together.
"""

from typing import NamedTuple

import numpy as np

from tandem_env._model import StateSpace, allocate
from tandem_env._support import Array, compiled, inlined

_ROUNDING = 1e-15


class Search(NamedTuple):
    """A problem, and the guess at its solution that the methods improve in place.

    `gains` holds each state's gain under `assignments`, and `bound` is the LP's.
    """

    successors: Array
    rates: Array
    bound: float
    tolerance: float
    values: Array
    assignments: Array
    gains: Array


class Step(NamedTuple):
    """The bounds after `rounds` more improvements."""

    low: float
    high: float
    rounds: int
    method: str


def new_search(space: StateSpace, rates: Array, tolerance: float) -> Search:
    values, bound = priced_values(space.states, rates)
    assignments = np.zeros((len(space), len(rates)), np.uint8)
    return Search(space.successors, rates, bound, tolerance, values, assignments, np.empty(len(space)))


@inlined
def _exact_sum(first: float, second: float) -> tuple[float, float]:
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


@inlined
def _worth(values: Array, state: int, successor: int, station: int) -> float:
    rise, error = _exact_sum(values[0, successor], -values[0, state])
    worth: float = (rise + (station == 0)) + (error + (values[1, successor] - values[1, state]))
    return worth


@compiled
def priced_values(states: Array, rates: Array) -> tuple[Array, float]:
    """The values under which each completion is worth its LP price, and the LP's bound."""
    bound, _, prices = allocate(rates)
    values = np.zeros((2, len(states)))
    for k in range(states.shape[1]):
        still_to_earn = prices[k + 1 :].sum()
        for state in range(len(states)):
            values[0, state] -= states[state, k] * still_to_earn
    return values, bound


@compiled
def improve(search: Search, margin: float) -> tuple[float, float, int]:
    """Move each server to its best station; return the two bounds and the number of moves.

    A server moves only to gain more than `margin`, so ties cannot cycle. Nobody idles by choice
    (Lemma 2.1), but the upper bound covers idling too.
    """
    successors, rates, _, _, values, assignments, gains = search
    servers, stations = rates.shape
    worths = np.empty(stations)
    low, high, moves = np.inf, 0.0, 0
    for state in range(len(successors)):
        for station in range(stations):
            successor = successors[state, station]
            worths[station] = _worth(values, state, successor, station) if successor >= 0 else -np.inf
        gain = most = size = 0.0
        for server in range(servers):
            best, place = -np.inf, 0
            for station in range(stations - 1, -1, -1):
                value = rates[server, station] * worths[station]
                better = (rates[server, station] > 0) & (value > best)
                best, place = (value, station + 1) if better else (best, place)
            if place == 0:
                continue
            most += max(best, 0.0)
            held = assignments[state, server]
            kept = rates[server, held - 1] * worths[held - 1] if held else -np.inf
            if best > kept + margin:
                assignments[state, server], kept = place, best
                moves += 1
            gain += kept
            size += abs(kept)
        gains[state] = gain
        low, high = min(low, gain - size * servers * _ROUNDING), max(high, most)
    return low, high * (1 + servers * _ROUNDING), moves


@compiled
def add_to_values(values: Array, corrections: Array) -> None:
    for state in range(len(corrections)):
        total, error = _exact_sum(values[0, state], corrections[state])
        values[0, state], values[1, state] = _exact_sum(total, error + values[1, state])


@compiled
def completion_worths(successors: Array, values: Array) -> Array:
    """(states, N): what a completion is worth in jobs, and 0 where the station does not operate."""
    worths = np.zeros(successors.shape)
    for state in range(len(successors)):
        for station in range(successors.shape[1]):
            if successors[state, station] >= 0:
                worths[state, station] = _worth(values, state, successors[state, station], station)
    return worths
