"""Event-driven simulation in continuous time, for any work distribution and a line of any size.

A job keeps the work done on it when its servers leave. The policy is asked after each event;
under a randomized policy, servers split their effort by its probabilities. Breakdowns and repairs
are always exponential. `floor.py` has the rules for people who finish what they begin.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from tandem_baselines._simulation.lengths import count_places, length_for
from tandem_baselines._simulation.runs import Runs, Window
from tandem_baselines._simulation.simulators import MOST_QUIET_EVENTS, Conditions, simulator_for
from tandem_baselines._simulation.work import Service, Variation
from tandem_env import Line, capacity
from tandem_env._rules import State
from tandem_env._support import Array, Progress, safe_interrupts, whole_number

_RUNS = 20


@dataclass(frozen=True)
class Simulation:
    """The result of 20 independent runs from the empty line, each without its warm-up.

    Attributes:
        throughput: jobs per unit of time.
        interval: its 95% confidence interval.
        jobs: the departures counted, over all runs.
        stalled: the part of the runs in which all work stopped for good. They count as 0.
        caveat: why the runs were too short for a sharp or sure interval, or `None`. It is also a warning.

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
    caveat: str | None = None


@dataclass(frozen=True)
class Event:
    """Just after an event. `remaining` is the work left on each station's (oldest) job, or its next."""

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
    move_service: Service = "exponential",
    preempt: bool = True,
) -> Simulation:
    """Estimate the throughput of anything that `evaluate` takes.

    Args:
        jobs: departures to count, split over the 20 runs. More are counted if the interval needs it.
        service: `"exponential"`, `"deterministic"`, `"gamma"` or `"lognormal"`; one, or one per station.
        cv: the coefficient of variation of gamma and lognormal work; one, or one per station.
        warmup: departures that each run drops first. By default a tenth of the run, and at least ten
            times the jobs that the line can hold.
        progress: called with the departures so far and in all.
        move_service: as `service`, for walks. They share the `cv`.
        preempt: false if people finish the job or the walk that they have begun. Only those who are free then
            follow the policy, and a randomized one draws after each event.
    """
    conditions = Conditions(service, cv, move_service, preempt)
    length = length_for(line, conditions.work(line), whole_number(jobs, "jobs", _RUNS))
    counted = math.ceil(length.jobs / _RUNS)
    warmup = max(counted // 10, 10 * count_places(line)) if warmup is None else whole_number(warmup, "warmup")
    simulator = simulator_for(line, policy, _RUNS, conditions.world(line, length.hurry), seed, None, preempt)
    runs = simulator.runs
    while simulator.advance(Window(warmup, warmup + counted)):
        if progress:
            progress(int(runs.departures.sum()), _RUNS * (warmup + counted))
    mean, margin, unsettled = _throughput(runs, counted) * length.availability
    mean, bound, doubt = float(mean), capacity(line).throughput, length.doubt * bool(mean)
    caveat = length.caveat if mean else None
    if unsettled > margin + 1e-9 * mean:
        caveat = "the buffers were still filling, so the interval is wide; give more warm-up"
    if simulator.gave_up:
        caveat = f"runs that finished no job in {MOST_QUIET_EVENTS:,} events were counted as stalled"
    if caveat:
        warnings.warn(caveat, stacklevel=3)
    mean, margin = min(mean, bound), float(margin + unsettled + doubt)
    interval = max(mean - margin, 0.0), min(mean + margin, bound)
    seen, figures = int((runs.departures - warmup).clip(0).sum()), simulator.time_use().figures()
    return Simulation(mean, interval, seen, float(runs.stalled.mean()), **figures, caveat=caveat)


def margin_of(samples: Array) -> Array:
    """Half of Student's 95% interval for the mean, along the first axis."""
    from scipy.special import stdtrit

    return np.asarray(
        stdtrit(len(samples) - 1, 0.975) * samples.std(axis=0, ddof=1) / math.sqrt(len(samples))
    )


def _throughput(runs: Runs, counted: int) -> Array:
    """All jobs over all time, its margin, and what the jobs that piled up in the line could add."""
    finished, linear = ~runs.stalled, np.zeros(len(runs.clocks))
    if not finished.any():
        return np.zeros(3)
    time = runs.clocks[finished].mean()
    # A mean of each run's own ratio would lean high. These have the right mean, and its spread.
    linear[finished] = counted / time * (2 - runs.clocks[finished] / time)
    piled = (runs.entries - counted) * finished / time
    return np.array(
        [linear.mean(), margin_of(linear), abs(piled.mean()) * (abs(piled.mean()) > margin_of(piled))]
    )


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
    move_service: Service = "exponential",
    preempt: bool = True,
) -> tuple[Event, ...]:
    """One run: its start and the next `events` events, or fewer if it stalls."""
    world = Conditions(service, cv, move_service, preempt).world(line)
    simulator = simulator_for(line, policy, 1, world, seed, start, preempt)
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
