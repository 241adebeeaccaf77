"""Exact values in the environment's terms: a step is a tick, and a departure earns 1.

The solver's values h count a job when it leaves the first station. Adding the jobs in the line, W = h + jobs,
makes the same gains count it when it leaves the last. With the tick rate q, one step back in time is then

    V = W + gains / q,    where W is gamma times the next step's V.

An episode repeats that. Discounted values are its fixed point, where gains = leak * W for the leak
q (1 - gamma) / gamma, and relative values are where the gains are the same in all states. What is left of
that equation is the surplus. Its spread bounds the error of discounted values. For relative values the
error is estimated, by the change that the surplus asks for.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._exact.bellman import Search, add_to_values, event_worth, new_search
from tandem_baselines._exact.chains import chain_of, closed_classes
from tandem_baselines._exact.equations import Equations
from tandem_baselines._exact.improvement import improve
from tandem_baselines._exact.solver import ConvergenceError, solve
from tandem_baselines._policies import decider, tabulate
from tandem_env import Line
from tandem_env._model import record_of
from tandem_env._process import Decisions, event_rates, state_space
from tandem_env._support import Array, compiled, threads_for

_ACCURACY, _DIGITS = 1e-8, 1e-11  # the second is relative, and takes over from 1,000 jobs
_MOST_ROUNDS, _MOST_IDLE_ROUNDS = 1000, 8
_MOST_BACKUPS, _LEAST_STATES = 2e10, 10_000  # of one state; a step costs at least as much as so many


def _tolerance(size: float) -> float:
    return max(_ACCURACY, _DIGITS * size)


def leak_for(line: Line, gamma: float) -> float:
    """The rate of ending that the discount comes to."""
    return line.uniformization_rate * (1 - gamma) / max(gamma, 1e-12)


class Backups:
    """Under the decisions given, or else under the best for the present values."""

    def __init__(self, line: Line, policy: Any) -> None:
        self.space = space = state_space(line)
        self._line, self._is_optimal = line, policy is None
        self.search = new_search(space, record_of(line), 1e-13, threads_for(8 * len(space), None))
        self._jobs = space.states[:, : line.n_stations - 1].sum(axis=1)
        self.decisions: Decisions = self.search.assignments
        if policy is not None:
            self.decisions = decider(line, policy)(space.states, space.operating)

    @cached_property
    def speeds(self) -> Array:
        return event_rates(self.search.line, self.space.states, self.space.operating, self.decisions)

    def total(self, steps: int) -> float:
        """The return of an episode. Once all states gain alike, the remaining steps do too."""
        search, rate = self.search, self._line.uniformization_rate
        search.values[0], search.values[1] = -self._jobs, 0
        for step in range(1, steps + 1):
            self._find_gains()
            add_to_values(search.values, search.gains / rate)
            low, high = np.array([search.gains.min(), search.gains.max()]) * (steps - step) / rate
            if high - low <= _tolerance(low):
                break
            if step * max(len(self.space), _LEAST_STATES) > _MOST_BACKUPS:
                raise ConvergenceError(
                    f"the return had not settled after {step:,} of the {steps:,} steps; give fewer steps, "
                    "or use evaluate for the long run"
                )
        return float(search.values[:, 0].sum() + (low + high) / 2)

    def discounted(self, gamma: float) -> Array:
        leak = leak_for(self._line, gamma)
        level = self._settle(
            leak, lambda spread, change, size: spread / leak / max(gamma, 1e-12) < _tolerance(size)
        )
        return np.asarray(self._whole() + level / leak + self.search.gains / self._line.uniformization_rate)

    def relative(self) -> tuple[Array, float]:
        """The values, which are 0 at the start, and the reward per tick."""
        if self._is_optimal:
            best = solve(self._line)
            self.search.values[:], self.search.assignments[:] = best._values, tabulate(best.policy)
        classes = closed_classes(chain_of(self.space.successors, self.speeds), from_anywhere=True)
        if 0 < len(np.unique(classes[(classes >= 0) & (self.speeds[:, 0] > 0)])) <= classes.max():
            raise ValueError(
                "this policy stalls from some states and not from others, so it has no relative values; "
                "give a gamma"
            )
        # Each closed class may move by its own constant, and the states outside them follow.
        anchors, rate = (
            np.unique(classes, return_index=True)[1][classes + (classes.min() < 0)],
            self._line.uniformization_rate,
        )

        def is_near(spread: float, change: Array, size: float) -> bool:
            own = (change - change[anchors])[classes >= 0] if classes.max() else change
            return bool(max(np.ptp(own), 100 * spread / rate) < _tolerance(size) / 10)

        level, whole = self._settle(0.0, is_near), self._whole()
        return whole - whole[0], max(level, 0.0) / rate

    def _settle(self, leak: float, is_near: Callable[[float, Array, float], bool]) -> float:
        """Policy iteration, or for a given policy its evaluation alone. Return the level of the surplus."""
        equations, change = Equations(self.space, leak), np.full(len(self.space), 0.0)
        narrowest, idle = np.inf, 0
        for number in range(_MOST_ROUNDS):
            changed, whole = self._find_gains(), self._whole()
            surplus = self.search.gains - leak * whole
            spread, level = float(np.ptp(surplus)), float(surplus.max() + surplus.min()) / 2
            if number and is_near(spread, change, np.abs(whole + (leak and level / leak)).max()):
                return level
            narrowest, idle = (spread, 0) if spread < narrowest / 2 or changed else (narrowest, idle + 1)
            if idle > _MOST_IDLE_ROUNDS:
                break
            if changed or not number:
                equations.set_policy(self.speeds)
            change = equations.change_for(surplus - level)
            add_to_values(self.search.values, change - change[0])
        raise ConvergenceError(
            f"the values had not converged to {_ACCURACY}: the policy mixes too slowly, or its long run "
            "depends on where it starts; give a gamma, or a lower one"
        )

    def _whole(self) -> Array:
        return np.asarray(self.search.values[0] + self._jobs + self.search.values[1])

    def _find_gains(self) -> bool:
        """Return whether the decisions changed."""
        if not self._is_optimal:
            _fill_gains(self.search, self._jumps)
        elif improve(self.search, self.search.bound)[2]:
            vars(self).pop("speeds", None)
            return True
        return False

    @cached_property
    def _jumps(self) -> "_Jumps":
        rows, events = np.nonzero(self.speeds)
        return _Jumps(rows, events, self.space.successors[rows, events], self.speeds[rows, events])


class _Jumps(NamedTuple):
    rows: Array
    events: Array
    targets: Array
    speeds: Array


@compiled
def _fill_gains(search: Search, jumps: _Jumps) -> None:
    for row in range(len(search.gains)):
        search.gains[row] = 0.0
    for k, row in enumerate(jumps.rows):
        search.gains[row] += jumps.speeds[k] * event_worth(
            search.values, row, jumps.targets[k], jumps.events[k]
        )
