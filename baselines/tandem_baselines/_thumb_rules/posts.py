"""The two rules of a real floor: stay while you can work, and keep to your own stations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tandem_baselines._policies import Policy, ProgramRule, decides
from tandem_baselines._thumb_rules.priorities import ranked
from tandem_env import Line
from tandem_env._model import checked_line, record_of
from tandem_env._rules import LineRecord, Moment, is_at, post_of, server_clock
from tandem_env._support import Array, compilable, matrix_of, pickled_part

_MOST_NODES = 300  # a limit on work and not on time, so that every machine finds the same posts
_MOST_SKILLS = 1200  # beyond this, only each station's fastest servers are considered


def stay_policy(line: Line) -> Policy:
    """Each server keeps its place while it can work there, and otherwise goes where it adds most.

    That is the rate it adds to those already sent there, over the station's mean rate. Without move times no
    server has a place, so all choose anew, in turn.
    """
    return staying(line, record_of(line).rates)


def fixed_policy(line: Line) -> Policy:
    """Each station has one owner, and the loads are as even as possible.

    Owners follow `stay_policy` among their own stations. A server that no station needs idles.
    """
    return staying(line, record_of(line).rates * owners(checked_line(line)))


def staying(line: Line, rates: Array) -> Policy:
    """`stay_policy` with only some of the line's skills."""
    if line.has_frictions:
        return Policy(line, ProgramRule(stay_program, line, rates))
    # What a server adds is then always the same, so a list says it all.
    return ranked(line, rates, rates * stay_program(line, rates).worths)


class Staying(NamedTuple):
    """A program. `worths` is 1 over each station's mean rate."""

    line: LineRecord
    worths: Array


@pickled_part
def stay_program(line: Line, rates: Array) -> Staying:
    record = record_of(line)
    return Staying(
        record._replace(rates=rates), np.count_nonzero(record.rates, axis=0) / record.rates.sum(axis=0)
    )


@decides(Staying)
def _stay(program: Staying, now: Moment, assignment: Array) -> None:
    line = program.line
    for server in range(len(assignment)):
        assignment[server] = post_of(line, now.state, server) if line.has_moves else 0
    for server in range(len(assignment) if line.has_moves else 0):
        if server_clock(line, now, assignment, server)[1] == 0:
            assignment[server] = 0
    for server in range(len(assignment)):
        if not assignment[server]:
            assignment[server] = _where_it_adds_most(program, now, assignment, server)


@compilable
def _where_it_adds_most(program: Staying, now: Moment, assignment: Array, server: int) -> int:
    """On a tie it keeps its place, or else takes the later station."""
    line, most, choice = program.line, -1.0, 0
    for j in range(len(line.stations) - 1, -1, -1):
        own, leader = line.rates[server, j], 0.0
        if own > 0 and (now.operating[j] or line.has_moves):
            for other in range(len(assignment)):
                leader = max(leader, line.rates[other, j] * (assignment[other] == j + 1))
            added = max(own - leader, 0.0) + line.stations[j].teamwork * min(own, leader)
            value = now.operating[j] * program.worths[j] * added
            if value > most or (value == most and line.has_moves and is_at(line, now.state, server, j)):
                most, choice = value, j + 1
    return choice


@lru_cache(maxsize=16)
def owners(line: Line) -> Array:
    """The mask (M, N) with the least heaviest load. On a tie it uses more servers, then faster ones."""
    from scipy import optimize

    rates = record_of(line).rates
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
