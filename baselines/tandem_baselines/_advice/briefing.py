"""All that a plan's page says: the plan beside its rivals, where the time goes, and what to change next."""

from typing import NamedTuple

from tandem_baselines._advice.bottleneck import Bottleneck, bottleneck_of
from tandem_baselines._advice.design import one_more
from tandem_baselines._advice.planning import Plan, figures, jobs_to_report, planned, steady_arithmetic
from tandem_baselines._advice.upgrades import SHORTLIST, Estimate, Upgrade, best_upgrades
from tandem_baselines._exact import Evaluation
from tandem_baselines._simulation import Simulation, simulate
from tandem_baselines._thumb_rules import fixed_policy
from tandem_env import Line
from tandem_env._support import Progress

STEADY_CV = 0.3


class Briefing(NamedTuple):
    """`use` is under the cards."""

    plan: Plan
    fixed: Estimate
    use: Evaluation | Simulation
    bottleneck: Bottleneck
    skills: tuple[Upgrade, ...] | None
    places: tuple[Upgrade, ...]
    machines: tuple[Upgrade, ...]
    steady: Estimate


def brief(line: Line, potential: Line | None, seed: int, method: str, progress: Progress) -> Briefing:
    changes = one_more(line, potential, True)  # a potential that does not fit is refused before the work
    found = planned(line, seed, method, lambda done, total: progress(done, 150))
    plan, fixed = found.plan, Estimate(*figures(line, fixed_policy(line), seed))
    steady = simulate(
        line, plan.cards, jobs=jobs_to_report(line) // 2, seed=seed + 2**40, service="gamma", cv=STEADY_CV
    )
    with steady_arithmetic():
        upgrades = best_upgrades(line, changes, found, seed, lambda part: progress(110 + int(30 * part), 150))
        bottleneck = bottleneck_of(line, found, seed)
    progress(150, 150)
    return Briefing(
        plan,
        fixed,
        found.cards_use,
        bottleneck,
        None if potential is None else tuple(each for each in upgrades if each.server)[:SHORTLIST],
        tuple(each for each in upgrades if not (each.server or each.machine))[:SHORTLIST],
        tuple(each for each in upgrades if each.machine)[:SHORTLIST],
        Estimate(steady.throughput, steady.interval),
    )
