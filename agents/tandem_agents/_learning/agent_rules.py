"""The rules of the neural and tabular agents.

Both were trained under a line's mask, which another line does not share.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from tandem_agents._learning.settings import Settings, event_conditions
from tandem_agents._sb3 import direct_greedy_actions, greedy_actions, takes_masks
from tandem_baselines._policies import TableRule
from tandem_env import Family, Line
from tandem_env._event_loop import Conditions
from tandem_env._model import example_line, family_shape, record_of
from tandem_env._spaces import Codec, ServiceCodec, masks_in
from tandem_env._support import Array, pickled_part


def weights_of(model: Any) -> dict[str, Array]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in model.policy.state_dict().items()}


@pickled_part
class NetworkRule:
    """The greedy choice of a model, or of a snapshot of its weights, which becomes one on first use."""

    def __init__(
        self,
        subject: Line | Family,
        algo: str,
        settings: Settings,
        source: Any,
        line: Line,
        trained_on: tuple[Line | Family, ...] = (),
    ) -> None:
        self.subject, self._algo, self._settings, self._source = subject, algo, settings, source
        self._line = line
        self.trained_on = trained_on or (subject,)

    def __call__(self, states: Array, operating: Array) -> Array:
        codec = self._codec
        masks = codec.masks(operating) if self._algo == "maskable_ppo" else None
        return self._assignments(codec.observations(states, operating), masks)

    @cached_property
    def conditions(self) -> Conditions | None:
        return event_conditions(self._line, self._settings)

    def decide_on(self, states: Array, operating: Array, observations: Array) -> Array:
        codec = cast(ServiceCodec, self._codec)
        masks = codec.masks_in(observations) if self._algo == "maskable_ppo" else None
        return self._assignments(observations.astype(np.float32), masks)

    def _assignments(self, observations: Array, masks: Array | None) -> Array:
        from tandem_agents._sb3 import one_thread

        with one_thread():
            actions = self._greedy(observations, masks)
        return self._codec.assignments(actions, len(observations)).astype(np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        weights = self._source if isinstance(self._source, dict) else weights_of(self._source)
        return NetworkRule, (self.subject, self._algo, self._settings, weights, self._line, self.trained_on)

    @property
    def is_for_a_family(self) -> bool:
        return isinstance(self.subject, Family)

    def for_line(self, line: Line) -> "NetworkRule":
        if isinstance(self.subject, Family):
            family_shape(self.subject).check(line)
        return NetworkRule(self.subject, self._algo, self._settings, self.model, line, self.trained_on)

    @property
    def model(self) -> Any:
        if isinstance(self._source, dict):
            from tandem_agents._learning import restore_model

            self._source = restore_model(self.subject, self._algo, self._settings, self._source)
            self._source.trained_on = self.trained_on
        return self._source

    @cached_property
    def _greedy(self) -> Callable[[Array, Array | None], Array]:
        return direct_greedy_actions(self.model)

    @cached_property
    def _codec(self) -> Codec:
        from tandem_agents._learning import codec_for

        return codec_for(self.subject, self._algo, self._line, self._settings)


@pickled_part
class LearnedTable(TableRule):
    """It keeps one action for each state, so it cannot choose again under another mask."""

    trained_on: tuple[Line | Family, ...] = ()  # for pickles that lack it

    def __init__(self, line: Line, table: Array, trained_on: tuple[Line | Family, ...]) -> None:
        super().__init__(line, table)
        self.trained_on = trained_on

    def for_line(self, line: Line) -> Self:
        if ((record_of(line).rates > 0) < (record_of(self.line).rates > 0)).any():
            raise ValueError(
                "this tabular agent was trained with skills that this line lacks, and keeps no second "
                "choice; train one on this line"
            )
        return super().for_line(line)


def family_actions(model: Any, family: Family, observations: Array) -> Array:
    """Greedy actions in the default action mode. The observation holds the line, and so the mask."""
    from tandem_agents._sb3 import one_thread

    shape, space = family_shape(family), model.observation_space
    if observations.shape[-1:] != space.shape or observations.ndim > 2:
        raise ValueError(
            "this agent takes the observations of TandemFlexFamily-v0; "
            "for those of one line, use as_policy(line, agent).predict"
        )
    batch, line = np.atleast_2d(observations), example_line(family)
    with one_thread():
        actions = greedy_actions(model, batch, masks_in(shape, batch) if takes_masks(model) else None)
    own = Codec(line, "per_server" if model.action_space.shape else "joint")
    actions = Codec(line).actions(own.assignments(actions, len(batch)))
    return actions if observations.ndim == 2 else np.asarray(actions[0])
