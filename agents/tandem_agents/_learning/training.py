"""Train an agent. Nothing here sees the solver's answer, and the policy returned is always the last one."""

import copy
from collections.abc import Callable
from typing import Any

from tandem_agents._learning.agent import Agent, agent_from
from tandem_agents._learning.agent_rules import LearnedTable, NetworkRule, weights_of
from tandem_agents._learning.settings import Settings, settings_for
from tandem_agents._learning.tabular import TabularLearner
from tandem_baselines import Policy
from tandem_env import Line
from tandem_env._model import checked_line
from tandem_env._support import safe_interrupts, whole_number

_Progress = Callable[[int, int, Policy], None]


@safe_interrupts()
def train(
    line: Line,
    algo: str = "maskable_ppo",
    seed: int = 0,
    *,
    progress: _Progress | None = None,
    **settings: Any,
) -> Agent:
    """Train `"maskable_ppo"`, `"ppo"`, `"a2c"`, `"dqn"` or `"tabular"` on one core.

    The seed decides the run, and the caller's random streams are left as they were.

    Args:
        progress: called between updates with the steps done, the steps planned and a snapshot of the policy.
        settings: `steps=`, `reward=` or any other field of `Settings`.
    """
    chosen = settings_for(checked_line(line), algo, **settings)
    seed = whole_number(seed, "the seed", most=2**32 - 1)

    if algo == "tabular":
        source = _trained_table(line, chosen, seed, progress)
    else:
        source = _trained_network(line, algo, chosen, seed, progress)
    agent = agent_from(line, algo, seed, chosen, source)
    if progress:
        progress(chosen.steps, chosen.steps, copy.deepcopy(agent.policy))
    return agent


def _trained_table(line: Line, settings: Settings, seed: int, progress: _Progress | None) -> Any:
    learner = TabularLearner(line, settings, seed)
    for done in learner.lessons():
        if progress:
            progress(done, settings.steps, Policy(line, LearnedTable(line, learner.table())))
    return {"assignments": learner.table()}


def _trained_network(line: Line, algo: str, settings: Settings, seed: int, progress: _Progress | None) -> Any:
    from tandem_agents._learning import trained_model

    if progress is None:
        return trained_model(line, algo, settings, seed, None)

    def report(done: int, model: Any) -> None:
        progress(done, settings.steps, Policy(line, NetworkRule(line, algo, settings, weights_of(model))))

    return trained_model(line, algo, settings, seed, report)


def require_torch() -> None:
    """Say now what is missing, not in the middle of a sweep."""
    from tandem_agents._learning import trained_model  # noqa: F401
