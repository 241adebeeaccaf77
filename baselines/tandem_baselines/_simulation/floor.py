"""The compiled steps of a simulation in which nobody drops what they are doing.

- A server at work stays until its job is finished or the station breaks. The job keeps the work done on it.
- Whoever began a job keeps its machine. A newcomer takes another loaded machine, or helps with the oldest
  job, or is free if teamwork is 0. Of several newcomers the fastest comes first.
- A walk is never abandoned, so the state has the walker at its destination from the first step.
- The policy is asked after each event, and only the free servers follow it.

Every machine has its own event here, and each run keeps its clocks from one event to the next. A helper's
rate is added to the clock of the server who leads.
"""

from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._policies import decide
from tandem_baselines._simulation.runs import Log, Race, Runs, Window, World, is_running, next_event
from tandem_env._rules import (
    FINISH,
    LineRecord,
    Moment,
    count_leaders,
    happen,
    is_at,
    is_down,
    machine_event,
    mark_operating,
    station_clock,
)
from tandem_env._support import Array, compilable, compiled, inlined

# `use` is the station worked, or one of the two columns after those. The task ends with the `leader`'s event.
_TASK = np.dtype((np.record, [("use", int), ("leader", int)]))
_WALKING, _FREE = range(2)


class Hands(NamedTuple):
    """For each run, each server's `_TASK`, and each clock's event and speed. The rest sums over all runs.

    Attributes:
        times: (M, N + 2), each server's time at work on each station, walking and free.
        moves: each server's walks.
    """

    tasks: Array
    events: Array
    speeds: Array
    due: Array
    times: Array
    moves: Array


def new_hands(line: LineRecord, count: int) -> Hands:
    servers, stations = line.rates.shape
    tasks, speeds = np.zeros((count, servers), _TASK), np.zeros((count, line.clocks))
    tasks["use"] = stations + _FREE
    sums = np.zeros((servers, stations + 2)), np.zeros(servers)
    return Hands(tasks, speeds.astype(int), speeds, np.empty(line.clocks), *sums)


@compiled
def take_floor_turns(
    runs: Runs,
    world: World,
    program: Any,
    log: Log,
    window: Window,
    events: int,
    random: np.random.Generator,
    hands: Hands,
) -> int:
    """Return the length of the log, which gets only the states and their times."""
    line, logged, assignment = world.line, 0, log.assignments[0]
    for run in range(len(runs.states)):
        now, tasks = Moment(runs.states[run], log.operating[0]), hands.tasks[run]
        race = Race(hands.events[run], hands.speeds[run], hands.due)
        for _ in range(events):
            if not is_running(runs, run, window):
                break
            mark_operating(line, now)
            if _count_free(line, tasks):
                decide(program, now, assignment)
                _follow(line, now, assignment, tasks, race, hands.moves, runs.departures[run] >= window.first)
            for number in range(len(tasks), line.clocks):
                race.events[number], race.speeds[number] = station_clock(line, now, number)
            for k in range(len(now.state)):
                log.states[logged, k] = now.state[k]
            log.times[logged] = time = next_event(runs, run, world, race, window, random)
            for server, task in enumerate(tasks):
                hands.times[server, task.use] += time
            _release(line, now.state, tasks, race)
            logged += time > 0
    return logged


@compilable
def _count_free(line: LineRecord, tasks: Array) -> int:
    count = 0
    for task in tasks:
        count += task.use == len(line.stations) + _FREE
    return count


@inlined
def _follow(
    line: LineRecord, now: Moment, assignment: Array, tasks: Array, race: Race, moves: Array, counts: bool
) -> None:
    """Each free server sets off, or starts work, or stays free."""
    stations, newcomers = len(line.stations), 0
    for server, task in enumerate(tasks):
        j = max(assignment[server] - 1, 0)
        follows = (task.use == stations + _FREE) & (assignment[server] > 0) & (line.rates[server, j] > 0)
        is_there = is_at(line, now.state, server, j)
        if follows > is_there:
            task.use, task.leader = stations + _WALKING, server
            race.events[server], race.speeds[server] = line.arrivals[server, j], line.stations[j].move_rate
            happen(line, now.state, line.arrivals[server, j])
            moves[server] += counts
        starts = follows & is_there & now.operating[j]
        assignment[server], newcomers = (j + 1) * starts, newcomers + starts
    for _ in range(newcomers):
        fastest, most = 0, 0.0
        for server in range(len(tasks)):
            rate = line.rates[server, max(assignment[server] - 1, 0)] * (assignment[server] > 0)
            fastest, most = fastest + (rate > most) * (server - fastest), max(most, rate)
        j, assignment[fastest] = assignment[fastest] - 1, 0
        _join(line, now.state, tasks, race, fastest, j)


@inlined
def _join(line: LineRecord, state: Array, tasks: Array, race: Race, server: int, j: int) -> None:
    own, first = tasks[server], 0
    for machine in range(count_leaders(line, state, j)):
        event, holder = machine_event(line, j, machine), 0
        for other in range(len(tasks)):
            holder += (other + 1) * ((race.events[other] == event) & (race.speeds[other] > 0))
        if not holder:
            own.use, own.leader = j, server
            race.events[server], race.speeds[server] = event, line.rates[server, j]
            return
        first = first or holder
    if line.stations[j].teamwork > 0:
        own.use, own.leader = j, first - 1
        race.speeds[own.leader] += line.rates[server, j] * line.stations[j].teamwork


@inlined
def _release(line: LineRecord, state: Array, tasks: Array, race: Race) -> None:
    """Free those whose task has ended, and those whose station is down."""
    stations = len(line.stations)
    for server, task in enumerate(tasks):
        station = line.stations[min(task.use, stations - 1)]
        ends = (race.due[task.leader] == 0) | ((task.use < stations) & is_down(station, state))
        task.use += ends * (stations + _FREE - task.use)
        race.speeds[server] *= not ends
    if line.has_machines:
        for server in range(len(tasks)):
            if (race.speeds[server] > 0) & (line.events[race.events[server]].machine > 0):
                _move_up(line, race, server)


@inlined
def _move_up(line: LineRecord, race: Race, server: int) -> None:
    """Machines are numbered by the age of their jobs, so those after a finished one change their number."""
    own, finished = line.events[race.events[server]], 0
    for other in range(len(line.rates)):
        theirs = line.events[race.events[other]]
        is_older = (theirs.kind == FINISH) & (theirs.station == own.station) & (theirs.machine < own.machine)
        finished += is_older & (race.due[other] == 0)
    race.events[server] = machine_event(line, own.station, own.machine - finished)
