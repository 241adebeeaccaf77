"""Event-driven simulation in continuous time, for any work distribution and a line of any size.

A job keeps the work done on it when its servers leave. The policy is asked after each event;
under a randomized policy, servers split their effort by its probabilities. Moves, breakdowns and repairs
are always exponential.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tandem_baselines._simulation.runs import Window
from tandem_baselines._simulation.simulators import simulator_for
from tandem_baselines._simulation.work import Service, Variation, work_table
from tandem_env import Line
from tandem_env._model import checked_line
from tandem_env._rules import State
from tandem_env._support import Progress, safe_interrupts, whole_number

_RUNS = 20
_T_QUANTILE = 2.093024  # Student's t at 97.5%, with _RUNS - 1 degrees of freedom


@dataclass(frozen=True)
class Simulation:
    """The mean of 20 independent runs from the empty line, each without its warm-up.

    Attributes:
        throughput: jobs per unit of time.
        interval: its 95% confidence interval.
        jobs: the departures counted, over all runs.
        stalled: the part of the runs in which all work stopped for good. They count as 0.

    The other figures are those of `Evaluation`, over the time counted in all runs.
    """

    throughput: float
    interval: tuple[float, float]
    jobs: int
    stalled: float
    work_in_process: float = 0.0
    server_time: tuple[tuple[float, ...], ...] = ()
    blocked: tuple[float, ...] = ()
    starved: tuple[float, ...] = ()
    moving: tuple[float, ...] = ()
    moves: tuple[float, ...] = ()
    down: tuple[float, ...] = ()


@dataclass(frozen=True)
class Event:
    """The line just after an event. `remaining` is the work left on each station's job, or its next."""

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
    simulator = simulator_for(
        line, policy, _RUNS, work_table(checked_line(line).n_stations, service, cv), seed
    )
    runs = simulator.runs
    while simulator.advance(Window(warmup, warmup + counted)):
        if progress:
            progress(int(runs.departures.sum()), _RUNS * (warmup + counted))
    throughputs = np.divide(counted, runs.clocks, out=np.zeros(_RUNS), where=~runs.stalled)
    mean = float(throughputs.mean())
    margin = _T_QUANTILE * float(throughputs.std(ddof=1)) / math.sqrt(_RUNS)
    seen = int((runs.departures - warmup).clip(0).sum())
    interval = (max(mean - margin, 0.0), mean + margin)
    return Simulation(mean, interval, seen, float(runs.stalled.mean()), **simulator.time_use().figures())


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
    """One run: its start and the next `events` events, or fewer if it stalls."""
    simulator = simulator_for(
        line, policy, 1, work_table(checked_line(line).n_stations, service, cv), seed, start
    )
    runs, path = simulator.runs, []
    for _ in range(whole_number(events, "events", most=10**7) + 1):
        path.append(
            Event(
                runs.clocks.item(),
                tuple(runs.states[0].tolist()),
                tuple(runs.remaining[0, : line.n_stations].tolist()),
            )
        )
        if not simulator.advance(Window(0, 2**62), 1):
            break
    return tuple(path)
