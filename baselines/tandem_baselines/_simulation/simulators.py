"""Three ways to ask a policy in a simulation: through Python, from a table, or as a compiled program."""

from typing import Any

import numpy as np

from tandem_baselines._exact import TimeUse
from tandem_baselines._policies import decider, program_of
from tandem_baselines._simulation.runs import (
    Runs,
    Table,
    Window,
    World,
    advance_by_program,
    advance_by_table,
    new_log,
    new_race,
)
from tandem_baselines._simulation.work import draw_work
from tandem_env import Line
from tandem_env._model import layout_of, operating_flags, record_of
from tandem_env._process import Decisions, event_rates, joined, state_space
from tandem_env._rules import State, happen
from tandem_env._support import Array, for_these_types, whole_number

_MOST_TABULATED_STATES = 100_000
_QUIET_EVENTS = 500  # after so many moves and breakdowns with no job finished, look for a stall
_STATES_TO_SEARCH = 20_000
_NO_SUCCESSORS = np.empty((0, 0), np.int32)


class Simulator:
    """Asks the policy for all runs at once, event by event."""

    events_per_call = 50

    def __init__(
        self, line: Line, policy: Any, runs: Runs, world: World, random: np.random.Generator
    ) -> None:
        self.runs, self._world, self._random = runs, world, random
        self._line, self._decide = line, decider(line, policy)
        self._race = new_race(len(world.work))
        self._use = TimeUse(line)
        self._step: Any = None

    def advance(self, window: Window, events: int | None = None) -> bool:
        """Give each run up to so many events; false once all have stalled or passed the window."""
        self._advance(window, events or self.events_per_call)
        runs = self.runs
        for run in np.flatnonzero(runs.quiet > _QUIET_EVENTS):
            runs.stalled[run] |= self._is_stuck(runs.states[run])
            runs.quiet[run] = -100 * _QUIET_EVENTS  # a search is slow, so give this lull much longer
        return bool(((runs.departures < window.last) & ~runs.stalled).any())

    def time_use(self) -> TimeUse:
        return self._use

    def _advance(self, window: Window, events: int) -> None:
        count, visited, decided, times = len(self.runs.states), [], [], []
        table = Table(
            np.empty((count, len(self._world.work))), _NO_SUCCESSORS, np.arange(count), np.empty(count)
        )
        arguments = self.runs, self._world, table, self._race, window, 1, self._random
        self._step = self._step or for_these_types(advance_by_table, *arguments)
        for _ in range(events):
            visited.append(self.runs.states.copy())
            decisions, table.speeds[:] = self._ask(visited[-1])
            table.times[:] = 0
            self._step(*arguments)
            decided.append(decisions)
            times.append(table.times.copy())
        states = np.concatenate(visited)
        self._use.add(states, operating_flags(self._line, states), joined(decided), np.concatenate(times))

    def _ask(self, states: Array) -> tuple[Decisions, Array]:
        operating = operating_flags(self._line, states)
        decisions = self._decide(states, operating)
        return decisions, event_rates(self._world.line, states, operating, decisions)

    def _is_stuck(self, state: Array) -> bool:
        """Moves and breakdowns can go on for ever. See whether any state that they lead to finishes a job."""
        world, seen, frontier = self._world, {state.tobytes()}, [state]
        while frontier and len(seen) < _STATES_TO_SEARCH:
            states, frontier = np.array(frontier), []
            speeds = self._ask(states)[1]
            if speeds[:, : self._line.n_stations].any():
                return False
            for row, event in np.argwhere(speeds).tolist():
                following = states[row].copy()
                happen(world.line, following, event)
                if following.tobytes() not in seen:
                    seen.add(following.tobytes())
                    frontier.append(following)
        return True


class _Tabulated(Simulator):
    events_per_call = 100_000

    def __init__(self, line: Line, *arguments: Any) -> None:
        super().__init__(line, *arguments)
        space = self._space = state_space(line)
        self._decisions, speeds = self._ask(space.states)
        successors = np.ascontiguousarray(space.successors)
        self._table = Table(speeds, successors, space.index(self.runs.states), np.zeros(len(space)))

    def time_use(self) -> TimeUse:
        use, space = TimeUse(self._line), self._space
        use.add(space.states, space.operating, self._decisions, self._table.times)
        return use

    def _advance(self, window: Window, events: int) -> None:
        advance_by_table(self.runs, self._world, self._table, self._race, window, events, self._random)


class Compiled(Simulator):
    events_per_call = 500

    def __init__(self, line: Line, policy: Any, *arguments: Any) -> None:
        super().__init__(line, policy, *arguments)
        self._program = program_of(line, policy)
        self._log = new_log(self.runs, self._world, self.events_per_call)

    def _advance(self, window: Window, events: int) -> None:
        logged = advance_by_program(
            self.runs, self._world, self._program, self._log, window, events, self._random
        )
        self._use.add(*(part[:logged] for part in self._log))


def simulator_for(
    line: Line, policy: Any, count: int, work: Array, seed: int | None, start: State | None = None
) -> Simulator:
    random = np.random.default_rng(seed if seed is None else whole_number(seed, "the seed"))
    world = world_of(line, work)
    runs = new_runs(
        world,
        np.tile(layout_of(line).start if start is None else layout_of(line).checked(start), (count, 1)),
        random,
    )
    if line.n_states <= _MOST_TABULATED_STATES:
        return _Tabulated(line, policy, runs, world, random)
    return (Simulator if program_of(line, policy) is None else Compiled)(line, policy, runs, world, random)


def world_of(line: Line, work: Array) -> World:
    """`work` is that of the stations. All other events are exponential."""
    table = np.zeros(len(record_of(line).events), work.dtype)
    table[: len(work)] = work
    return World(record_of(line), table)


def new_runs(world: World, states: Array, random: np.random.Generator) -> Runs:
    count = len(states)
    remaining = np.array([[draw_work(work, random) for work in world.work] for _ in states])
    counters = np.zeros(count, np.int64), np.zeros(count, np.int64)
    return Runs(states.astype(np.int32), remaining, np.zeros(count), *counters, np.zeros(count, bool))
