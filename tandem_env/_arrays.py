"""The model as plain arrays, for other solvers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tandem_env._codec import Codec
from tandem_env._compile import Array
from tandem_env._line import Line
from tandem_env._states import TooLargeError, state_space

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

    space, codec = state_space(line), Codec(line, "joint")
    size = len(space)
    if size * codec.joint_actions > MAX_STATE_ACTIONS:
        raise TooLargeError(
            f"this line has {size * codec.joint_actions:,} pairs of state and action, and arrays stop at "
            f"{MAX_STATE_ACTIONS:,}; use solve, which never lists them"
        )
    targets = np.column_stack([space.successors, np.arange(size)])
    transitions, rewards = [], []
    for assignment in codec.all_assignments:
        placed = assignment[:, None] == np.arange(1, line.n_stations + 1)
        moves = space.operating * (line._rates * placed).sum(axis=0) / line.uniformization_rate
        chances = np.column_stack([moves, (1 - moves.sum(axis=1)).clip(0)])
        row, column = np.nonzero(chances)
        transitions.append(csr_matrix((chances[row, column], (row, targets[row, column])), (size, size)))
        rewards.append(moves[:, -1])
    return ModelArrays(
        tuple(transitions),
        np.column_stack(rewards),
        codec.masks(space.operating),
        space.states.copy(),
        codec.all_assignments,
        line.uniformization_rate,
    )
