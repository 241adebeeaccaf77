"""The policy that does what gains most under fitted values, with guards against their errors."""

from typing import NamedTuple

import numpy as np

from tandem_baselines._policies import (
    Matching,
    Policy,
    ProgramRule,
    best_assignment,
    decide,
    decides,
    new_matching,
)
from tandem_baselines._thumb_rules import Staying, stay_program
from tandem_baselines._values.form import Notes, ValueFunction, fill_worths, new_notes
from tandem_env import Line
from tandem_env._model import record_of
from tandem_env._rules import ARRIVE, LineRecord, Moment, is_at, server_clock
from tandem_env._support import Array, compilable, pickled_part


class Greedy(NamedTuple):
    """A program. The last three are scratch space, so each simulation needs its own."""

    line: LineRecord
    values: ValueFunction
    caution: float
    habit: Staying
    worths: Array
    notes: Notes
    matching: Matching

    def fresh(self) -> "Greedy":
        return self._replace(
            worths=self.worths.copy(), notes=new_notes(self.values), matching=new_matching(self.line)
        )


def greedy_policy(line: Line, values: ValueFunction, caution: float = 0.0) -> Policy:
    """With move times, a server does other than `stay_policy` only to gain `caution` jobs per unit of time.

    A move is quick, so a small error in the values would otherwise outweigh all work.
    """
    return Policy(line, ProgramRule(greedy_program, line, values, caution))


@pickled_part
def greedy_program(line: Line, values: ValueFunction, caution: float) -> Greedy:
    record = record_of(line)
    habit, worths = stay_program(line, record.rates), np.empty(max(len(record.events), line.n_stations))
    return Greedy(record, values, caution, habit, worths, new_notes(values), new_matching(record))


@decides(Greedy)
def _greedy(program: Greedy, now: Moment, assignment: Array) -> None:
    """Nobody who could work stands idle, whatever the fitted values say: the true ones never advise it."""
    line, worths = program.line, program.worths
    fill_worths(line, program.values, program.notes, now.state, worths)
    if not line.has_frictions:
        _choose_alone(line.rates, now.operating, worths, assignment)
        return
    if line.has_moves:
        decide(program.habit, now, assignment)
        _lean_to(line, assignment, program.caution, worths)
    for j in range(len(line.stations)):
        worths[j] = max(worths[j], 1e-9) if now.operating[j] else -np.inf
    best_assignment(line, now.state, worths, 0.0, assignment, program.matching)
    if line.has_moves:
        _keep_work_going(line, now, worths, assignment)


@compilable
def _choose_alone(rates: Array, operating: Array, worths: Array, assignment: Array) -> None:
    """Each server's first best station. A NaN is never best, so these loops need no branch."""
    for j in range(len(operating)):
        worths[j] = worths[j] if operating[j] else np.nan
    for server in range(len(rates)):
        most, choice = -np.inf, 0
        for j in range(len(operating)):
            gain = rates[server, j] * worths[j] if rates[server, j] > 0 else np.nan
            most, choice = gain if gain > most else most, j + 1 if gain > most else choice
        assignment[server] = choice


@compilable
def _lean_to(line: LineRecord, usual: Array, caution: float, worths: Array) -> None:
    for number in range(len(line.stations), len(line.events)):
        event = line.events[number]
        if event.kind == ARRIVE:
            lean = caution / line.stations[event.station].move_rate
            worths[number] += lean if usual[event.server] == event.station + 1 else -lean


@compilable
def _keep_work_going(line: LineRecord, now: Moment, worths: Array, assignment: Array) -> None:
    """If nobody works, one who can does, or else one goes to where there is work. So it never stalls."""
    moving, most, who, where = False, -np.inf, -1, 0
    for server in range(len(assignment)):
        event, rate = server_clock(line, now, assignment, server)
        if rate > 0 and event < len(line.stations):
            return
        moving |= rate > 0
    for server in range(len(assignment)):
        for j in range(len(line.stations)):
            if now.operating[j] and line.rates[server, j] > 0:
                there = is_at(line, now.state, server, j)
                value = (
                    1e30 * line.rates[server, j] * worths[j] if there else worths[line.arrivals[server, j]]
                )
                if value > most and (there or not moving):
                    most, who, where = value, server, j + 1
    if who >= 0:
        assignment[who] = where
