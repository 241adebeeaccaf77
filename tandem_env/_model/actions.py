"""The assignments of a line: how joint actions number them, and which are worth taking."""

import numpy as np

from tandem_env._model.line import Line, rate_table
from tandem_env._support import Array, TooLargeError, compiled_in_place, inlined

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


def server_masks(line: Line, operating: Array) -> Array:
    """(states, M, N + 1): the stations worth sending each server to."""
    allowed = np.empty((len(operating), line.n_servers, line.n_stations + 1), np.bool_)
    flags = np.ascontiguousarray(operating).view(np.uint8)  # bools would branch
    _mark_all_allowed(rate_table(line), bool(line.move_time[0]), flags, allowed.view(np.uint8))
    return allowed


@inlined
def mark_allowed(rates: Array, moves: bool, operating: Array, allowed: Array) -> None:
    """The operating stations that a server is trained for, or idle if there is none.

    Where moves take time, every trained station: waiting, and moving ahead of the work, can be best.
    """
    for server in range(len(rates)):
        has_work = 0
        for j in range(rates.shape[1]):
            useful = (operating[j] | moves) & (rates[server, j] > 0)
            allowed[server, j + 1] = useful
            has_work |= useful
        allowed[server, 0] = not has_work


@compiled_in_place
def _mark_all_allowed(rates: Array, moves: bool, operating: Array, allowed: Array) -> None:
    for row in range(len(operating)):
        mark_allowed(rates, moves, operating[row], allowed[row])


@inlined
def mark_joint(allowed: Array, joint: Array) -> None:
    """`joint_masks` for one state."""
    joint[0], size = 1, 1
    for server in range(len(allowed) - 1, -1, -1):
        for choice in range(allowed.shape[1] - 1, -1, -1):
            part, flag = joint[choice * size :], allowed[server, choice]
            for k in range(size):
                part[k] = joint[k] & flag
        size *= allowed.shape[1]
