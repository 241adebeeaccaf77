"""Ticks worked out beforehand for a list of states and assignments, so that a step is a look-up."""

from typing import NamedTuple

import numpy as np

from tandem_env._envs.task import Task
from tandem_env._envs.tick import Odds
from tandem_env._model import FINISH, StateSpace, clock
from tandem_env._support import Array, compiled_in_place, inlined


class ListedTicks(NamedTuple):
    """For each entry its progress reward, and for each clock its slice's end and the state it leads to.

    `starts` are the least starts of the slices, and `leaves` marks the departures that pay.
    """

    progress: Array
    starts: Array
    ends: Array
    successors: Array
    leaves: Array


def list_ticks(task: Task, space: StateSpace, rows: Array, assignments: Array) -> ListedTicks:
    shape = len(rows), len(task.odds.reserved)
    starts = np.append(0.0, np.cumsum(task.odds.reserved)[:-1])
    ticks = ListedTicks(
        np.zeros(len(rows)), starts, np.empty(shape), np.empty(shape, np.int32), np.empty(shape, bool)
    )
    _fill(
        task.odds, (space.states, space.operating, space.successors, space.columns), rows, assignments, ticks
    )
    ticks.leaves[:] &= task.pays_departures
    return ticks


@compiled_in_place
def _fill(
    odds: Odds, space: tuple[Array, Array, Array, Array], rows: Array, assignments: Array, ticks: ListedTicks
) -> None:
    states, operating, successors, columns = space
    for entry, row in enumerate(rows):
        end = 0.0
        for number, start in enumerate(ticks.starts):
            kind, j, chance = clock(
                odds.chances, odds.frictions, states[row], operating[row], assignments[entry], number
            )
            ticks.ends[entry, number] = end = max(end, start) + chance
            ticks.successors[entry, number] = successors[row, columns[kind, j]] if chance else row
            ticks.leaves[entry, number] = kind == FINISH and j == operating.shape[1] - 1
            ticks.progress[entry] += chance * odds.prices[j] * (kind == FINISH)


@inlined
def listed_step(ticks: ListedTicks, state: int, entry: int, draw: float) -> tuple[int, float]:
    """The next state and the reward."""
    following, reward, end = state, ticks.progress[entry], 0.0
    for number, start in enumerate(ticks.starts):
        hit = (max(end, start) <= draw) & (draw < ticks.ends[entry, number])
        following += hit * (ticks.successors[entry, number] - state)
        reward += hit & ticks.leaves[entry, number]
        end = ticks.ends[entry, number]
    return following, reward
