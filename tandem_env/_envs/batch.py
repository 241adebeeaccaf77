"""Many copies of one line, stepped together. Both vector environments are thin shells around this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tandem_env._envs.scene import Scene
from tandem_env._envs.streams import stream, uniforms
from tandem_env._envs.task import Task, checked_horizon
from tandem_env._model import Line, State
from tandem_env._support import Array, whole_number

MAX_COPIES = 2**20


class Batch(ABC):
    """Seeds and episodes. Each kind of batch holds the states in its own way, and returns fresh arrays."""

    def __init__(self, task: Task, copies: int, max_episode_steps: int | None) -> None:
        self.task = task
        self.copies = copies = whole_number(copies, "num_envs", 1, MAX_COPIES)
        self.everyone = np.ones(copies, bool)
        self.seeded = False
        self._horizon = checked_horizon(max_episode_steps)
        self._departures, self._steps = np.zeros(copies, np.int64), np.zeros(copies, np.int64)
        self._streams = np.zeros((4, copies), np.uint64)

    def seed(self, seeds: Sequence[int | None], which: Array) -> None:
        """A seed of None continues that copy's stream, or starts one from entropy."""
        if len(seeds) != self.copies:
            raise ValueError(f"{len(seeds)} seeds for {self.copies} environments; give one for each")
        for copy, seed in enumerate(seeds):
            if which[copy] and seed is not None:
                self._streams[:, copy] = stream(whole_number(seed, "the seed", most=2**128))
            elif not self._streams[3, copy]:  # the increment of a seeded stream is odd
                self._streams[:, copy] = stream(None)
        self.seeded = True

    def start_from(self, options: Mapping[str, Any] | None) -> Any:
        """What `restart` needs of a reset's options. Bad ones are refused before anything changes."""
        return self.task.first_state(options)

    def restart(self, which: Array, starts: Sequence[Any] = ()) -> None:
        """`starts` has one entry for all the copies, or one for each."""
        self._place(which, starts)
        self._steps[which] = self._departures[which] = 0

    def tick(self, actions: Any, active: Array) -> tuple[Array, Array]:
        """Advance the active copies, and return the rewards and which episodes are over."""
        self._take(actions)
        return self._advance(uniforms(self._streams, active), active), self._steps >= self._horizon

    def frame(self, copy: int, render_mode: str) -> Any:
        assignment = tuple(self._assignment(copy).tolist())
        scene = Scene(*self.line_and_state(copy), assignment, int(self._departures[copy]))
        return scene.text() if render_mode == "ansi" else np.array(scene.picture())

    @abstractmethod
    def states(self) -> Array: ...

    @abstractmethod
    def observations(self) -> Array: ...

    @abstractmethod
    def masks(self) -> Array: ...

    @abstractmethod
    def line_and_state(self, copy: int) -> tuple[Line, State]: ...

    @abstractmethod
    def _place(self, which: Array, starts: Sequence[Any]) -> None:
        """Put these copies in their first states, with every server idle."""

    @abstractmethod
    def _take(self, actions: Any) -> None:
        """Check the actions, and keep a copy."""

    @abstractmethod
    def _advance(self, draws: Array, active: Array) -> Array:
        """Change the states, count steps and departures, and return the rewards."""

    @abstractmethod
    def _assignment(self, copy: int) -> Array: ...
