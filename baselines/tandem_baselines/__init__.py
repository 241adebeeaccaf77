"""The exact optimum, exact evaluation, heuristics, simulation, skill design and the paper's studies."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from tandem_baselines._advice import (
    Addition,
    CriticalSkills,
    FloorPlan,
    Plan,
    SkillRanking,
    Structure,
    additions,
    critical_skills,
    floor_plan,
    plan,
    rank_skills,
)
from tandem_baselines._exact import (
    ConvergenceError,
    Evaluation,
    Solution,
    ValueTable,
    episode_return,
    evaluate,
    solve,
    value_table,
)
from tandem_baselines._generalist import generalist_policy
from tandem_baselines._paper import Figure, Study, random_lines, reproduce
from tandem_baselines._policies import Policy
from tandem_baselines._saving import load_policy, save_policy
from tandem_baselines._simulation import Event, Simulation, sample_path, simulate
from tandem_baselines._thumb_rules import (
    cyclic_policy,
    fastest_station_policy,
    fixed_policy,
    heuristics,
    last_station_policy,
    paper_policy,
    price_policy,
    priority_policy,
    random_policy,
    stay_policy,
)
from tandem_env._support import publish as _publish

__all__ = [
    "Addition",
    "ConvergenceError",
    "CriticalSkills",
    "Evaluation",
    "Event",
    "Figure",
    "FloorPlan",
    "Plan",
    "Policy",
    "Simulation",
    "SkillRanking",
    "Solution",
    "Structure",
    "Study",
    "ValueTable",
    "additions",
    "critical_skills",
    "cyclic_policy",
    "episode_return",
    "evaluate",
    "fastest_station_policy",
    "fixed_policy",
    "floor_plan",
    "generalist_policy",
    "heuristics",
    "last_station_policy",
    "load_policy",
    "paper_policy",
    "plan",
    "price_policy",
    "priority_policy",
    "random_lines",
    "random_policy",
    "rank_skills",
    "reproduce",
    "sample_path",
    "save_policy",
    "simulate",
    "solve",
    "stay_policy",
    "value_table",
]

if not _TYPE_CHECKING:  # type checkers would take any name for granted
    __getattr__ = _publish(__name__, __all__)
