"""The compiled steps of a simulation. Every event has some work left, and a rate at which it is done."""

from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._policies import decide
from tandem_baselines._simulation.work import draw_work
from tandem_env._model import Rulebook, clock, count_clocks, happen, mark_operating
from tandem_env._support import Array, compiled, compiled_in_place, inlined

_SIMULTANEOUS = 1e-12  # completions this close, as a part of the time to them, are one event


class Runs(NamedTuple):
    """`remaining` has a column for each event, and `quiet` counts the events since a completion."""

    states: Array
    remaining: Array
    clocks: Array
    departures: Array
    quiet: Array
    stalled: Array


class World(NamedTuple):
    """`events` has the kind and station of each column, and `work` its distribution."""

    book: Rulebook
    buffers: Array
    events: Array
    work: Array


class Window(NamedTuple):
    """A run is timed between these two numbers of departures."""

    first: int
    last: int


class Log(NamedTuple):
    """The states that were timed, what was decided there, and for how long."""

    states: Array
    assignments: Array
    times: Array


@inlined
def _is_running(runs: Runs, run: int, window: Window) -> bool:
    return bool(runs.departures[run] < window.last and not runs.stalled[run])


@inlined
def _time_to_next(remaining: Array, speeds: Array, due: Array) -> float:
    """Fill in when each event is due, and return the soonest."""
    wait = np.inf
    for event in range(len(due)):
        due[event] = remaining[event] / speeds[event] if speeds[event] > 0 else np.inf
        wait = min(wait, due[event])
    return wait


@inlined
def _next_event(
    runs: Runs, run: int, world: World, speeds: Array, due: Array, window: Window, random: np.random.Generator
) -> float:
    """Move one run on, and return the time that counts. Afterwards `due` is 0 for what happened."""
    remaining, gaps = runs.remaining[run], len(world.buffers)
    wait = _time_to_next(remaining, speeds, due)
    if wait == np.inf:
        runs.stalled[run] = True
        return 0.0
    counted = wait if runs.departures[run] >= window.first else 0.0
    runs.clocks[run] += counted
    # Last station first: each completion then leaves the earlier ones operating.
    for event in range(len(due) - 1, -1, -1):
        if due[event] > wait * (1 + _SIMULTANEOUS):
            remaining[event] -= speeds[event] * wait
            continue
        remaining[event], due[event] = draw_work(world.work, event, random), 0.0
        runs.departures[run] += event == gaps
        runs.quiet[run] = (runs.quiet[run] + 1) * (event > gaps)
        happen(world.book.frictions, runs.states[run], gaps, world.events[event, 0], world.events[event, 1])
    return counted


class Table(NamedTuple):
    """A policy's event rates in every state, each run's state, and the time counted in each state."""

    speeds: Array
    successors: Array
    rows: Array
    times: Array


@compiled_in_place
def advance_by_table(
    runs: Runs,
    world: World,
    table: Table,
    due: Array,
    window: Window,
    events: int,
    random: np.random.Generator,
) -> None:
    for run in range(len(runs.states)):
        row = table.rows[run]
        for _ in range(events):
            if not _is_running(runs, run, window):
                break
            table.times[row] += _next_event(runs, run, world, table.speeds[row], due, window, random)
            for event in range(len(due) - 1, -1, -1):
                if due[event] == 0:
                    row = table.successors[row, event]
        table.rows[run] = row


@compiled_in_place
def advance_once(
    runs: Runs,
    world: World,
    speeds: Array,
    due: Array,
    window: Window,
    times: Array,
    random: np.random.Generator,
) -> None:
    for run in range(len(runs.states)):
        running = _is_running(runs, run, window)
        times[run] = _next_event(runs, run, world, speeds[run], due, window, random) if running else 0.0


@compiled
def advance_by_program(
    runs: Runs, world: World, program: Any, log: Log, window: Window, events: int, random: np.random.Generator
) -> int:
    """The runs take turns. Return the length of the log."""
    scratch = (
        np.empty(len(world.buffers) + 1, np.bool_),
        np.zeros(len(world.events)),
        np.empty(len(world.events)),
    )
    return _take_turns(runs, world, program, log, window, events, random, scratch)


@inlined
def _take_turns(
    runs: Runs,
    world: World,
    program: Any,
    log: Log,
    window: Window,
    events: int,
    random: np.random.Generator,
    scratch: tuple[Array, Array, Array],
) -> int:
    (rates, frictions, columns), (operating, speeds, due) = world.book, scratch
    logged, clocks = 0, count_clocks(rates, frictions)
    for _ in range(events):
        for run in range(len(runs.states)):
            if not _is_running(runs, run, window):
                continue
            state, assignment = runs.states[run], log.assignments[logged]
            mark_operating(world.buffers, frictions, state, operating)
            decide(program, state, operating, assignment)
            for event in range(len(speeds)):
                speeds[event] = 0.0
            for number in range(clocks):
                kind, j, rate = clock(rates, frictions, state, operating, assignment, number)
                speeds[columns[kind, j]] += rate
            for k in range(len(state)):
                log.states[logged, k] = state[k]
            log.times[logged] = _next_event(runs, run, world, speeds, due, window, random)
            logged += log.times[logged] > 0
    return logged
