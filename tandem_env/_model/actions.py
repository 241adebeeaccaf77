"""The assignments of a line: how joint actions number them, and which are worth taking."""

import numpy as np

from tandem_env._model.line import Line
from tandem_env._support import Array, TooLargeError, compiled

MAX_JOINT_ACTIONS = 2**20


def count_joint_actions(line: Line) -> int:
    return int((line.n_stations + 1) ** line.n_servers)


def check_joint_actions(line: Line) -> None:
    if count_joint_actions(line) > MAX_JOINT_ACTIONS:
        raise TooLargeError(
            f"this line has {count_joint_actions(line):,} joint actions and the limit is "
            f"{MAX_JOINT_ACTIONS:,}; use action_mode='per_server'"
        )


def place_values(line: Line) -> Array:
    """A joint action is an assignment read as a base N + 1 number, server 1 most significant."""
    return (line.n_stations + 1) ** np.arange(line.n_servers - 1, -1, -1)


def list_assignments(line: Line) -> Array:
    """The assignment of every joint action."""
    return np.arange(count_joint_actions(line))[:, None] // place_values(line) % (line.n_stations + 1)


def joint_masks(allowed: Array) -> Array:
    """From each server's mask (states, M, N + 1) to that of the joint actions."""
    masks = allowed[:, 0]
    for server in range(1, allowed.shape[1]):
        masks = (masks[:, :, None] & allowed[:, server, None, :]).reshape(len(allowed), -1)
    return masks


@compiled
def server_masks(operating: Array, rates: Array) -> Array:
    """(states, M, N + 1): the operating stations a server is trained for, or idle if there is none."""
    allowed = np.empty((len(operating), len(rates), rates.shape[1] + 1), np.bool_)
    for row in range(len(operating)):
        for server in range(len(rates)):
            has_work = False
            for station in range(rates.shape[1]):
                can_work = operating[row, station] & (rates[server, station] > 0)
                allowed[row, server, station + 1] = can_work
                has_work |= can_work
            allowed[row, server, 0] = not has_work
    return allowed
