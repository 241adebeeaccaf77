"""Policies: rules from states to assignments, which can also drive the environment."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from tandem_env._checks import shown
from tandem_env._codec import Codec
from tandem_env._compile import Array, compiled
from tandem_env._line import Assignment, Line, State, check_same_order, checked_line
from tandem_env._states import state_space

Rule = Callable[[Array, Array], Array]
PolicyLike = Callable[[State], Any]
_CHUNK = 8192


class Policy:
    """A stationary policy for one line. Functions such as `solve` and `paper_policy` make them.

    Call it with a state to get an assignment, or use `predict` as with a Stable-Baselines3 model.
    A randomized policy draws on each call; `evaluate` and `simulate` use its probabilities instead.
    """

    def __init__(self, line: Line, rule: Rule, *, randomized: bool = False, seed: int | None = None) -> None:
        # A rule maps states (n, N-1) and operating flags (n, N) to stations (n, M),
        # or when randomized to each server's probabilities (n, M, N+1).
        self.line = checked_line(line)
        self.randomized = randomized
        self._rule = rule
        self._random = np.random.default_rng(seed) if randomized else None
        self._codecs: dict[str, Codec] = {}
        self._bound_mode: str | None = None

    def __call__(self, state: Sequence[int] | Array) -> Assignment:
        return tuple(self._draw(np.array([self.line._checked_state(state)], np.int32))[0].tolist())

    def __repr__(self) -> str:
        return f"<{'randomized ' * self.randomized}Policy for {self.line}>"

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Array, None]:
        """The action for one observation or a batch, and `None`, as Stable-Baselines3 returns them.

        It recognizes all observation modes and answers in the default action mode; `for_env` sets
        another. The other arguments exist for that library's sake and change nothing.
        """
        observations = np.asarray(observation)
        codec = self._codec_for(observations)
        single = observations.ndim == (codec.observation_mode != "index")
        actions = codec.actions(self._draw(codec.states(observations[None] if single else observations)))
        return (np.asarray(actions[0]) if single else actions), None

    def for_env(self, env: Any) -> Self:
        """This policy, with `predict` set to the observation and action modes of `env`."""
        actions = getattr(env, "single_action_space", env.action_space)
        observations = getattr(env, "single_observation_space", env.observation_space)
        codec, bound = Codec.for_spaces(self.line, actions, observations), copy.copy(self)
        bound._codecs, bound._bound_mode = {codec.observation_mode: codec}, codec.observation_mode
        return bound

    def _codec_for(self, observations: Array) -> Codec:
        gaps = len(self.line.buffers)
        width = observations.shape[-1] if observations.ndim in (1, 2) else None
        kind = observations.dtype.kind
        fitting = {
            "features": kind == "f" and width == 2 * gaps + 1,
            "counts": kind in "iu" and width == gaps,
            "index": kind in "iu" and observations.ndim <= 1,
        }
        for mode, fits in fitting.items():
            if fits and self._bound_mode in (None, mode):
                if mode not in self._codecs:
                    self._codecs[mode] = Codec(self.line, observation_mode=mode)
                return self._codecs[mode]
        raise ValueError(
            f"an observation of shape {observations.shape} and type {observations.dtype} does not fit this "
            f"policy's line of {gaps + 1} stations; pass what its environment returned"
        )

    def _decide(self, states: Array, operating: Array) -> Array:
        if len(states) <= _CHUNK:
            return self._rule(states, operating)
        chunks = range(0, len(states), _CHUNK)
        return np.concatenate([self._rule(states[k : k + _CHUNK], operating[k : k + _CHUNK]) for k in chunks])

    def _draw(self, states: Array) -> Array:
        decisions = self._decide(states, self.line._operating(states))
        if self._random is None:
            return decisions
        totals = decisions.cumsum(axis=2)
        draws = self._random.random((*decisions.shape[:2], 1)) * totals[:, :, -1:]
        return np.asarray((totals <= draws).sum(axis=2))


class TableRule:
    """Looks the decision up by the state's index."""

    def __init__(self, line: Line, table: Array) -> None:
        self.line, self.table = line, table

    def __call__(self, states: Array, operating: Array) -> Array:
        return self.table[state_space(self.line).index(states)]


def decider(line: Line, policy: Any) -> Rule:
    """The batch form of a `Policy`, an agent, or any function from a state to an assignment."""
    if isinstance(getattr(policy, "policy", None), Policy):
        policy = policy.policy
    if isinstance(policy, Policy):
        if _shape(policy.line) != _shape(checked_line(line)):
            raise ValueError(
                f"the policy was made for {_shape(policy.line)}, but this line has {_shape(line)}; "
                "use it on a line of that shape, or make one for this line"
            )
        check_same_order(line, policy.line, "the policy")
        return policy._decide
    if not callable(policy):
        raise ValueError(
            f"{shown(policy)} is not a policy; pass a function from a state to an assignment, "
            "or use tandem_agents.score for a Stable-Baselines3 model"
        )
    return _FunctionRule(checked_line(line), policy)


def _shape(line: Line) -> str:
    return f"{line.n_servers} servers, {line.n_stations} stations and buffers {list(line.buffers)}"


class _FunctionRule:
    """Asks a user's function, and checks on the first states that it repeats its answers."""

    def __init__(self, line: Line, function: PolicyLike) -> None:
        self._line, self._function = line, function
        self._repeats_left = 2000

    def __call__(self, states: Array, operating: Array) -> Array:
        visited = [tuple(state) for state in states.tolist()]
        answers = [self._ask(state) for state in visited]
        repeats = min(self._repeats_left, max(len(visited), 200))
        self._repeats_left -= repeats
        for k in np.linspace(len(visited) - 1, 0, repeats).round().astype(int):
            if not np.array_equal(self._ask(visited[k]), answers[k]):
                raise ValueError(
                    f"the policy gave two answers in state {visited[k]}; it must depend on the state alone, "
                    "and to randomize it returns {assignment: probability} instead of drawing"
                )
        if all(answer.ndim == 1 for answer in answers):
            return np.array(answers)
        return np.array([self._certain(answer) if answer.ndim == 1 else answer for answer in answers])

    def _certain(self, assignment: Array) -> Array:
        return np.eye(self._line.n_stations + 1)[assignment]

    def _ask(self, state: State) -> Array:
        answer = self._function(state)
        if not isinstance(answer, Mapping):
            return self._assignment(answer, state)
        chances = np.array(list(answer.values()), float)
        if not ((chances >= 0).all() and abs(chances.sum() - 1) < 1e-6):
            raise ValueError(f"the policy's probabilities in state {state} must be 0 or more and sum to 1")
        options = np.array([self._certain(self._assignment(option, state)) for option in answer])
        return np.tensordot(chances / chances.sum(), options, 1)

    def _assignment(self, answer: Any, state: State) -> Array:
        servers, stations = self._line._rates.shape
        places = answer.tolist() if isinstance(answer, np.ndarray) else answer
        if not (
            isinstance(places, list | tuple)
            and len(places) == servers
            and all(isinstance(place, int | np.integer) and 0 <= place <= stations for place in places)
        ):
            raise ValueError(
                f"the policy returned {shown(answer)} in state {state}; return a station from 1 to "
                f"{stations}, or 0 to idle, for each of the {servers} servers"
            )
        return np.array(places, np.int16)


def station_rates(rates: Array, decisions: Array, operating: Array) -> Array:
    """(states, N): the rate at which each station finishes jobs, averaged over any randomization."""
    if decisions.ndim == 2:
        return _summed_rates(rates, decisions.astype(np.uint8, copy=False), operating)
    mean: Array = np.einsum("sij,ij->sj", decisions[:, :, 1:], rates) * operating
    return mean


@compiled
def _summed_rates(rates: Array, assignments: Array, operating: Array) -> Array:
    summed = np.zeros(operating.shape)
    for state in range(len(assignments)):
        for server in range(len(rates)):
            station = np.int64(assignments[state, server]) - 1
            if station >= 0 and operating[state, station]:
                summed[state, station] += rates[server, station]
    return summed
