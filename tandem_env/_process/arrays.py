"""The model as plain arrays, for other solvers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tandem_env._model import Line, record_of
from tandem_env._process.actions import check_joint_actions, list_assignments
from tandem_env._process.effort import event_rates
from tandem_env._process.states import state_space
from tandem_env._rules import joint_masks, server_masks
from tandem_env._support import Array, TooLargeError

MAX_STATE_ACTIONS = 30_000_000


@dataclass(frozen=True, eq=False)
class ModelArrays:
    """The uniformized Markov decision process, numbered as `"index"` observations and `"joint"` actions are.

    Attributes:
        transitions: for each action, a SciPy CSR matrix (states, states) of probabilities.
        rewards: (states, actions), the expected departures in one tick.
        mask: (states, actions), as the environment's. One of them is optimal.
        states: a row for each state: its counts, and with frictions its positions and flags.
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
            f"{MAX_STATE_ACTIONS:,}; use solve, which never lists them, or plan"
        )
    targets = np.column_stack([space.successors, np.arange(size)])
    transitions, rewards = [], []
    for assignment in assignments:
        same = np.broadcast_to(assignment, (size, len(assignment)))
        moves = event_rates(record_of(line), space.states, space.operating, same) / line.uniformization_rate
        chances = np.column_stack([moves, (1 - moves.sum(axis=1)).clip(0)])
        row, column = np.nonzero(chances)
        transitions.append(csr_matrix((chances[row, column], (row, targets[row, column])), (size, size)))
        rewards.append(moves[:, line.n_stations - 1].copy())
    return ModelArrays(
        tuple(transitions),
        np.column_stack(rewards),
        joint_masks(server_masks(record_of(line).rates, bool(line.move_time[0]), space.operating)),
        space.states.copy(),
        assignments,
        line.uniformization_rate,
    )
