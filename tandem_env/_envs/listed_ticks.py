"""Ticks worked out beforehand for a list of states and assignments, so that a step is a look-up."""

from typing import NamedTuple

import numpy as np

from tandem_env._envs.task import Task
from tandem_env._envs.tick import Odds
from tandem_env._model import FINISH, StateSpace, clock
from tandem_env._support import Array, compiled_in_place, inlined, pickled_part


@pickled_part
class ListedTicks(NamedTuple):
    """For each entry its progress reward, and for each clock its slice's end and its event.

    Events count from 1 here, and 0 is none. `successors` has the state after each, and `paid` is the one
    that earns a reward, if any does. `starts` are the least starts of the slices.
    """

    progress: Array
    starts: Array
    ends: Array
    events: Array
    successors: Array
    paid: int


def list_ticks(task: Task, space: StateSpace, rows: Array, assignments: Array) -> ListedTicks:
    shape = len(rows), len(task.odds.reserved)
    ticks = ListedTicks(
        np.zeros(len(rows)),
        np.append(0.0, np.cumsum(task.odds.reserved)[:-1]),
        np.empty(shape),
        np.empty(shape, np.uint16),
        np.ascontiguousarray(np.column_stack([np.arange(len(space), dtype=np.int32), space.successors])),
        task.line.n_stations if task.pays_departures else -1,
    )
    _fill(task.odds, (space.states, space.operating, space.columns), rows, assignments, ticks)
    return ticks


@compiled_in_place
def _fill(
    odds: Odds, space: tuple[Array, Array, Array], rows: Array, assignments: Array, ticks: ListedTicks
) -> None:
    states, operating, columns = space
    for entry, row in enumerate(rows):
        end = 0.0
        for number, start in enumerate(ticks.starts):
            kind, j, chance = clock(
                odds.chances, odds.frictions, states[row], operating[row], assignments[entry], number
            )
            ticks.ends[entry, number] = end = max(end, start) + chance
            ticks.events[entry, number] = columns[kind, j] + 1
            ticks.progress[entry] += chance * odds.prices[j] * (kind == FINISH)


@inlined
def listed_event(ticks: ListedTicks, entry: int, draw: float) -> int:
    event, end, row = 0, 0.0, np.uint64(entry)
    for number, start in enumerate(ticks.starts):
        event += ticks.events[row, number] * ((max(end, start) <= draw) & (draw < ticks.ends[row, number]))
        end = ticks.ends[row, number]
    return event


@inlined
def listed_step(ticks: ListedTicks, state: int, entry: int, draw: float) -> tuple[int, float]:
    """The next state and the reward."""
    event = listed_event(ticks, entry, draw)
    return int(ticks.successors[state, event]), ticks.progress[entry] + (event == ticks.paid)
