"""The exact optimum, exact evaluation, heuristics, simulation, skill design and the paper's studies."""

from tandem_baselines._cyclic import cyclic_policy
from tandem_baselines._design import Addition, SkillRanking, Structure, additions, rank_skills
from tandem_baselines._evaluation import Evaluation, evaluate
from tandem_baselines._experiments import random_lines
from tandem_baselines._heuristics import (
    fastest_station_policy,
    heuristics,
    last_station_policy,
    price_policy,
    priority_policy,
    random_policy,
)
from tandem_baselines._paper_policies import paper_policy
from tandem_baselines._policy import Policy
from tandem_baselines._policy_files import load_policy, save_policy
from tandem_baselines._simulation import Event, Simulation, sample_path, simulate
from tandem_baselines._skills import CriticalSkills, critical_skills
from tandem_baselines._solver import ConvergenceError, Solution, solve
from tandem_baselines._studies import Figure, Study, reproduce

__all__ = [
    "Addition",
    "ConvergenceError",
    "CriticalSkills",
    "Evaluation",
    "Event",
    "Figure",
    "Policy",
    "Simulation",
    "SkillRanking",
    "Solution",
    "Structure",
    "Study",
    "additions",
    "critical_skills",
    "cyclic_policy",
    "evaluate",
    "fastest_station_policy",
    "heuristics",
    "last_station_policy",
    "load_policy",
    "paper_policy",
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
]
