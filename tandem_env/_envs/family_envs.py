"""`TandemFlexFamily-v0`: the same environments, with a new line of a family at each reset."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

from tandem_env._envs.scalar import TandemFlexEnv
from tandem_env._envs.task import Lines, Task
from tandem_env._envs.vector import TandemFlexVectorEnv
from tandem_env._model import Family, Line


class TandemFlexFamilyEnv(TandemFlexEnv):
    """`TandemFlexEnv` on a new line of `family` at each reset, or on `reset(options={"line": ...})`.

    The observation is the `"features"` one, with a down flag for every station if the family has frictions.
    The line follows: its rates, its allocation LP's answer, and its frictions. `action_mode`, `reward` and
    `render_mode` are as for one line, and `line` and `uniformization_rate` are the present episode's.
    """

    def __init__(
        self,
        family: Family | Mapping[str, Any] | None = None,
        *,
        render_mode: str | None = None,
        array_info: bool = False,
        **options: Any,
    ) -> None:
        self._lines = Lines(family, options)
        self.family = self._lines.family
        task = self._lines.drawn(0.0)
        super().__init__(task.line, render_mode=render_mode, array_info=array_info, **options)
        self._begin(task)
        self.observation_space = task.codec.observation_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        gym.Env.reset(self, seed=seed)
        line = (options or {}).get("line")
        self._begin(self._lines.drawn(self.np_random.random()) if line is None else self._lines.task(line))
        return super().reset(options=options)


@contextmanager
def placed_on(env: TandemFlexFamilyEnv, line: Line) -> Iterator[None]:
    """Give the environment another line for a while, and leave no trace."""
    before = dict(vars(env))
    env._begin(env._lines.task(line))
    try:
        yield
    finally:
        vars(env).update(before)


class TandemFlexFamilyVectorEnv(TandemFlexVectorEnv):
    """`num_envs` copies of `TandemFlexFamilyEnv`, each on its own line. Copy i repeats the run of seed + i.

    With frictions, `info["state"]` has a down flag for every station. `lines` are the copies' present lines.
    """

    def __init__(
        self, num_envs: int = 1, *, family: Family | Mapping[str, Any] | None = None, **options: Any
    ) -> None:
        self.family = Lines(family, {}).family
        super().__init__(num_envs, **options)

    @property
    def lines(self) -> tuple[Line, ...]:
        return tuple(task.line for task in self._batch.tasks)

    def _source(self, options: dict[str, Any]) -> Task | Lines:
        return Lines(self.family, options)
