"""`TandemFlexFamily-v0`: the same environments, with a new line of a family at each reset."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import gymnasium as gym
import numpy as np

from tandem_env._envs.batch import Batch
from tandem_env._envs.computed_batch import ComputedBatch, Outcome, event_code
from tandem_env._envs.family_codec import FamilyCodec, masks_of_each
from tandem_env._envs.features import features
from tandem_env._envs.scalar import TandemFlexEnv
from tandem_env._envs.streams import uniforms
from tandem_env._envs.task import Task
from tandem_env._envs.tick import NOTHING, Odds, drawn_event, odds_of
from tandem_env._envs.vector import TandemFlexVectorEnv
from tandem_env._model import (
    Family,
    Line,
    Shape,
    State,
    buffer_sizes,
    capacity,
    family_from,
    family_shape,
    friction_table_in,
    joint_masks,
)
from tandem_env._support import Array, compiled_in_place, pickled_part


@pickled_part
class FamilyTask(Task):
    outlasts_episode = False

    def __init__(self, line: Line, shape: Shape, **options: Any) -> None:
        for name in options:
            if name not in ("action_mode", "reward"):
                raise TypeError(
                    f"unknown option {name!r} for a family; choose from family, action_mode, reward"
                )
        super().__init__(line, **options)
        self.codec: FamilyCodec = FamilyCodec(line, shape, self.codec.action_mode)


@pickled_part
class Lines:
    """Where each episode's line comes from."""

    def __init__(self, family: Family | Mapping[str, Any] | None, options: dict[str, Any]) -> None:
        self.family = (
            Family() if family is None else family_from(family) if isinstance(family, Mapping) else family
        )
        self.shape, self._options = family_shape(self.family), options

    def task(self, line: Line) -> FamilyTask:
        return FamilyTask(line, self.shape, **self._options)

    def drawn(self, draw: float) -> FamilyTask:
        return self.task(self.family.draw(int(draw * 2**53)))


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


@pickled_part
class FamilyBatch(ComputedBatch):
    """Each copy has its own line, so the odds have a leading axis, and states are in the family's layout."""

    def __init__(self, lines: Lines, copies: int, max_episode_steps: int | None) -> None:
        self._lines, first = lines, lines.drawn(0.0)
        super().__init__(first, copies, max_episode_steps, lines.shape.layout)
        self.tasks = [first] * self.copies
        self._odds = Odds(*(np.repeat(part[None], self.copies, axis=0) for part in self._wide_odds(first)))  # type: ignore[index]
        self.bounds = np.ones(self.copies)  # the LP's, in jobs a tick
        self._descriptions = np.tile(first.codec.description, (self.copies, 1))

    def start_from(self, options: Mapping[str, Any] | None) -> Any:
        """The line to use, if any is given."""
        if (options or {}).get("state") is not None:
            raise ValueError("the copies have different lines, so they cannot share a state; leave it out")
        line = (options or {}).get("line")
        return line and self._lines.task(line)

    def _place(self, which: Array, starts: Sequence[Any]) -> None:
        copies = np.flatnonzero(which).tolist()
        chosen = [starts[copy % len(starts)] if starts else None for copy in copies]
        drawing = np.zeros(self.copies, bool)
        drawing[copies] = [task is None for task in chosen]
        draws = uniforms(self._streams, drawing)
        for copy, given in zip(copies, chosen, strict=True):
            task = self.tasks[copy] = given or self._lines.drawn(draws[copy])
            for table, part in zip(self._odds, self._wide_odds(task), strict=True):
                table[copy] = part  # type: ignore[index]
            self.bounds[copy] = capacity(task.line).throughput / task.tick_rate
            self._descriptions[copy] = task.codec.description
            self._states[copy] = task.codec.widened(np.array([task.first_state(None)]))[0]
        self._assignments[which] = 0
        self._mark_stations()

    def observations(self) -> Array:
        seen = features(self._layout, buffer_sizes(self.task.line), self._states, self._operating)
        return np.hstack([seen, self._descriptions])

    def masks(self) -> Array:
        allowed = masks_of_each(self._odds.chances, self._lines.shape.moves, self._operating)
        return joint_masks(allowed) if self.task.codec.joint else allowed

    def line_and_state(self, copy: int) -> tuple[Line, State]:
        codec = self.tasks[copy].codec
        return codec.line, tuple(codec.narrowed(self._states[[copy]])[0].tolist())

    def _wide_odds(self, task: FamilyTask) -> Odds:
        odds = odds_of(
            task.line, friction_table_in(task.line, self._layout), task.tick_rate, task.pays_departures
        )
        odds.reserved[: len(task.odds.reserved)] = task.odds.reserved
        return odds

    def _draw(self, draws: Array, outcome: Outcome) -> Array | None:
        _draw_each(self._odds, self._states, self._operating, self._assignments, draws, outcome)
        return np.asarray(cast(Array, self._odds.frictions)[0])  # its flags' columns are the same for all


@compiled_in_place
def _draw_each(
    odds: Any, states: Array, operating: Array, assignments: Array, draws: Array, outcome: Outcome
) -> None:
    for copy, draw in enumerate(draws):
        own = Odds(odds.chances[copy], odds.frictions[copy], odds.prices[copy], odds.reserved[copy])
        kind, j, progress, _, _ = drawn_event(own, states[copy], operating[copy], assignments[copy], draw)
        outcome.events[copy], outcome.rewards[copy] = event_code(kind, j) * (kind != NOTHING), progress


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
        return tuple(self._batch.line_and_state(copy)[0] for copy in range(self.num_envs))

    def _new_batch(self, copies: int, max_episode_steps: int | None, options: dict[str, Any]) -> Batch:
        return FamilyBatch(Lines(self.family, options), copies, max_episode_steps)
