"""The exact optimum, exact evaluation, heuristics, simulation, skill design and the paper's studies."""

from tandem_baselines._evaluation import Evaluation, evaluate
from tandem_baselines._heuristics import fastest_station_policy, heuristics, last_station_policy, price_policy, priority_policy, random_policy
from tandem_baselines._paper_policies import paper_policy
from tandem_baselines._policy import Policy
from tandem_baselines._skills import CriticalSkills, critical_skills
from tandem_baselines._solver import ConvergenceError, Solution, solve

__all__ = [
    "Evaluation",
    "evaluate",
    "fastest_station_policy",
    "heuristics",
    "last_station_policy",
    "price_policy",
    "priority_policy",
    "random_policy",
    "paper_policy",
    "Policy",
    "CriticalSkills",
    "critical_skills",
    "ConvergenceError",
    "Solution",
    "solve",
]
