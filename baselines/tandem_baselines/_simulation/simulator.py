"""Event-driven simulation in continuous time, for any work distribution and a line of any size.

A job keeps the work done on it when its servers leave. The policy is asked after each completion;
under a randomized policy, servers split their effort by its probabilities.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._policies import decider, station_rates
from tandem_baselines._simulation.work import Service, Variation, draw_work, work_table
from tandem_env import Line
from tandem_env._model import (
    State,
    checked_line,
    checked_state,
    count_change,
    operating_flags,
    rate_table,
    state_space,
)
from tandem_env._support import Array, Progress, compiled, inlined, safe_interrupts, whole_number

_RUNS = 20
_T_QUANTILE = 2.093024  # Student's t at 97.5%, with _RUNS - 1 degrees of freedom
_MOST_TABULATED_STATES = 100_000
_EVENTS_PER_CALL = 100_000
_SIMULTANEOUS = 1e-12  # completions this close, as a part of the time to them, are one event


@dataclass(frozen=True)
class Simulation:
    """The mean of 20 independent runs from the empty line, each without its warm-up.

    Attributes:
        throughput: jobs per unit of time.
        interval: its 95% confidence interval.
        jobs: the departures counted, over all runs.
        stalled: the part of the runs in which all work stopped for good. They count as 0.
    """

    throughput: float
    interval: tuple[float, float]
    jobs: int
    stalled: float


@dataclass(frozen=True)
class Event:
    """The line just after a completion. `remaining` is the work left on each station's job, or its next."""

    time: float
    state: State
    remaining: tuple[float, ...]


@safe_interrupts()
def simulate(
    line: Line,
    policy: Any,
    *,
    jobs: int = 100_000,
    seed: int | None = 0,
    service: Service = "exponential",
    cv: Variation = None,
    warmup: int | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate the throughput of anything that `evaluate` takes.

    Args:
        jobs: departures to count, split over the 20 runs.
        service: `"exponential"`, `"deterministic"`, `"gamma"` or `"lognormal"`; one, or one per station.
        cv: the coefficient of variation of gamma and lognormal work; one, or one per station.
        warmup: departures that each run drops first. By default a tenth of the run, and at least ten
            times the jobs that the line can hold.
        progress: called with the departures so far and in all.
    """
    counted = math.ceil(whole_number(jobs, "jobs", _RUNS) / _RUNS)
    if warmup is None:
        warmup = max(counted // 10, 10 * (sum(checked_line(line).buffers) + line.n_stations))
    warmup = whole_number(warmup, "warmup")
    simulator = _Simulator(line, policy, _RUNS, service, cv, seed)
    runs = simulator.runs
    while simulator.advance(_EVENTS_PER_CALL, _Window(warmup, warmup + counted)):
        if progress:
            progress(int(runs.departures.sum()), _RUNS * (warmup + counted))
    throughputs = np.divide(counted, runs.clocks, out=np.zeros(_RUNS), where=~runs.stalled)
    mean = float(throughputs.mean())
    margin = _T_QUANTILE * float(throughputs.std(ddof=1)) / math.sqrt(_RUNS)
    seen = int((runs.departures - warmup).clip(0).sum())
    return Simulation(mean, (max(mean - margin, 0.0), mean + margin), seen, float(runs.stalled.mean()))


@safe_interrupts()
def sample_path(
    line: Line,
    policy: Any,
    events: int,
    *,
    start: State | None = None,
    seed: int | None = 0,
    service: Service = "exponential",
    cv: Variation = None,
) -> tuple[Event, ...]:
    """One run: its start and the next `events` completions, or fewer if it stalls."""
    simulator = _Simulator(line, policy, 1, service, cv, seed, start)
    runs, path = simulator.runs, []
    for _ in range(whole_number(events, "events", most=10**7) + 1):
        path.append(
            Event(runs.clocks.item(), tuple(runs.states[0].tolist()), tuple(runs.remaining[0].tolist()))
        )
        if not simulator.advance(1, _Window(0, 2**62)):
            break
    return tuple(path)


class _Runs(NamedTuple):
    states: Array
    rows: Array  # of the table of station rates
    remaining: Array
    clocks: Array
    departures: Array
    stalled: Array


class _Chain(NamedTuple):
    rates: Array
    successors: Array  # empty where the rates are for the runs' present states alone
    work: Array


class _Window(NamedTuple):
    """A run is timed between these two numbers of departures."""

    first: int
    last: int


class _Simulator:
    """A small line's policy is tabulated. A large line's is asked for all runs at once, event by event."""

    def __init__(
        self,
        line: Line,
        policy: Any,
        count: int,
        service: Service,
        cv: Variation,
        seed: int | None,
        start: State | None = None,
    ) -> None:
        self._line, self._decide = line, decider(line, policy)
        self._work = work_table(line.n_stations, service, cv)
        self._random = np.random.default_rng(seed if seed is None else whole_number(seed, "the seed"))
        states = np.zeros((count, line.n_stations - 1), np.int32)
        states[:] = 0 if start is None else checked_state(line, start)
        self._table: Array | None = None
        self._successors: Array = np.empty((0, 0), np.int32)
        rows: Array = np.arange(count)
        if line.n_states <= _MOST_TABULATED_STATES:
            space = state_space(line)
            self._table, self._successors, rows = (
                self._rates(space.states),
                space.successors,
                space.index(states),
            )
        remaining = np.array(
            [[draw_work(self._work, j, self._random) for j in range(line.n_stations)] for _ in range(count)]
        )
        self.runs = _Runs(
            states, rows, remaining, np.zeros(count), np.zeros(count, np.int64), np.zeros(count, bool)
        )

    def advance(self, events: int, window: _Window) -> bool:
        """Give each run up to so many events; false once all have stalled or passed the window."""
        if self._table is None:
            rates, events = self._rates(self.runs.states), 1
        else:
            rates = self._table
        return _advance(self.runs, _Chain(rates, self._successors, self._work), self._random, events, window)

    def _rates(self, states: Array) -> Array:
        operating = operating_flags(self._line, states)
        return station_rates(rate_table(self._line), self._decide(states, operating), operating)


@compiled
def _advance(runs: _Runs, chain: _Chain, random: np.random.Generator, events: int, window: _Window) -> bool:
    states, rows, remaining, clocks, departures, stalled = runs
    rates, successors, work = chain
    stations, unfinished = remaining.shape[1], False
    due = np.empty(stations)
    for run in range(len(states)):
        for _ in range(events):
            if departures[run] >= window.last or stalled[run]:
                break
            row = rows[run]
            wait = _time_to_next(remaining, run, rates, row, due)
            if wait == np.inf:
                stalled[run] = True
                break
            if departures[run] >= window.first:
                clocks[run] += wait
            # Last station first: each completion then leaves the earlier ones operating.
            for j in range(stations - 1, -1, -1):
                if due[j] > wait * (1 + _SIMULTANEOUS):
                    remaining[run, j] -= rates[row, j] * wait
                    continue
                remaining[run, j] = draw_work(work, j, random)
                departures[run] += j == stations - 1
                _pass_job_on(states, run, j)
                if len(successors):
                    rows[run] = successors[rows[run], j]
        unfinished |= departures[run] < window.last and not stalled[run]
    return unfinished


@inlined
def _time_to_next(remaining: Array, run: int, rates: Array, row: int, due: Array) -> float:
    """Fill in when each station's job is due, and return the soonest."""
    wait = np.inf
    for j in range(len(due)):
        due[j] = remaining[run, j] / rates[row, j] if rates[row, j] > 0 else np.inf
        wait = min(wait, due[j])
    return wait


@inlined
def _pass_job_on(states: Array, run: int, station: int) -> None:
    for k in range(max(station - 1, 0), min(station + 1, states.shape[1])):
        states[run, k] += count_change(k, station)
