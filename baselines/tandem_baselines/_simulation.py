"""Event-driven simulation in continuous time, for any work distribution and a line of any size.

A job keeps the work done on it when its servers leave. The policy is asked after each completion;
under a randomized policy, servers split their effort by its probabilities.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._parallel import Progress
from tandem_baselines._policy import decider, station_rates
from tandem_baselines._work import Service, Variation, draw_work, work_table
from tandem_env._checks import whole_number
from tandem_env._compile import Array, compiled
from tandem_env._dynamics import count_change
from tandem_env._line import Line, State, checked_line
from tandem_env._states import state_space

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
    while simulator.advance(_EVENTS_PER_CALL, warmup, warmup + counted):
        if progress:
            progress(int(runs.departures.sum()), _RUNS * (warmup + counted))
    throughputs = np.divide(counted, runs.clocks, out=np.zeros(_RUNS), where=~runs.stalled)
    mean = float(throughputs.mean())
    margin = _T_QUANTILE * float(throughputs.std(ddof=1)) / math.sqrt(_RUNS)
    seen = int((runs.departures - warmup).clip(0).sum())
    return Simulation(mean, (max(mean - margin, 0.0), mean + margin), seen, float(runs.stalled.mean()))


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
        if not simulator.advance(1, 0, 2**62):
            break
    return tuple(path)


class _Runs(NamedTuple):
    states: Array
    rows: Array  # of the table of station rates
    remaining: Array
    clocks: Array
    departures: Array
    stalled: Array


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
        states[:] = 0 if start is None else line._checked_state(start)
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

    def advance(self, events: int, warmup: int, last: int) -> bool:
        """Give each run up to so many events; false once all have stalled or seen `last` departures."""
        if self._table is None:
            rates, events = self._rates(self.runs.states), 1
        else:
            rates = self._table
        return _advance(*self.runs, rates, self._successors, self._work, self._random, events, warmup, last)

    def _rates(self, states: Array) -> Array:
        operating = self._line._operating(states)
        return station_rates(self._line._rates, self._decide(states, operating), operating)


@compiled
def _advance(
    states: Array,
    rows: Array,
    remaining: Array,
    clocks: Array,
    departures: Array,
    stalled: Array,
    rates: Array,
    successors: Array,
    work: Array,
    random: np.random.Generator,
    events: int,
    warmup: int,
    last: int,
) -> bool:
    stations, unfinished = remaining.shape[1], False
    due = np.empty(stations)
    for run in range(len(states)):
        for _ in range(events):
            if departures[run] >= last or stalled[run]:
                break
            row, wait = rows[run], np.inf
            for j in range(stations):
                due[j] = remaining[run, j] / rates[row, j] if rates[row, j] > 0 else np.inf
                wait = min(wait, due[j])
            if wait == np.inf:
                stalled[run] = True
                break
            if departures[run] >= warmup:
                clocks[run] += wait
            # Last station first: each completion then leaves the earlier ones operating.
            for j in range(stations - 1, -1, -1):
                if due[j] > wait * (1 + _SIMULTANEOUS):
                    remaining[run, j] -= rates[row, j] * wait
                    continue
                remaining[run, j] = draw_work(work, j, random)
                departures[run] += j == stations - 1
                for k in range(max(j - 1, 0), min(j + 1, stations - 1)):
                    states[run, k] += count_change(k, j)
                if len(successors):
                    rows[run] = successors[rows[run], j]
        unfinished |= departures[run] < last and not stalled[run]
    return unfinished
