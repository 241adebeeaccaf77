"""True values to set beside a learner's: discounted, relative, or of an episode."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tandem_baselines._exact.backups import Backups, leak_for
from tandem_baselines._exact.long_run import occupancy
from tandem_baselines._policies import Policy, TableRule, for_line
from tandem_env import Line
from tandem_env._model import layout_of, operating_flags, record_of
from tandem_env._process import Decisions, event_rates, state_space
from tandem_env._support import Array, is_number, safe_interrupts, shown, whole_number


@dataclass(frozen=True, eq=False)
class ValueTable:
    """What `value_table` returns. A step is a tick at the default rate, and a departure earns 1.

    Attributes:
        line, gamma: as given.
        policy: the one given, or the best for this `gamma`.
        states: (n, width), in the order of the `"index"` observation. The first is the start.
        values: (n,), the expected discounted return from each state. With no `gamma` they are relative
            values: how many more jobs each state finishes in the long run than the start does.
        gain: with no `gamma`, the long-run reward of a step. Otherwise `None`.
    """

    line: Line
    gamma: float | None
    policy: Policy = field(repr=False)
    states: Array = field(repr=False)
    values: Array = field(repr=False)
    gain: float | None
    _decisions: Decisions = field(repr=False)

    @cached_property
    def occupancy(self) -> Array:
        """(n,), each state's share of the steps from the start: in the long run, or discounted by `gamma`."""
        restart = 0.0 if self.gamma is None else leak_for(self.line, self.gamma)
        return occupancy(state_space(self.line), self._speeds(self.states, self._decisions), restart=restart)

    @cached_property
    def gaps(self) -> Array:
        """(n,), what the policy's choice gives up in each state: the optimum's value less its `q`.

        `occupancy @ gaps` is the whole gap: in `gain`, or in the start's value times 1 - gamma.
        """
        best, rows = value_table(self.line, None, self.gamma), np.arange(len(self.states))
        return np.asarray((best.values - best._one_step(rows, self._decisions)).clip(0))

    def value(self, state: Sequence[int] | Sequence[Sequence[int]] | Array) -> Any:
        """That of one state as a float, or of a batch as an array."""
        found = self.values[self._rows(state)]
        return found if np.ndim(state) == 2 else float(found[0])

    def q(self, state: Sequence[int] | Sequence[Sequence[int]] | Array, assignment: Any) -> Any:
        """The value of taking an assignment for one step, and then following the policy.

        Either may be a batch. An assignment gives each server a station from 1, or 0 to idle.
        """
        rows, line = self._rows(state), self.line
        given = _whole_rows(
            assignment, line.n_servers, "assignment", "a station for each server, not a joint action"
        )
        if len(given) and (given.min() < 0 or given.max() > line.n_stations):
            raise ValueError(
                f"an assignment names a station that this line lacks; use 0 to {line.n_stations}"
            )
        if len(rows) != len(given) and 1 not in (len(rows), len(given)):
            raise ValueError(
                f"there are {len(rows)} states and {len(given)} assignments; give as many, or one"
            )
        rows, options = np.broadcast_arrays(rows, np.arange(len(given)))
        found = self._one_step(rows, given[options])
        return found if 2 in (np.ndim(state), np.ndim(assignment)) else float(found[0])

    def _one_step(self, rows: Array, decisions: Decisions) -> Array:
        chances = self._speeds(self.states[rows], decisions) / self.line.uniformization_rate
        own = self.values[rows]
        rise = (chances * (self.values[state_space(self.line).successors[rows]] - own[:, None])).sum(axis=1)
        following = (1.0 if self.gamma is None else self.gamma) * (own + rise)
        return np.asarray(chances[:, self.line.n_stations - 1] - (self.gain or 0.0) + following)

    def _speeds(self, states: Array, decisions: Decisions) -> Array:
        return event_rates(record_of(self.line), states, operating_flags(self.line, states), decisions)

    @cached_property
    def _highest(self) -> Array:
        return np.asarray(self.states.max(axis=0))

    def _rows(self, state: Any) -> Array:
        states = _whole_rows(state, self.states.shape[1], "state", "info['state'], not an observation")
        rows = state_space(self.line).index(states.clip(0, self._highest)).clip(0, len(self.states) - 1)
        for wrong in states[(self.states[rows] != states).any(axis=1)][:1]:
            layout_of(self.line).checked(wrong.tolist())  # it says why
        return rows


def _whole_rows(given: Any, width: int, what: str, remedy: str) -> Array:
    with suppress(ValueError):  # rows of unequal length
        rows = np.asarray(given)
        if rows.dtype.kind in "iu" and rows.ndim in (1, 2) and rows.shape[-1] == width:
            return np.atleast_2d(rows).astype(np.int64)
    raise ValueError(
        f"the {what} {shown(given)} is not {width} whole numbers, or rows of them; give {remedy}"
    )


@safe_interrupts()
def value_table(line: Line, policy: Any = None, gamma: float | None = None) -> ValueTable:
    """Every state's true value, within 1e-8 (above 1,000, to 11 digits), or else a `ConvergenceError`.

    Args:
        policy: anything that `evaluate` takes. By default the best one for this `gamma`.
        gamma: the discount of a step, from 0 to below 1. By default the values are long-run relative values.
    """
    if gamma is not None and not (is_number(gamma) and 0 <= gamma < 1):
        raise ValueError(
            f"gamma is {shown(gamma)}; give a number from 0 to below 1, or none for the long run"
        )
    if is_number(policy):
        raise ValueError(f"{policy} is not a policy; for a discount, write gamma={policy}")
    backups = Backups(line, policy)
    values, gain = backups.relative() if gamma is None else (backups.discounted(float(gamma)), None)
    own = (
        Policy(line, TableRule(line, backups.search.assignments))
        if policy is None
        else for_line(line, policy)
    )
    return ValueTable(line, gamma, own, backups.space.states.copy(), values, gain, backups.decisions)


@safe_interrupts()
def episode_return(line: Line, steps: int, policy: Any = None) -> float:
    """The expected departures in so many steps from the start, as accurate as `value_table`.

    With no policy it is the most that any can expect, even one that knows how many steps are left.
    """
    steps = whole_number(steps, "steps", most=10**12)
    backups = Backups(line, policy)
    return backups.total(steps) if steps else 0.0
