"""The compiled steps of a simulation. Every event has some work left, and a rate at which it is done."""

from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._policies import decide
from tandem_baselines._simulation.work import draw_work
from tandem_env._rules import FINISH, LineRecord, Moment, clock, happen, is_down, mark_operating
from tandem_env._support import Array, compilable, compiled, inlined

_SIMULTANEOUS = 1e-12  # completions this close, as a part of the time to them, are one event


class Runs(NamedTuple):
    """A row for each run.

    Attributes:
        remaining: the work left until each event.
        clocks, entries: the time counted, and the jobs that passed the first station in it.
        quiet: the events since a completion.
        halts: how many stations with rare breakdowns are down. That time is not counted.
    """

    states: Array
    remaining: Array
    clocks: Array
    entries: Array
    departures: Array
    quiet: Array
    halts: Array
    stalled: Array


class World(NamedTuple):
    """`work` has the distribution of each event's work. `lengths.py` says which events are `rare`."""

    line: LineRecord
    work: Array
    rare: Array


class Window(NamedTuple):
    """A run is timed between these two numbers of departures."""

    first: int
    last: int


class Log(NamedTuple):
    """The states that were timed, what was decided there, and for how long."""

    states: Array
    operating: Array
    assignments: Array
    times: Array


def new_log(runs: Runs, world: World, events: int) -> Log:
    """With a spare row, which the next event is written to before it is known to count."""
    (servers, stations), (count, width) = world.line.rates.shape, runs.states.shape
    rows = events * count + 1
    return Log(
        np.empty((rows, width), np.int32),
        np.empty((rows, stations), bool),
        np.empty((rows, servers), np.uint8),
        np.empty(rows),
    )


class Race(NamedTuple):
    """Some events by their numbers, how fast each is under way, and scratch space for when it is due."""

    events: Array
    speeds: Array
    due: Array


@compilable
def is_running(runs: Runs, run: int, window: Window) -> bool:
    return bool(runs.departures[run] < window.last and not runs.stalled[run])


@compilable
def _time_to_next(remaining: Array, race: Race) -> float:
    """Fill in when each event is due, and return the soonest."""
    wait = np.inf
    for place, speed in enumerate(race.speeds):
        due = remaining[race.events[place]] / speed
        race.due[place] = due = due if speed > 0 else np.inf
        wait = min(wait, due)
    return wait


@compilable
def _last_due(race: Race, before: int) -> int:
    """Last station first: each completion then leaves the earlier ones operating."""
    last = 0
    for place, event in enumerate(race.events):
        last = max(last, (event + 1) * ((race.due[place] == 0) & (event < before)))
    return last - 1


@inlined
def _renew(world: World, remaining: Array, number: int, random: np.random.Generator) -> int:
    """Draw the work until an event's next time. Return its station if it is a completion, or else more."""
    line, place = world.line, number
    if line.has_machines:
        event = line.events[number]
        station = line.stations[event.station]
        if event.kind == FINISH and station.second_machine:  # the younger jobs move up
            for machine in range(event.machine + 1, station.machines):
                younger = station.second_machine + machine - 1
                remaining[number], number = remaining[younger], younger
            place = event.station
    remaining[number] = draw_work(world.work[number], random)
    return place


@inlined
def next_event(
    runs: Runs, run: int, world: World, race: Race, window: Window, random: np.random.Generator
) -> float:
    """Move one run on, and return any time within the window. Then `due` is 0 for what happened."""
    remaining, gaps = runs.remaining[run], len(world.line.stations) - 1
    wait = _time_to_next(remaining, race)
    if wait == np.inf:
        runs.stalled[run] = True
        return 0.0
    counts = runs.departures[run] >= window.first
    runs.clocks[run] += wait * (counts & (not (world.line.has_frictions and runs.halts[run])))
    count, event = 0, 0
    for place, column in enumerate(race.events):
        remaining[column] -= race.speeds[place] * wait
        now = race.due[place] <= wait * (1 + _SIMULTANEOUS)
        race.due[place], count, event = 1 - now, count + now, max(event, column * now)
    for number in range(count):
        if number:
            event = _last_due(race, event)
        j = _renew(world, remaining, event, random)
        runs.entries[run] += counts & (j == 0)
        runs.departures[run] += j == gaps
        runs.quiet[run] = (runs.quiet[run] + 1) * (j > gaps)
        happen(world.line, runs.states[run], event)
        if world.line.has_frictions and world.rare[event]:
            station = world.line.stations[world.line.events[event].station]
            runs.halts[run] += 1 if is_down(station, runs.states[run]) else -1
    return wait if counts else 0.0


class Table(NamedTuple):
    """A policy's event rates in every state, each run's state, and the time counted in each state.

    With no successors, it holds only the state that each run is in.
    """

    speeds: Array
    successors: Array
    rows: Array
    times: Array


@compiled
def advance_by_table(
    runs: Runs,
    world: World,
    table: Table,
    race: Race,
    window: Window,
    events: int,
    random: np.random.Generator,
) -> None:
    for run in range(len(runs.states)):
        row = table.rows[run]
        for _ in range(events):
            if not is_running(runs, run, window):
                break
            table.times[row] += next_event(
                runs, run, world, Race(race.events, table.speeds[row], race.due), window, random
            )
            for event in range(table.successors.shape[1] - 1, -1, -1):
                if race.due[event] == 0:
                    row = table.successors[row, event]
        table.rows[run] = row


def new_race(size: int) -> Race:
    return Race(np.arange(size), np.empty(size), np.empty(size))


def advance_by_program(
    runs: Runs, world: World, program: Any, log: Log, window: Window, events: int, random: np.random.Generator
) -> int:
    """The runs take turns. Return the length of the log."""
    race, totals = new_race(world.line.clocks), np.zeros(len(world.work))
    return _take_turns(runs, world, program, log, window, events, random, race, totals)


@compiled
def _take_turns(
    runs: Runs,
    world: World,
    program: Any,
    log: Log,
    window: Window,
    events: int,
    random: np.random.Generator,
    race: Race,
    totals: Array,
) -> int:
    logged = 0
    for _ in range(events):
        for run in range(len(runs.states)):
            if not is_running(runs, run, window):
                continue
            now, assignment = Moment(runs.states[run], log.operating[logged]), log.assignments[logged]
            mark_operating(world.line, now)
            decide(program, now, assignment)
            _line_up(world.line, now, assignment, race, totals)
            for k in range(len(now.state)):
                log.states[logged, k] = now.state[k]
            log.times[logged] = next_event(runs, run, world, race, window, random)
            logged += log.times[logged] > 0
    return logged


@inlined
def _line_up(line: LineRecord, now: Moment, assignment: Array, race: Race, totals: Array) -> None:
    """An entry for each clock. Of those that run towards one event, the first gets the speed of all."""
    for number in range(line.clocks):
        race.events[number], rate = clock(line, now, assignment, number)
        totals[race.events[number]] += rate
    for number, event in enumerate(race.events):
        race.speeds[number], totals[event] = totals[event], 0.0
