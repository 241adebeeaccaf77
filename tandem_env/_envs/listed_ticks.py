"""Ticks worked out beforehand for a list of states and assignments, so that a step is a look-up."""

from typing import Any, NamedTuple

import numpy as np

from tandem_env._envs.task import Task
from tandem_env._envs.tick import Odds
from tandem_env._model import FINISH, StateSpace, clock
from tandem_env._support import Array, compiled_in_place, inlined, pickled_part


@pickled_part
class ListedTicks(NamedTuple):
    """For each entry its progress reward, the `edges` that cut [0, 1) into slices, and each slice's event.

    Events count from 1 here, and 0 is none. `successors` has the state after each, and `paid` is the one
    that earns a reward, if any does.
    """

    progress: Array
    edges: Array
    events: Array
    successors: Array
    paid: int


def list_ticks(task: Task, space: StateSpace, rows: Array, assignments: Array) -> ListedTicks:
    reserved = task.odds.reserved
    edges = len(reserved) + np.count_nonzero(reserved[:-1])
    ticks = ListedTicks(
        np.zeros(len(rows)),
        np.empty((len(rows), edges)),
        np.zeros((len(rows), edges + 1), np.uint16),
        np.ascontiguousarray(np.column_stack([np.arange(len(space), dtype=np.int32), space.successors])),
        task.line.n_stations if task.pays_departures else -1,
    )
    _fill(task.odds, (space.states, space.operating, space.columns), rows, assignments, ticks)
    return ticks


def without_repeats(ticks: ListedTicks) -> tuple[ListedTicks, Array]:
    """The distinct entries, which are few enough to stay in the processor's cache, and where each went."""
    rows = np.column_stack([ticks.progress, ticks.edges, ticks.events])
    _, kept, places = np.unique(
        rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True
    )
    fewer = ticks._replace(progress=ticks.progress[kept], edges=ticks.edges[kept], events=ticks.events[kept])
    return fewer, places.astype(np.uint32)


@compiled_in_place
def _fill(
    odds: Odds, space: tuple[Array, Array, Array], rows: Array, assignments: Array, ticks: ListedTicks
) -> None:
    states, operating, columns = space
    for entry, row in enumerate(rows):
        start, edge = 0.0, 0
        for number, reserved in enumerate(odds.reserved):
            kind, j, chance = clock(
                odds.chances, odds.frictions, states[row], operating[row], assignments[entry], number
            )
            ticks.progress[entry] += chance * odds.prices[j] * (kind == FINISH)
            ticks.edges[entry, edge], ticks.events[entry, edge] = start + chance, columns[kind, j] + 1
            start, edge = start + max(chance, reserved), edge + 1
            if reserved and edge < ticks.edges.shape[1]:
                ticks.edges[entry, edge], edge = start, edge + 1


@inlined
def listed_event(ticks: ListedTicks, entry: Any, draw: float) -> Any:
    passed = 0
    for edge in range(ticks.edges.shape[1]):
        passed += ticks.edges[entry, edge] <= draw
    return ticks.events[entry, np.uint64(passed)]


@inlined
def listed_step(ticks: ListedTicks, state: int, entry: int, draw: float) -> tuple[int, float]:
    """The next state and the reward."""
    event = listed_event(ticks, np.uint64(entry), draw)
    return int(ticks.successors[state, event]), ticks.progress[entry] + (event == ticks.paid)
