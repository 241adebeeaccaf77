"""The scalar Gymnasium environment."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from tandem_env._envs.scene import Scene
from tandem_env._envs.task import RunsTask, Task
from tandem_env._envs.window import Window
from tandem_env._model import Assignment, Line, State, count_change, operating_flags
from tandem_env._support import Array, one_of

_MEMO_BYTES = 2**24


class _Situation:
    """All that a step needs to know about one state, worked out on the first visit."""

    __slots__ = ("mask", "observation", "operating", "state", "successors")

    def __init__(self, task: Task, state: State) -> None:
        states = np.array([state], np.int32)
        operating = operating_flags(task.line, states)
        self.state = state
        self.operating: list[bool] = [False, *operating[0].tolist()]
        self.observation = task.codec.observations(states, operating)[0]
        self.mask = task.codec.masks(operating)[0].view(np.int8)
        self.successors: dict[int, State] = {}


class TandemFlexEnv(RunsTask, gym.Env[Any, Any]):
    """Assign M flexible servers to the N stations of a line with finite buffers, to maximize throughput.

    One step is one tick of the uniformized chain: at most one job is finished, at one station.
    Throughput, in jobs per unit of time, is `uniformization_rate` times the mean reward.

    ## Action
    A station for each server, numbered from 1, or 0 to idle. Every action is allowed; a server sent
    where it cannot work does nothing. By `action_mode`:
    - `"joint"`: `Discrete((N+1)**M)`, the assignment as a base N+1 number, server 1 most significant.
    - `"per_server"`: `MultiDiscrete([N+1]*M)`.
    - `"auto"` (default): joint up to 4,096 actions, else per server.

    ## Observation
    The state is N-1 counts: jobs finished at a station and not yet at the next. By `observation_mode`:
    - `"features"` (default): float32 in [0, 1]; each count over its buffer + 2, then a flag for each
      station that operates (is neither blocked nor starved).
    - `"counts"`: `MultiDiscrete`, the state itself.
    - `"index"`: `Discrete`, the state's place in lexicographic order.

    ## Reward
    - `"departure"` (default): 1.0 when a job leaves the line.
    - `"progress"`: the step's expected completions, weighted by the allocation LP's station prices.
      Every policy has the same long-run average under both.

    ## Start and end
    It starts empty, or at `reset(options={"state": ...})`. It never terminates; `gym.make` truncates
    it after `max_episode_steps`, 1,000 by default.

    ## Info
    `"state"` is the state as a tuple. `"action_mask"` is in the form `action_space.sample(mask)` takes.

    ## Arguments
    The line is one of `line=`, `preset=` (default `"paper"`) or `rates=` with `buffers=`; `buffers=`
    beside a line or preset replaces its own. `uniformization_rate` asks for a faster tick than the
    line needs. `render_mode` is `None`, `"ansi"`, `"rgb_array"` or `"human"`.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self, line: Line | Mapping[str, Any] | None = None, *, render_mode: str | None = None, **options: Any
    ) -> None:
        if render_mode is not None:
            one_of(render_mode, self.metadata["render_modes"], "render_mode")
        task = Task(line, **options)
        RunsTask.__init__(self, task)
        self.render_mode = render_mode
        self.action_space = task.codec.action_space()
        self.observation_space = task.codec.observation_space()
        self._joint = task.codec.joint
        self._paying_station = self.line.n_stations if task.pays_departures else -1
        self._situations: dict[State, _Situation] = {}
        self._plans: dict[Any, tuple[Assignment, list[tuple[int, float, float, float]]]] = {}
        self._here = _Situation(task, task.first_state(None))
        self._memo_size = _MEMO_BYTES // (self._here.mask.size + 100 * self.line.n_stations + 1000)
        self._assignment: Assignment = (0,) * self.line.n_servers
        self._departures = 0
        self._window: Any = None

    @property
    def state(self) -> State:
        return self._here.state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._here = self._situation(self._task.first_state(options))
        super().reset(seed=seed)
        self._assignment = (0,) * self.line.n_servers
        self._departures = 0
        return self._report()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        kind = type(action)
        plan = self._plans.get(action) if kind is int or kind is np.int64 else None
        self._assignment, work = plan or self._plan(action)
        here = self._here
        draw = (self._np_random or self.np_random).random()
        reward = 0.0
        for station, start, end, progress in work:
            if here.operating[station]:
                reward += progress
                if start <= draw < end:
                    state = here.successors.get(station) or self._successor(here, station)
                    self._here = self._situations.get(state) or self._situation(state)
                    self._departures += station > len(state)
                    if station == self._paying_station:
                        reward += 1.0
        observation, info = self._report()
        return observation, reward, False, False, info

    def action_masks(self) -> Array:
        """The flat boolean mask that sb3-contrib asks for.

        It keeps each server on an operating station it is trained for, and idle only if there is none.
        """
        mask: Array = self._here.mask.astype(bool).ravel()
        return mask

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        scene = Scene(self.line, self.state, self._assignment, self._departures)
        if self.render_mode == "human":
            self._window = self._window or Window(self.metadata["render_fps"])
            return self._window.show(scene)
        return scene.text() if self.render_mode == "ansi" else np.array(scene.picture())

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_here": self.state, "_situations": {}, "_plans": {}, "_window": None}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__.update(saved)
        self._here = self._situation(saved["_here"])

    def _report(self) -> tuple[Any, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        here = self._here
        mask = here.mask.copy()
        info = {"state": here.state, "action_mask": mask if self._joint else tuple(mask)}
        return here.observation.copy(), info

    def _situation(self, state: State) -> _Situation:
        if state not in self._situations:
            if len(self._situations) > self._memo_size:
                self._situations.clear()
            self._situations[state] = _Situation(self._task, state)
        return self._situations[state]

    def _successor(self, here: _Situation, station: int) -> State:
        state = tuple(count + count_change(k, station - 1) for k, count in enumerate(here.state))
        here.successors[station] = state
        return state

    def _plan(self, action: Any) -> tuple[Assignment, list[tuple[int, float, float, float]]]:
        """The assignment, and for each server its station, its slice of the draw and its progress."""
        task = self._task
        array = np.asarray(action)
        key = tuple(array.tolist()) if array.ndim == 1 else array.tolist()
        if array.dtype.kind not in "iu" or array.ndim > 1 or key not in self._plans:
            assignment = tuple(task.codec.assignments(array[None], 1)[0].tolist())
            if len(self._plans) > self._memo_size:
                self._plans.clear()
            self._plans[key] = (
                assignment,
                [
                    (j, task.starts.item(i), task.ends.item(i, j), task.progress.item(i, j))
                    for i, j in enumerate(assignment)
                ],
            )
        return self._plans[key]


@contextmanager
def placed_at(env: TandemFlexEnv, state: State) -> Iterator[None]:
    """Put an environment in a state for a while, and leave no trace."""
    here, env._here = env._here, env._situation(state)
    try:
        yield
    finally:
        env._here = here
