"""The optimality equations, and the bounds that any guess at their solution gives.

Let h be relative values, and count a job when it leaves the first station (in the long run that
is the throughput too). A completion at station j is then worth `h[next] - h[state] + (j is first)`.
Any other event is worth `h[next] - h[state]`. A state's gain under an assignment is the sum over clocks
of rate times worth. Without frictions each server therefore picks its station alone. For any h:

    least gain of a policy over the states <= its throughput <= optimum <= greatest possible gain.

Values are a (2, states) array whose rows add up to h. With rates orders of magnitude apart,
one float cannot hold h closely enough to bring the bounds together.
"""

from typing import Any, NamedTuple

import numpy as np

from tandem_env._model import find_prices, new_tableau
from tandem_env._process import StateSpace
from tandem_env._rules import LineRecord, with_machines_as_servers
from tandem_env._support import Array, compilable, compiled


class Search(NamedTuple):
    """A problem, and the guess at its solution that the methods improve in place.

    `gains` holds each state's gain under `assignments`, and `bound` is the LP's. `changed` marks the
    states whose assignment is new to the sweeps.
    """

    line: LineRecord
    states: Array
    operating: Array
    successors: Array
    bound: float
    tolerance: float
    threads: int
    values: Array
    assignments: Array
    gains: Array
    changed: Array


class Step(NamedTuple):
    """The bounds after `rounds` more improvements."""

    low: float
    high: float
    rounds: int
    method: str


def is_frictionless(line: LineRecord) -> bool:
    """It may have machines: rates still add up, and every event is a completion."""
    return not line.has_frictions or (
        len(line.events) == len(line.stations) and not line.has_moves and line.stations["teamwork"].min() == 1
    )


def new_search(space: StateSpace, line: LineRecord, tolerance: float, threads: int = 1) -> Search:
    (values, bound), size = priced_values(space.states, with_machines_as_servers(line)), len(space)
    guess = values, np.zeros((size, len(line.rates)), np.uint8), np.empty(size), np.ones(size, bool)
    return Search(line, space.states, space.operating, space.successors, bound, tolerance, threads, *guess)


@compilable
def _exact_sum(first: float, second: float) -> tuple[float, float]:
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


@compilable
def event_worth(values: Array, state: Any, successor: Any, event: int) -> float:
    rise, error = _exact_sum(values[0, successor], -values[0, state])
    worth: float = (rise + (event == 0)) + (error + (values[1, successor] - values[1, state]))
    return worth


def priced_values(states: Array, rates: Array) -> tuple[Array, float]:
    """The values under which each completion is worth its price in the paper's LP, and that LP's bound."""
    values, tableau = np.empty((2, len(states))), new_tableau(rates)
    bound = find_prices(rates, tableau)
    fill_priced_values(states, tableau.prices, values)
    return values, bound


@compiled
def fill_priced_values(states: Array, prices: Array, values: Array) -> None:
    for j in range(len(prices) - 2, 0, -1):
        prices[j] += prices[j + 1]  # now all that a job waiting there has still to earn
    for state in range(len(states)):
        values[0, state] = values[1, state] = 0.0
        for k in range(len(prices) - 1):
            values[0, state] -= states[state, k] * prices[k + 1]


@compilable
def add_to_value(values: Array, state: int, correction: float) -> None:
    total, error = _exact_sum(values[0, state], correction)
    values[0, state], values[1, state] = _exact_sum(total, error + values[1, state])


@compiled
def add_to_values(values: Array, corrections: Array) -> None:
    for state, correction in enumerate(corrections):
        add_to_value(values, state, correction)


def event_worths(successors: Array, values: Array, states: Array) -> Array:
    """For the states with these indices, what each event is worth in jobs; 0 where it cannot happen."""
    worths = np.zeros((len(states), successors.shape[1]))
    _fill_worths(successors, values, states, worths)
    return worths


@compiled
def _fill_worths(successors: Array, values: Array, states: Array, worths: Array) -> None:
    for row, state in enumerate(states):
        for event in range(successors.shape[1]):
            if successors[state, event] >= 0:
                worths[row, event] = event_worth(values, state, successors[state, event], event)
