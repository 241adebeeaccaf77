"""The compiled steps of a simulation in which nobody drops what they are doing.

- A server at work stays until its job is finished or the station breaks. The job keeps the work done on it.
- Whoever began a job keeps its machine. A newcomer takes another loaded machine, or helps with the oldest
  job, or is free if teamwork is 0. Of several newcomers the fastest comes first.
- A walk is never abandoned, so the state has the walker at its destination from the first step.
- The policy is asked after each event, and only the free servers follow it.

Every machine has its own event here, so a server's task is an event and its rate towards that.
"""

from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._policies import decide
from tandem_baselines._simulation.runs import Log, Race, Runs, Window, World, is_running, next_event
from tandem_env._rules import (
    ARRIVE,
    FINISH,
    SWITCH,
    LineRecord,
    Moment,
    count_leaders,
    happen,
    is_at,
    machine_event,
    mark_operating,
    station_clock,
)
from tandem_env._support import Array, compilable, compiled, inlined

_FREE = -1
_TASK = np.dtype((np.record, [("event", int), ("rate", float)]))


class Floor(NamedTuple):
    """For each run, each server's `_TASK`. The rest is summed over the time counted in all runs.

    Attributes:
        working: (M, N), each server's time at work on each station.
        moving, moves: each server's time on the move, and its arrivals.
    """

    tasks: Array
    working: Array
    moving: Array
    moves: Array


def new_floor(line: LineRecord, count: int) -> Floor:
    tasks = np.zeros((count, len(line.rates)), _TASK)
    tasks["event"] = _FREE
    return Floor(tasks, np.zeros(line.rates.shape), *np.zeros((2, len(line.rates))))


@compiled
def take_floor_turns(
    runs: Runs,
    world: World,
    program: Any,
    log: Log,
    window: Window,
    events: int,
    random: np.random.Generator,
    race: Race,
    totals: Array,
    floor: Floor,
) -> int:
    """The runs take turns. Return the length of the log."""
    line, logged = world.line, 0
    for _ in range(events):
        for run in range(len(runs.states)):
            if not is_running(runs, run, window):
                continue
            now, assignment, tasks = (
                Moment(runs.states[run], log.operating[logged]),
                log.assignments[logged],
                floor.tasks[run],
            )
            mark_operating(line, now)
            if _is_anyone_free(tasks):
                decide(program, now, assignment)
                _follow(line, now, assignment, tasks)
            _line_up(line, now, tasks, race, totals)
            for k in range(len(now.state)):
                log.states[logged, k] = now.state[k]
            log.times[logged] = time = next_event(runs, run, world, race, window, random)
            _count(line, tasks, time, floor)
            for place in range(0 if runs.stalled[run] else len(race.events)):
                if race.due[place] == 0:
                    _release(line, tasks, race.events[place], floor, time > 0)
            _move_up(line, tasks, race)
            logged += time > 0
    return logged


@compilable
def _is_anyone_free(tasks: Array) -> bool:
    count = 0
    for task in tasks:
        count += task.event == _FREE
    return count > 0


@inlined
def _follow(line: LineRecord, now: Moment, assignment: Array, tasks: Array) -> None:
    """Each free server sets off, or starts work, or stays free."""
    for server in range(len(tasks)):
        j = assignment[server] - 1
        if tasks[server].event != _FREE or j < 0 or line.rates[server, j] == 0:
            assignment[server] = 0
        elif not is_at(line, now.state, server, j):
            tasks[server].event, tasks[server].rate = line.arrivals[server, j], line.stations[j].move_rate
            happen(line, now.state, line.arrivals[server, j])
            assignment[server] = 0
    for _ in range(len(tasks)):
        fastest, most = -1, 0.0
        for server in range(len(tasks)):
            rate = line.rates[server, assignment[server] - 1] if assignment[server] else 0.0
            fastest, most = (server, rate) if rate > most else (fastest, most)
        if fastest < 0:
            break
        j, assignment[fastest] = assignment[fastest] - 1, 0
        if now.operating[j]:
            _join(line, now.state, tasks, fastest, j)


@inlined
def _join(line: LineRecord, state: Array, tasks: Array, server: int, j: int) -> None:
    own = tasks[server]
    for machine in range(count_leaders(line, state, j)):
        event, is_taken = machine_event(line, j, machine), False
        for task in tasks:
            is_taken |= task.event == event
        if not is_taken:
            own.event, own.rate = event, line.rates[server, j]
            return
    if line.stations[j].teamwork > 0:
        own.event, own.rate = j, line.rates[server, j] * line.stations[j].teamwork


@inlined
def _line_up(line: LineRecord, now: Moment, tasks: Array, race: Race, totals: Array) -> None:
    """An entry for each clock. Of those that run towards one event, the first gets the speed of all."""
    for number in range(line.clocks):
        if number < len(tasks):
            task = tasks[number]
            race.events[number], rate = max(task.event, 0), task.rate * (task.event != _FREE)
        else:
            race.events[number], rate = station_clock(line, now, number)
        totals[race.events[number]] += rate
    for number, event in enumerate(race.events):
        race.speeds[number], totals[event] = totals[event], 0.0


@inlined
def _count(line: LineRecord, tasks: Array, time: float, floor: Floor) -> None:
    for server, task in enumerate(tasks):
        if task.event != _FREE:
            event = line.events[task.event]
            if event.kind == FINISH:
                floor.working[server, event.station] += time
            else:
                floor.moving[server] += time


@inlined
def _release(line: LineRecord, tasks: Array, number: int, floor: Floor, counts: bool) -> None:
    """Free those whose task has ended, and after a breakdown all who worked there."""
    event = line.events[number]
    for server, task in enumerate(tasks):
        if task.event == number:
            task.event = _FREE
            floor.moves[server] += counts & (event.kind == ARRIVE)
        elif event.kind == SWITCH and task.event != _FREE:
            own = line.events[task.event]
            if own.kind == FINISH and own.station == event.station:
                task.event = _FREE


@inlined
def _move_up(line: LineRecord, tasks: Array, race: Race) -> None:
    """Machines are numbered by the age of their jobs, so those after a finished one change their number."""
    if line.has_machines:
        for task in tasks:
            if task.event != _FREE and line.events[task.event].machine:
                own, finished = line.events[task.event], 0
                for place, number in enumerate(race.events):
                    other = line.events[number]
                    is_older = (
                        other.kind == FINISH and other.station == own.station and other.machine < own.machine
                    )
                    finished += is_older and race.due[place] == 0
                task.event = machine_event(line, own.station, own.machine - finished)
