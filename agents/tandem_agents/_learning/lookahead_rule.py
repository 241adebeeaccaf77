"""The decision rule of a lookahead agent."""

from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from tandem_agents._learning.run import Run
from tandem_agents._learning.settings import event_conditions
from tandem_agents._lookahead import (
    KnownLine,
    LineWeights,
    give_orders,
    greedy_assignments,
    known_line,
    known_line_of_a_family,
    one_blas_thread,
)
from tandem_baselines._policies import without_stalls
from tandem_env import Line
from tandem_env._event_loop import Conditions
from tandem_env._model import Shape, families_in, family_shape, layout_of, operating_flags
from tandem_env._spaces import FamilyCodec, count_family_features, count_features, described_line
from tandem_env._support import Array, pickled_part


@pickled_part
class LookaheadRule:
    """Greedy for the learned values on one line, whose rates it uses at every decision."""

    def __init__(self, run: Run, arrays: dict[str, Array], line: Line, network: Any = None) -> None:
        self._run, self.arrays, self._line = run._replace(start=None), arrays, line
        self._given_network = network
        self.trained_on = run.trained_on
        self.is_for_a_family = not isinstance(run.subject, Line)

    def __reduce__(self) -> tuple[Any, ...]:
        return LookaheadRule, (self._run, self.arrays, self._line)

    def for_line(self, line: Line) -> "LookaheadRule":
        return LookaheadRule(self._run, self.arrays, line, self.network)

    def __call__(self, states: Array, operating: Array) -> Array:
        lookahead = self._known.lookahead
        with one_blas_thread():
            return without_stalls(
                lookahead.line, partial(greedy_assignments, lookahead, self._weights), states, operating
            )

    @cached_property
    def conditions(self) -> Conditions | None:
        return event_conditions(self._line, self._run.settings)

    def decide_on(self, states: Array, operating: Array, observations: Array) -> Array:
        tasks = observations[:, count_features(layout_of(self._line)) :]
        with one_blas_thread():
            return give_orders(
                self._known.lookahead.line,
                self._run.settings.preempt,
                self._weights,
                states,
                operating,
                tasks,
            ).assignments

    def family_actions(self, observations: Array) -> Array:
        """Actions in the default action mode of `TandemFlexFamily-v0`. An observation describes its line."""
        shapes = {family_shape(family) for family in families_in(self._run.subject)}
        shape = shapes.pop()
        if shapes or observations.shape[-1:] != (count_family_features(shape),) or observations.ndim > 2:
            raise ValueError(
                "this agent takes the observations of TandemFlexFamily-v0, if its families have one shape; "
                "for those of one line, use as_policy(line, agent).predict"
            )
        actions = []
        for observation in np.atleast_2d(observations).astype(np.float32):
            codec, rule = self._on_described_line(
                shape, observation[count_features(shape.layout) :].tobytes()
            )
            states = codec.states(observation[None])
            actions.append(codec.actions(rule(states, operating_flags(codec.line, states)))[0])
        return np.asarray(actions if observations.ndim == 2 else actions[0])

    @cached_property
    def _on_described_line(self) -> Any:
        @lru_cache(maxsize=4096)
        def codec_and_rule(shape: Shape, description: bytes) -> tuple[FamilyCodec, LookaheadRule]:
            features = np.frombuffer(description, np.float32)
            codec = FamilyCodec(described_line(shape, features), shape)
            codec.description = features  # it may differ from the rebuilt line's by rounding
            return codec, self.for_line(codec.line)

        return codec_and_rule

    @cached_property
    def network(self) -> Any:
        from tandem_agents._learning import value_network

        return self._given_network or value_network(self._run.subject, self._run.settings, self.arrays)

    @cached_property
    def _known(self) -> KnownLine:
        subject, settings = self._run.subject, self._run.settings
        if isinstance(subject, Line):
            return known_line(self._line, subject, settings.reward, settings.costs)
        return known_line_of_a_family(self._line, settings.reward)

    @cached_property
    def _weights(self) -> LineWeights:
        from tandem_agents._learning import weights_for

        return weights_for(self.network, self._known)
