"""The rules of our own agents. Both were trained under a line's mask, which another line does not share."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from tandem_agents._learning.model_rules import greedy_actions
from tandem_agents._learning.settings import Settings
from tandem_baselines._policies import TableRule
from tandem_env import Line
from tandem_env._envs import Codec
from tandem_env._model import rate_table
from tandem_env._support import Array, pickled_part


def weights_of(model: Any) -> dict[str, Array]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in model.policy.state_dict().items()}


@pickled_part
class NetworkRule:
    """The greedy choice of a model, or of a snapshot of its weights, which becomes one on first use."""

    def __init__(self, line: Line, algo: str, settings: Settings, source: Any) -> None:
        self._line, self._algo, self._settings, self._source = line, algo, settings, source

    def __call__(self, states: Array, operating: Array) -> Array:
        from tandem_agents._learning.threads import one_thread

        codec = self._codec
        masks = codec.masks(operating) if self._algo == "maskable_ppo" else None
        with one_thread():
            actions = greedy_actions(self.model, codec.observations(states, operating), masks)
        return codec.assignments(actions, len(states)).astype(np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        weights = self._source if isinstance(self._source, dict) else weights_of(self._source)
        return NetworkRule, (self._line, self._algo, self._settings, weights)

    def for_line(self, line: Line) -> "NetworkRule":
        return NetworkRule(line, self._algo, self._settings, self.model)

    @property
    def model(self) -> Any:
        if isinstance(self._source, dict):
            from tandem_agents._learning import restore_model

            self._source = restore_model(self._line, self._algo, self._settings, self._source)
        return self._source

    @cached_property
    def _codec(self) -> Codec:
        from tandem_agents._learning import codec_for

        return codec_for(self._line, self._algo)


@pickled_part
class LearnedTable(TableRule):
    """It keeps one action for each state, so it cannot choose again under another mask."""

    def for_line(self, line: Line) -> Self:
        if ((rate_table(line) > 0) < (rate_table(self.line) > 0)).any():
            raise ValueError(
                "this tabular agent was trained with skills that this line lacks, and keeps no second "
                "choice; train one on this line"
            )
        return super().for_line(line)
