"""The two rules of a real floor: stay while you can work, and keep to your own stations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tandem_baselines._policies.policy import Policy
from tandem_baselines._policies.priorities import ranked_lists
from tandem_baselines._policies.programs import ProgramRule, decides
from tandem_env import Line
from tandem_env._model import (
    TEAMWORK,
    checked_line,
    friction_table,
    has_moves,
    matrix_of,
    rate_table,
    server_clock,
)
from tandem_env._support import Array, inlined, pickled_part

_MOST_NODES = 300  # a limit on work and not on time, so that every machine finds the same posts
_MOST_SKILLS = 1200  # beyond this, only each station's fastest servers are considered


def stay_policy(line: Line) -> Policy:
    """Each server keeps its place while it can work there, and otherwise goes where it adds most.

    That is the rate it adds to those already sent there, over the station's mean rate. Without move times no
    server has a place, so all choose anew, in turn.
    """
    return staying(line, rate_table(line))


def fixed_policy(line: Line) -> Policy:
    """Each station has one owner, and the loads are as even as possible.

    Owners follow `stay_policy` among their own stations. A server that no station needs idles.
    """
    return staying(line, rate_table(line) * owners(checked_line(line)))


def staying(line: Line, rates: Array) -> Policy:
    program = stay_program(line, rates)
    if program.frictions is None:  # what a server adds is then always the same, so a list says it all
        return Policy(line, ProgramRule(ranked_lists(rates, rates * program.worths), line.n_servers))
    return Policy(line, ProgramRule(program, line.n_servers))


def stay_program(line: Line, rates: Array) -> "Stay":
    everyone = rate_table(line)
    return Stay(rates, friction_table(line), np.count_nonzero(everyone, axis=0) / everyone.sum(axis=0))


@pickled_part
class Stay(NamedTuple):
    rates: Array
    frictions: Array | None
    worths: Array


@decides(Stay)
def _stay(program: Stay, state: Array, operating: Array, assignment: Array) -> None:
    rates, frictions, worths = program
    gaps, moves = rates.shape[1] - 1, has_moves(frictions)
    for server in range(len(rates)):
        assignment[server] = state[gaps + server] if moves else 0
    for server in range(len(rates) * moves):
        if server_clock(rates, frictions, state, operating, assignment, server)[2] == 0:
            assignment[server] = 0
    for server in range(len(rates)):
        if assignment[server]:
            continue
        most, choice = -1.0, 0
        for j in range(gaps, -1, -1):
            if rates[server, j] > 0 and (operating[j] or moves):
                value = operating[j] * worths[j] * added_rate(rates, frictions, assignment, server, j)
                if value > most or (value == most and moves and state[gaps + server] == j + 1):
                    most, choice = value, j + 1
        assignment[server] = choice


@inlined
def added_rate(rates: Array, frictions: Array | None, assignment: Array, server: int, j: int) -> float:
    """What a server would add to a station, with the others that are sent there."""
    own: float = rates[server, j]
    if frictions is None:
        return own
    leader = 0.0
    for other in range(len(rates)):
        leader = max(leader, rates[other, j] * ((assignment[other] == j + 1) & (other != server)))
    return float(max(own - leader, 0.0) + frictions[TEAMWORK, j] * min(own, leader))


@lru_cache(maxsize=16)
def owners(line: Line) -> Array:
    """The mask (M, N) with the least heaviest load. On a tie it uses more servers, then faster ones."""
    from scipy import optimize

    rates = rate_table(line)
    servers, stations = rates.shape
    places = np.argsort(np.argsort(-rates, axis=0, kind="stable"), axis=0)
    who, where = np.nonzero((rates > 0) & (places < _MOST_SKILLS // stations))
    skills, loads = len(who), np.minimum(rates.max(axis=0).min() / rates[who, where], 1e3)
    # Columns: each skill is used, each server is used, the heaviest load.
    used, each = np.arange(skills), np.arange(servers)
    matrix = matrix_of(
        (where, used, 1),
        (stations + who, used, loads), (stations + each, skills + servers, -1),
        (stations + servers + who, used, -1), (stations + servers + each, skills + each, 1),
    )  # fmt: skip
    sizes = [stations, 2 * servers]
    found = optimize.milp(
        np.concatenate([1e-4 * loads / stations, np.full(servers, -1e-4), [1]]),
        constraints=optimize.LinearConstraint(
            matrix, np.repeat([1, -np.inf], sizes), np.repeat([1, 0], sizes)
        ),
        integrality=np.arange(skills + servers + 1) < skills,
        bounds=(0, np.append(np.ones(skills + servers), np.inf)),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6},
    )
    chosen = places[who, where] == 0 if found.x is None else found.x[:skills] > 0.5
    mask = np.zeros(rates.shape, bool)
    mask[who[chosen], where[chosen]] = True
    return mask
