"""Short runs on a floor, on which all policies meet the same work. They serve to choose, never to report."""

from collections.abc import Iterator, Sequence

import numpy as np

from tandem_baselines._policies import Policy, program_of
from tandem_baselines._simulation.floor import new_hands, take_floor_turns
from tandem_baselines._simulation.lengths import length_for
from tandem_baselines._simulation.runs import Runs, Window, is_running, new_log
from tandem_baselines._simulation.simulators import Conditions, new_runs
from tandem_baselines._simulation.work import repeatable
from tandem_env import Line, capacity
from tandem_env._model import layout_of
from tandem_env._support import Array

_EVENTS_AT_ONCE = 4096
_MOST_EVENTS = 6  # for each completion; a policy that needs more is judged on what it did by then


class Trials:
    """`events` counts the work done so far, which unlike time is the same on every machine."""

    def __init__(self, line: Line, conditions: Conditions, seed: int) -> None:
        world = conditions.world(line, length_for(line, conditions.work(line), 20_000).hurry)
        self._line, self._world, self._seed = line, world._replace(work=repeatable(world.work)), seed
        self._random, self._start = np.random.default_rng(seed), np.array([layout_of(line).start])
        self._earned = np.cumsum(capacity(line).prices)[:-1]  # by a job in each gap
        self._openings: dict[tuple[int, ...], tuple[Runs, Array]] = {}
        self._log = new_log(new_runs(world, self._start, self._random), world, _EVENTS_AT_ONCE)
        self.events = 0

    def throughput(self, policy: Policy, jobs: int, stream: tuple[int, ...]) -> float:
        """Of a compiled policy. Jobs under way count in part, so that emptying the buffers earns nothing."""
        marks = []
        for runs in self._run(policy, (jobs // 6, jobs), stream):
            under_way = runs.states[0, : len(self._earned)] @ self._earned
            marks.append((runs.departures[0] + under_way, runs.clocks[0]))
        done, time = np.subtract(marks[1], marks[0])
        return float(done / time) if time > 0 and not runs.stalled[0] else 0.0

    def settle(self, policy: Policy, jobs: int, stream: tuple[int, ...]) -> None:
        """Later runs start where this one ends, with everything repaired."""
        (runs,) = self._run(policy, (jobs,), stream)
        self._start, self._openings = runs.states, {}
        self._start[:, layout_of(self._line).first_flag :] = 0

    def _run(self, policy: Policy, stops: Sequence[int], stream: tuple[int, ...]) -> Iterator[Runs]:
        world, program = self._world, program_of(self._line, policy)
        if stream not in self._openings:
            world.work["stream"] = np.random.default_rng([self._seed, *stream]).integers(
                2**32, size=len(world.work)
            )
            self._openings[stream] = new_runs(world, self._start, self._random), world.work["stream"].copy()
        first, world.work["stream"] = self._openings[stream]
        runs, hands = Runs(*(part.copy() for part in first)), new_hands(world.line, 1)
        for stop in stops:
            window = Window(0, stop)
            for _ in range(0, _MOST_EVENTS * stop * self._line.n_stations + 1, _EVENTS_AT_ONCE):
                if is_running(runs, 0, window):
                    arguments = runs, world, program, self._log, window, _EVENTS_AT_ONCE, self._random
                    self.events += take_floor_turns(*arguments, hands)
            yield runs
