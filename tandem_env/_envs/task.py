"""The options of the environments, checked once and turned into the tables that a tick reads."""

import inspect
import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tandem_env._dynamics import State
from tandem_env._envs.tick import TickProbabilities, tick_probabilities
from tandem_env._event_loop import Conditions
from tandem_env._model import (
    REWARDS,
    STATION_DEFAULTS,
    Costs,
    Family,
    Line,
    Objective,
    Shape,
    capacity,
    checked_costs,
    checked_line,
    family_from,
    family_shape,
    layout_of,
    objective_of,
    preset,
    state_costs,
)
from tandem_env._spaces import Codec, FamilyCodec
from tandem_env._support import Array, one_of, pickled_part, positive_number, shown, whole_number


@pickled_part
class Task:
    """A line with the options of its environment: the spaces, the reward and the uniformization rate."""

    outlasts_episode = True
    starts_at_random = False  # for pickles that lack it
    costs: Costs | None = None  # likewise
    reset_options: tuple[str, ...] = ("state", "reset_mask")

    def __init__(
        self,
        line: Line | Mapping[str, Any] | None = None,
        *,
        preset: str | None = None,
        rates: Any = None,
        buffers: Any = None,
        action_mode: str = "auto",
        observation_mode: str = "features",
        reward: str = "departure",
        uniformization_rate: float | None = None,
        start: str = "empty",
        costs: Costs | None = None,
        teamwork: Any = None,
        move_time: Any = None,
        uptime: Any = None,
        repair_time: Any = None,
        machines: Any = None,
        automatic: Any = None,
        same_machine: Any = None,
        **unknown: Any,
    ) -> None:
        _refuse_unknown(unknown, type(self))
        by_station = zip(
            STATION_DEFAULTS,
            (teamwork, move_time, uptime, repair_time, machines, automatic, same_machine),
            strict=True,
        )
        changes = {name: value for name, value in (("buffers", buffers), *by_station) if value is not None}
        self.line = _chosen_line(line, preset, rates, changes)
        self.costs = checked_costs(costs)
        self.codec = Codec(self.line, action_mode, observation_mode, may_idle=costs is not None)
        self.pays_departures = one_of(reward, REWARDS, "reward") == "departure"
        if self.costs:
            objective_of(self.line, reward, self.costs)  # they must fit the line
        self.starts_at_random = one_of(start, ("empty", "random"), "start") == "random"
        self.tick_rate = least = self.line.uniformization_rate
        if uniformization_rate is not None:
            self.tick_rate = positive_number(uniformization_rate, "uniformization_rate")
            if self.tick_rate < least * (1 - 1e-12):
                raise ValueError(
                    f"uniformization_rate is {uniformization_rate}; give at least {least}, "
                    "the least that covers every event"
                )

    @property
    def reward(self) -> str:
        return "departure" if self.pays_departures else "progress"

    @cached_property
    def objective(self) -> Objective:
        return objective_of(self.line, self.reward, self.costs, self.codec.record)

    @cached_property
    def probabilities(self) -> TickProbabilities:
        return tick_probabilities(self.codec, self.tick_rate, self.objective)

    @cached_property
    def tick_rewards(self) -> Array:
        """What the event of a tick earns. Events count from 1 here, and 0 is no event."""
        return np.append(0.0, self.objective.event_rewards)

    def tick_costs(self, states: Array) -> Array:
        """What a tick costs in each of these states."""
        return state_costs(self.objective, states) / self.tick_rate

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("line", "codec", "pays_departures", "tick_rate", "starts_at_random", "costs")
        }

    def check_reset(self, options: Mapping[str, Any] | None) -> None:
        """Libraries pass options of their own, so most that we do not know only get a warning."""
        for name, value in (options or {}).items():
            if name == "line" and name not in self.reset_options and value is not None:
                raise ValueError(
                    "this environment keeps its line, so reset takes none; make another with line=..., "
                    "or use TandemFlexFamily-v0, whose reset does"
                )
            if name not in (*self.reset_options, "line"):
                warnings.warn(f"the reset option {shown(name)} is unknown, and has no effect", stacklevel=4)

    def asked_state(self, options: Mapping[str, Any] | None) -> State | None:
        """Check a reset's options, and return the state that they ask for, if any."""
        self.check_reset(options)
        state = (options or {}).get("state")
        return None if state is None else layout_of(self.line).checked(state)


@pickled_part
class FamilyTask(Task):
    outlasts_episode = False
    reset_options = ("state", "reset_mask", "line")

    def __init__(self, line: Line, shape: Shape, **options: Any) -> None:
        for name in options:
            if name not in ("action_mode", "reward", "start"):
                raise TypeError(
                    f"unknown option {name!r} for a family; choose from family, action_mode, reward, start"
                )
        super().__init__(line, **options)
        self.codec: FamilyCodec = FamilyCodec(line, shape, self.codec.action_mode)
        _ = self.bound  # now, while the codec's answer to the LP is still in the cache

    @cached_property
    def bound(self) -> float:
        """The allocation LP's bound, in jobs per tick."""
        return capacity(self.line).throughput / self.tick_rate


@pickled_part
class LineSampler:
    """Draws each episode's line from a family."""

    def __init__(self, family: Family | Mapping[str, Any] | None, options: dict[str, Any]) -> None:
        self.family = (
            Family() if family is None else family_from(family) if isinstance(family, Mapping) else family
        )
        self.shape, self._options = family_shape(self.family), options

    def task(self, line: Line) -> FamilyTask:
        return FamilyTask(line, self.shape, **self._options)

    def drawn(self, draw: float) -> FamilyTask:
        return self.task(self.family.draw(int(draw * 2**53)))


class RunsTask:
    """The attributes that every environment takes from its task."""

    _task: Task

    def _tasks(self) -> Sequence[Task] | None:
        return None

    @property
    def line(self) -> Any:
        """The `Line`. Copies of a family give a tuple, with each one's."""
        tasks = self._tasks()
        return self._task.line if tasks is None else tuple(task.line for task in tasks)

    @line.setter
    def line(self, line: Line) -> None:
        raise AttributeError("an environment keeps its line; make a new one with line=...")

    @property
    def costs(self) -> Costs | None:
        """The `Costs` that it minimizes, or `None` if it maximizes throughput."""
        return self._task.costs

    @property
    def uniformization_rate(self) -> Any:
        """Steps per unit of time. Copies of a family give an array, with each one's."""
        tasks = self._tasks()
        return self._task.tick_rate if tasks is None else np.array([task.tick_rate for task in tasks])

    @uniformization_rate.setter
    def uniformization_rate(self, rate: float) -> None:
        raise AttributeError("an environment keeps its tick; make a new one with uniformization_rate=...")


def _refuse_unknown(options: Mapping[str, Any], task: type[Task]) -> None:
    for name in options:
        if name in (*Conditions._fields, "time_price"):
            raise TypeError(f"{name} is an option of TandemFlexEvents-v0; make that environment instead")
        parameters = inspect.signature(Task).parameters | inspect.signature(task).parameters
        known = [known for known, each in parameters.items() if each.kind is not each.VAR_KEYWORD]
        try:
            one_of(name, [*known, "render_mode", "array_info", "max_episode_steps"], "option")
        except ValueError as error:
            raise TypeError(str(error)) from None
        raise TypeError(f"{name} is an option of gym.make, which applies it with a wrapper; pass it there")


def _chosen_line(line: Any, name: str | None, rates: Any, changes: dict[str, Any]) -> Line:
    if sum(source is not None for source in (line, name, rates)) > 1:
        raise ValueError("give only one of line, preset and rates")
    if rates is not None:
        if "buffers" not in changes:
            raise ValueError("rates need buffers too, such as buffers=1")
        return Line(rates, **changes)
    if line is None:
        line = preset("paper" if name is None else name)
    elif isinstance(line, Mapping) and {"rates", "buffers"} <= set(line):
        line = Line(**line)  # what a Line becomes in the JSON of an environment's spec
    return checked_line(line).replace(**changes) if changes else checked_line(line)


def checked_horizon(max_episode_steps: int | None) -> int:
    return (
        2**62 if max_episode_steps in (None, -1) else whole_number(max_episode_steps, "max_episode_steps", 1)
    )


def as_options(first: str, given: Any, own_keys: Collection[str]) -> dict[str, Any]:
    """An environment's first argument, which RLlib uses for one dict of all its options.

    A dict with only `own_keys` is what a line or a family becomes in the JSON of a spec.
    """
    if isinstance(given, Mapping) and not (given and set(given) <= set(own_keys)):
        return dict(given)
    return {} if given is None else {first: given}
