"""Train agents, score them exactly, and compare them. Importing this package does not import torch."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from tandem_agents._agent import Agent, load_agent
from tandem_agents._benchmark import benchmark, load_benchmark
from tandem_agents._extra import needs_extra as _needs_extra
from tandem_agents._leaderboard import Benchmark, Overall, Standing
from tandem_agents._learners import Learner
from tandem_agents._scoring import Score, as_policy, score
from tandem_agents._settings import Settings
from tandem_agents._training import train

if _TYPE_CHECKING:
    from tandem_agents._callback import ScoreCallback as ScoreCallback
    from tandem_agents._vec_env import TandemFlexVecEnv as TandemFlexVecEnv

# ScoreCallback and TandemFlexVecEnv are public too. They need torch, so they load on first use.
__all__ = [
    "Agent",
    "Benchmark",
    "Learner",
    "Overall",
    "Score",
    "Settings",
    "Standing",
    "as_policy",
    "benchmark",
    "load_agent",
    "load_benchmark",
    "score",
    "train",
]


def __getattr__(name: str) -> object:
    modules = {"ScoreCallback": "_callback", "TandemFlexVecEnv": "_vec_env"}
    if name not in modules:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_needs_extra(modules[name]), name)
