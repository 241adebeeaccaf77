"""The ways to ask a policy in a simulation: through Python, from a table, or as a compiled program."""

from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._exact import TimeUse
from tandem_baselines._policies import decider, listing, program_of
from tandem_baselines._simulation.floor import new_hands, take_floor_turns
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
from tandem_baselines._simulation.work import (
    Service,
    Variation,
    draw_work,
    has_memory,
    walk_table,
    work_table,
)
from tandem_env import Line
from tandem_env._model import checked_line, layout_of, operating_flags, record_of
from tandem_env._process import Decisions, drawn, event_rates, joined, state_space
from tandem_env._rules import ARRIVE, FINISH, SWITCH, State, happen, with_machines_apart
from tandem_env._support import Array, for_these_types, shown, whole_number

_MOST_TABULATED_STATES, _MOST_LISTED_STATES = 100_000, 1_000_000
_QUIET_EVENTS = 500  # after so many moves and breakdowns with no job finished, look for a stall
_STATES_TO_SEARCH, _STATES_AT_ONCE = 20_000, 16
MOST_QUIET_EVENTS = 100_000  # if no search can tell, a run this quiet is given up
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
        self._searched, self.gave_up = np.zeros(len(runs.states), bool), False

    def advance(self, window: Window, events: int | None = None) -> bool:
        """Give each run up to so many events; false once all have stalled or passed the window."""
        self._advance(window, events or self.events_per_call)
        runs = self.runs
        self._searched &= runs.quiet > _QUIET_EVENTS
        for run in np.flatnonzero((runs.quiet > _QUIET_EVENTS) & ~runs.stalled):
            is_hopeless = runs.quiet[run] > MOST_QUIET_EVENTS
            if is_hopeless or not self._searched[run]:
                self._searched[run], can_go_on = True, self._can_finish_a_job(runs.states[run])
                self.gave_up |= bool(can_go_on is None and is_hopeless)
                runs.stalled[run] = can_go_on is False or (can_go_on is None and is_hopeless)
                runs.quiet[run] = _QUIET_EVENTS + 1 if is_hopeless else runs.quiet[run]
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

    def _can_finish_a_job(self, state: Array) -> bool | None:
        """Moves and breakdowns can go on for ever. Search where they lead; `None` if that is too far."""
        record, repaired = self._world.line, state.copy()
        repaired[layout_of(self._line).first_flag :] = 0  # repairs always come, and breakdowns too
        seen, unvisited = {repaired.tobytes()}, [repaired]
        while unvisited and len(seen) < _STATES_TO_SEARCH:
            states, unvisited = np.array(unvisited[-_STATES_AT_ONCE:]), unvisited[:-_STATES_AT_ONCE]
            speeds = self._ask(states)[1]
            if speeds[:, : self._line.n_stations].any():
                return True
            for event, row in np.argwhere(speeds.T).tolist():  # arrivals come last, so are followed first
                following = states[row].copy()
                happen(record, following, event)
                if following.tobytes() not in seen:
                    seen.add(following.tobytes())
                    unvisited.append(following)
        return None if unvisited else False


class _Tabulated(Simulator):
    events_per_call = 100_000

    def __init__(self, line: Line, *arguments: Any) -> None:
        super().__init__(line, *arguments)
        space = self._space = state_space(line)
        self._decisions, speeds = self._ask(space.states)
        events = self._world.line.events
        pooled = np.where(events["kind"] == FINISH, events["station"], np.arange(len(events)))
        successors = np.ascontiguousarray(space.successors[:, pooled])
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


class _OnTheFloor(Simulator):
    """Nobody drops a task. A policy is listed, or on a large line runs as a program or through Python."""

    events_per_call = 500

    def __init__(self, line: Line, policy: Any, *arguments: Any) -> None:
        super().__init__(line, policy, *arguments)
        own = program_of(line, policy) if line.n_states > _MOST_TABULATED_STATES else None
        self._program = own or self._listed()
        self._hands = new_hands(self._world.line, len(self.runs.states))
        self._log = new_log(self.runs, self._world, self.events_per_call)

    def _listed(self) -> Any:
        if self._line.n_states > _MOST_LISTED_STATES:
            return None
        space = state_space(self._line)
        decisions = self._decide(space.states, space.operating)
        return (
            listing(space.states, decisions)
            if isinstance(decisions, np.ndarray) and decisions.ndim == 2
            else None
        )

    def time_use(self) -> TimeUse:
        times, stations = self._hands.times, self._line.n_stations
        self._use.set_servers(times[:, :stations], times[:, stations], self._hands.moves)
        return self._use

    def _advance(self, window: Window, events: int) -> None:
        if self._program is not None:
            return self._take_turns(self._program, window, events)
        for _ in range(min(events, 50)):
            states = self.runs.states
            decisions = self._decide(states, operating_flags(self._line, states))
            self._take_turns(listing(states, drawn(decisions, self._random)), window, 1)

    def _take_turns(self, program: Any, window: Window, events: int) -> None:
        arguments = self.runs, self._world, program, self._log, window, events, self._random
        logged = take_floor_turns(*arguments, self._hands)
        self._use.add_states(self._log.states[:logged], self._log.times[:logged])


def simulator_for(
    line: Line,
    policy: Any,
    count: int,
    world: World,
    seed: int | None,
    start: State | None = None,
    preempt: bool = True,
) -> Simulator:
    random = np.random.default_rng(seed if seed is None else whole_number(seed, "the seed"))
    first = layout_of(line).start if start is None else layout_of(line).checked(start)
    arguments = line, policy, new_runs(world, np.tile(first, (count, 1)), random), world, random
    if not preempt:
        return _OnTheFloor(*arguments)
    if line.n_states <= _MOST_TABULATED_STATES:
        return _Tabulated(*arguments)
    return (Simulator if program_of(line, policy) is None else Compiled)(*arguments)


class Conditions(NamedTuple):
    """The arguments of `simulate` that say how people work."""

    service: Service = "exponential"
    cv: Variation = None
    move_service: Service = "exponential"
    preempt: bool = True

    def world(self, line: Line, hurry: Array | None = None) -> World:
        """Breakdowns and repairs are always exponential. `hurry` is a `Length`'s."""
        work, walks = self.work(line), walk_table(line.n_stations, self.move_service, self.cv)
        if not isinstance(self.preempt, bool | np.bool_):
            raise ValueError(f"preempt is {shown(self.preempt)}; give True or False")
        record = with_machines_apart(record_of(line), has_memory(work) | (not self.preempt))
        kinds, stations = record.events["kind"], record.events["station"]
        table, rare = np.zeros(len(kinds), work.dtype), np.zeros(len(kinds), bool)
        for kind, own in ((FINISH, work), (ARRIVE, walks)):
            table[kinds == kind] = own[stations[kinds == kind]]
        if hurry is not None:
            record = record._replace(stations=record.stations.copy())
            for name in ("break_rate", "repair_rate"):
                record.stations[name] *= np.maximum(hurry, 1)
            rare = (kinds == SWITCH) & (hurry[stations] > 0)
        return World(record, table, rare)

    def work(self, line: Line) -> Array:
        takes_cv = {"gamma", "lognormal"} & set(np.ravel(self.move_service).tolist())
        is_for_walks = takes_cv and self.service in ("exponential", "deterministic")
        return work_table(checked_line(line).n_stations, self.service, None if is_for_walks else self.cv)


def new_runs(world: World, states: Array, random: np.random.Generator) -> Runs:
    count = len(states)
    remaining = np.array([[draw_work(work, random) for work in world.work] for _ in states])
    entries, departures, quiet, halts = np.zeros((4, count), np.int64)
    return Runs(
        states.astype(np.int32),
        remaining,
        np.zeros(count),
        entries,
        departures,
        quiet,
        halts,
        np.zeros(count, bool),
    )
