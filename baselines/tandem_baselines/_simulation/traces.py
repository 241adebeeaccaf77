"""Stretches of simulated time from given states, for methods that learn from what a policy meets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tandem_baselines._policies import Policy, decider, program_of
from tandem_baselines._simulation.lengths import count_places
from tandem_baselines._simulation.runs import Window, advance_by_program, new_log
from tandem_baselines._simulation.simulators import Conditions, new_runs
from tandem_env import Line
from tandem_env._model import layout_of, operating_flags
from tandem_env._process import likeliest
from tandem_env._support import Array


class Trace(NamedTuple):
    """A sample of the states met, with their assignments and shares of the time; and the last states."""

    states: Array
    assignments: Array
    shares: Array
    ends: Array


def trace(line: Line, policy: Policy, starts: Array, events: int, kept: int, seed: Sequence[int]) -> Trace:
    """Run a compiled policy for `events` in all. The first fifth of each run is left out."""
    random, world = np.random.default_rng(seed), Conditions().world(line)
    runs, program, each = (
        new_runs(world, starts, random),
        program_of(line, policy),
        max(events // len(starts), 5),
    )
    log = new_log(runs, world, each)
    logged = advance_by_program(runs, world, program, log, Window(0, 2**62), each, random)
    stalled = np.flatnonzero(runs.stalled)
    if len(stalled):  # in the long run, that is all there is
        states = runs.states[stalled]
        assignments = likeliest(decider(line, policy)(states, operating_flags(line, states)))
        return Trace(states, assignments, np.full(len(states), 1 / len(states)), starts)
    # Evenly spaced in time, so that every state kept weighs the same.
    elapsed = np.cumsum(log.times[logged // 5 : logged])
    picks = np.searchsorted(elapsed, (np.arange(kept) + random.random(kept)) * (elapsed[-1] / kept))
    rows, counts = np.unique(np.minimum(picks + logged // 5, logged - 1), return_counts=True)
    return Trace(log.states[rows], log.assignments[rows], counts / kept, runs.states)


def warm_starts(line: Line, policy: Policy, count: int, seed: Sequence[int]) -> Array:
    """States after the line has had time to fill."""
    starts = np.tile(np.array(layout_of(line).start, np.int32), (count, 1))
    events = min(10 * line.n_stations * count_places(line), 100_000)
    for part in range(count * events // 200_000 + 1):
        starts = trace(line, policy, starts, min(count * events, 200_000), 1, [*seed, part]).ends
    return starts
