"""The two rules of a real floor: stay while you can work, and keep to your own stations."""

from typing import NamedTuple

import numpy as np

from tandem_baselines._policies import Policy, ProgramRule, decides
from tandem_baselines._thumb_rules.owners import fixed_posts
from tandem_baselines._thumb_rules.priorities import ranked
from tandem_env import Line
from tandem_env._model import checked_line, is_papers, record_of
from tandem_env._rules import LineRecord, Moment, count_leaders, is_at, post_of, server_clock
from tandem_env._support import Array, compilable, pickled_part


def stay_policy(line: Line) -> Policy:
    """Each server keeps its place while it can work there, and otherwise goes where it adds most.

    That is the rate it adds to those already sent there, over the station's mean rate. Without move times no
    server has a place, so all choose anew, in turn.
    """
    return staying(line, record_of(line).rates)


def fixed_policy(line: Line) -> Policy:
    """Each station has one owner, and the loads are as even as possible.

    Owners follow `stay_policy` among their own stations. Where there are further machines, or servers to
    spare who can help, others may join an owner, and keep to that one station.
    """
    return staying(line, record_of(line).rates * fixed_posts(checked_line(line)))


def staying(line: Line, rates: Array) -> Policy:
    """`stay_policy` with only some of the line's skills."""
    if not is_papers(line):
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
    trained = np.count_nonzero(record.rates, axis=0)
    return Staying(record._replace(rates=rates), trained / np.where(trained, record.rates.sum(axis=0), 1))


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
        own = line.rates[server, j]
        if own > 0 and (now.operating[j] or line.has_moves):
            leader = _slowest_leader(line, now.state, assignment, j)
            added = max(own - leader, 0.0) + line.stations[j].teamwork * min(own, leader)
            value = now.operating[j] * program.worths[j] * added
            if value > most or (value == most and line.has_moves and is_at(line, now.state, server, j)):
                most, choice = value, j + 1
    return choice


@compilable
def _slowest_leader(line: LineRecord, state: Array, assignment: Array, j: int) -> float:
    """Its rate, among those sent to a station; 0 if a loaded machine is still free."""
    leaders, slowest = count_leaders(line, state, j), 0.0
    for server in range(len(assignment)):
        rate, as_fast = line.rates[server, j] * (assignment[server] == j + 1), 1
        for other in range(len(assignment) if leaders > 1 else 0):
            as_fast += (other != server) & (assignment[other] == j + 1) & (line.rates[other, j] >= rate)
        slowest = max(slowest, rate * (as_fast >= leaders))
    return slowest
