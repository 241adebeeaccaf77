"""All that a plan's page says: the plan beside its rivals, where the time goes, and what to change next."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from tandem_baselines._advice.design import additions, one_more
from tandem_baselines._advice.planning import (
    Plan,
    Planned,
    figures,
    jobs_to_report,
    planned,
    steady_arithmetic,
)
from tandem_baselines._exact import Evaluation
from tandem_baselines._policies import program_of
from tandem_baselines._simulation import Simulation, Trace, exact_trace, gains, mean_gain, simulate, trace
from tandem_baselines._thumb_rules import fixed_policy
from tandem_baselines._values import fit_values, fitted_worths, greedy_policy
from tandem_env import Line
from tandem_env._model import operating_flags, record_of
from tandem_env._support import Array, Progress

STEADY_CV = 0.3
_MOST_STATES_TO_SOLVE_EACH = 3_000_000  # over all the additions
_REPEATS, _T_QUANTILE = 10, 2.262157  # Student's t at 97.5%
_SHORTLIST = 3


class Estimate(NamedTuple):
    """An exact figure is both ends of its interval."""

    value: float
    interval: tuple[float, float]


class Upgrade(NamedTuple):
    """An `Addition`, with its gain in jobs per unit of time under the best policy."""

    server: int | None
    station: int
    gain: Estimate


class Briefing(NamedTuple):
    """`use` is under the cards. `sensitivities` is the rise in output, in %, if a station were 1% faster."""

    plan: Plan
    fixed: Estimate
    use: Evaluation | Simulation
    sensitivities: tuple[float, ...]
    skills: tuple[Upgrade, ...] | None
    places: tuple[Upgrade, ...]
    steady: Estimate

    @property
    def bottleneck(self) -> int:
        """From 1."""
        return int(np.argmax(self.sensitivities)) + 1


def brief(line: Line, potential: Line | None, seed: int, method: str, progress: Progress) -> Briefing:
    changes = one_more(line, potential)  # a potential that does not fit is refused before the work
    found = planned(line, seed, method, lambda done, total: progress(done, 150))
    plan, fixed = found.plan, Estimate(*figures(line, fixed_policy(line), seed))
    steady = simulate(
        line, plan.cards, jobs=jobs_to_report(line) // 2, seed=seed + 2**40, service="gamma", cv=STEADY_CV
    )
    with steady_arithmetic():
        if len(changes) * line.n_states <= _MOST_STATES_TO_SOLVE_EACH:
            exact = additions(
                line, potential, jobs=1, progress=lambda done, total: progress(110 + 40 * done // total, 150)
            )
            upgrades = [
                Upgrade(each.server, each.station, Estimate(each.gain, (each.gain,) * 2)) for each in exact
            ]
        else:
            upgrades = _Trials(line, found, seed).best(
                changes, lambda part: progress(110 + int(40 * part), 150)
            )
        sensitivities = _sensitivities(line, found, seed)
    progress(150, 150)
    return Briefing(
        plan,
        fixed,
        found.cards_use,
        sensitivities,
        None if potential is None else tuple(each for each in upgrades if each.server)[:_SHORTLIST],
        tuple(each for each in upgrades if not each.server)[:_SHORTLIST],
        Estimate(steady.throughput, steady.interval),
    )


def _sensitivities(line: Line, found: Planned, seed: int) -> tuple[float, ...]:
    """A faster station raises the best throughput by the rate of its completions times their worth."""
    policy = found.plan.policy
    if program_of(line, policy) is None:
        met = exact_trace(line, policy)[1]
    else:
        met = trace(line, policy, found.starts, 400_000, 40_000, [seed, 8])
    return tuple(
        (met.shares @ gains(line, found.worths, met)[:, : line.n_stations] / found.plan.throughput).tolist()
    )


class _Trials:
    """Where solving each addition is too slow. A rough pass picks a few, and new runs measure those."""

    def __init__(self, line: Line, found: Planned, seed: int) -> None:
        self._line, self._seed = line, seed
        self._fit = (found.fit or fit_values(line, seed))._replace(starts=found.starts)

    def best(
        self, changes: Mapping[tuple[int | None, int], Line], tick: Callable[[float], None]
    ) -> list[Upgrade]:
        line, upgrades = self._line, []
        base, fit = self._repeated(line), self._fit
        met = trace(
            line, greedy_policy(line, fit.values, fit.caution), fit.starts, 200_000, 20_000, [self._seed, 9]
        )
        rough = {key: self._promise(key, changed, met) for key, changed in changes.items()}
        ranked = sorted(changes, key=lambda key: -rough[key])
        skills = [key for key in ranked if key[0]][: 2 if line.move_time[0] else _SHORTLIST]
        shortlist = [*skills, *[key for key in ranked if not key[0]][:_SHORTLIST]]
        for number, key in enumerate(shortlist):
            tick(number / len(shortlist))
            rises = self._repeated(changes[key]) - base
            mean, margin = float(rises.mean()), _T_QUANTILE * float(rises.std(ddof=1)) / math.sqrt(_REPEATS)
            upgrades.append(Upgrade(*key, Estimate(mean, (mean - margin, mean + margin))))
        return sorted(upgrades, key=lambda each: -each.gain.value)

    def _promise(self, key: tuple[int | None, int], changed: Line, met: Trace) -> float:
        """For a skill, the gain that it would add in the states met. For a place, one short simulation."""
        line, (server, station) = self._line, key
        if server is None:
            return float(self._repeated(changed, 1, 10)[0])
        worths, operating = (
            fitted_worths(line, self._fit.values, met.states),
            operating_flags(line, met.states),
        )
        rates, own = record_of(changed).rates[server - 1], met.assignments[:, server - 1].astype(int) - 1
        rows = np.arange(len(own))
        now = rates[own] * worths[rows, own] * operating[rows, own] * (own >= 0)
        others = (met.assignments == station).any(axis=1)
        there = (
            rates[station - 1]
            * worths[:, station - 1]
            * operating[:, station - 1]
            * np.where(others, line.teamwork[station - 1], 1)
        )
        return float(met.shares @ (there - now).clip(0))

    def _repeated(self, line: Line, repeats: int = _REPEATS, label: int = 11) -> Array:
        """Fitted values run on past a buffer's end, but a new skill shifts all the work."""
        fit = self._fit if line.rates == self._line.rates else fit_values(line, self._seed)
        policy, events = greedy_policy(line, fit.values, fit.caution), max(100_000, 5000 * line.n_stations)
        met = (
            trace(line, policy, fit.starts[k::_REPEATS].copy(), events, 15_000, [self._seed, label, k])
            for k in range(repeats)
        )
        return np.array([mean_gain(line, partial(fitted_worths, line, fit.values), each) for each in met])
