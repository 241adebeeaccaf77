"""Train an agent. Nothing here sees the solver's answer, and the policy returned is always the last one."""

from collections.abc import Callable
from typing import Any

from tandem_agents._learning.agent import Agent
from tandem_agents._learning.model_rules import GreedyRule
from tandem_agents._learning.settings import settings_for
from tandem_agents._learning.tabular import TabularLearner
from tandem_baselines import Policy
from tandem_baselines._policies import TableRule
from tandem_env import Line
from tandem_env._model import checked_line
from tandem_env._support import whole_number


def train(
    line: Line,
    algo: str = "maskable_ppo",
    seed: int = 0,
    *,
    progress: Callable[[int, int, Policy], None] | None = None,
    **settings: Any,
) -> Agent:
    """Train `"maskable_ppo"`, `"ppo"`, `"a2c"`, `"dqn"` or `"tabular"` on one core.

    Args:
        progress: called between updates with the steps done, the steps planned and the policy so far.
        settings: `steps=`, `reward=` or any other field of `Settings`.
    """
    chosen = settings_for(checked_line(line), algo, **settings)
    seed = whole_number(seed, "the seed", most=2**32 - 1)

    def report(done: int) -> None:
        if progress:
            progress(min(done, chosen.steps), chosen.steps, current_policy())

    def current_policy() -> Policy:
        return Policy(line, TableRule(line, learner.table()) if model is None else rule)

    if algo == "tabular":
        model, learner = None, TabularLearner(line, chosen, seed)
        learner.learn(report)
    else:
        from tandem_agents._learning import build_model, codec_for, learn

        model = build_model(line, algo, chosen, seed)
        rule = GreedyRule(model, codec_for(line, algo))
        learn(model, chosen.steps, report)
    report(chosen.steps)
    return Agent(line, algo, seed, chosen, current_policy(), model)


def require_torch() -> None:
    """Say now what is missing, not in the middle of a sweep."""
    from tandem_agents._learning import build_model  # noqa: F401
