"""Train an agent. Nothing here sees the solver's answer, and the policy returned is always the last one."""

from collections.abc import Callable
from typing import Any

from tandem_agents._agent import Agent
from tandem_agents._extra import needs_extra
from tandem_agents._model_rules import GreedyRule
from tandem_agents._settings import settings_for
from tandem_agents._tabular import TabularLearner
from tandem_baselines._policy import Policy, TableRule
from tandem_env._checks import whole_number
from tandem_env._line import Line, checked_line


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
        neural = needs_extra("_neural")
        model = neural.build_model(line, algo, chosen, seed)
        rule = GreedyRule(model, neural.codec_for(line, algo))
        neural.learn(model, chosen.steps, report)
    report(chosen.steps)
    return Agent(line, algo, seed, chosen, current_policy(), model)
