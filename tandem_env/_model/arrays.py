"""The model as plain arrays, for other solvers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tandem_env._model.actions import check_joint_actions, joint_masks, list_assignments, server_masks
from tandem_env._model.line import Line, rate_table
from tandem_env._model.states import state_space
from tandem_env._support import Array, TooLargeError

MAX_STATE_ACTIONS = 20_000_000


@dataclass(frozen=True, eq=False)
class ModelArrays:
    """The uniformized Markov decision process, numbered as `"index"` observations and `"joint"` actions are.

    Attributes:
        transitions: for each action, a SciPy CSR matrix (states, states) of probabilities.
        rewards: (states, actions), the expected departures in one tick.
        mask: (states, actions), true for the non-idling actions. One of them is optimal.
        states: (states, N-1), the counts of each state.
        assignments: (actions, M), the station of each server.
        uniformization_rate: times the average reward, this gives jobs per unit of time.
    """

    transitions: tuple[Any, ...]
    rewards: Array
    mask: Array
    states: Array
    assignments: Array
    uniformization_rate: float


def model_arrays(line: Line) -> ModelArrays:
    """Every transition probability and reward. Unlike `solve`, this lists all joint actions."""
    from scipy.sparse import csr_matrix

    space = state_space(line)
    check_joint_actions(line)
    size, assignments = len(space), list_assignments(line)
    if size * len(assignments) > MAX_STATE_ACTIONS:
        raise TooLargeError(
            f"this line has {size * len(assignments):,} pairs of state and action, and arrays stop at "
            f"{MAX_STATE_ACTIONS:,}; use solve, which never lists them"
        )
    targets = np.column_stack([space.successors, np.arange(size)])
    transitions, rewards = [], []
    for assignment in assignments:
        placed = assignment[:, None] == np.arange(1, line.n_stations + 1)
        moves = space.operating * (rate_table(line) * placed).sum(axis=0) / line.uniformization_rate
        chances = np.column_stack([moves, (1 - moves.sum(axis=1)).clip(0)])
        row, column = np.nonzero(chances)
        transitions.append(csr_matrix((chances[row, column], (row, targets[row, column])), (size, size)))
        rewards.append(moves[:, -1])
    return ModelArrays(
        tuple(transitions),
        np.column_stack(rewards),
        joint_masks(server_masks(space.operating, rate_table(line))),
        space.states.copy(),
        assignments,
        line.uniformization_rate,
    )
