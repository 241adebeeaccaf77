"""Plans, and which skills and buffer places pay."""

from tandem_baselines._advice.briefing import Briefing, Floor, brief
from tandem_baselines._advice.design import (
    Addition,
    Advice,
    SkillRanking,
    Structure,
    additions,
    advise,
    rank_skills,
)
from tandem_baselines._advice.floor import STEADY_CV, FloorPlan, floor_conditions, floor_plan, with_walks
from tandem_baselines._advice.planning import Plan, plan
from tandem_baselines._advice.skills import CriticalSkills, critical_skills, used_skills
from tandem_baselines._advice.staffing import Crew, Fewest, Staffing
from tandem_baselines._advice.structures import best_throughput, list_structures
from tandem_baselines._advice.upgrades import Estimate, Upgrade

__all__ = [
    "STEADY_CV",
    "Addition",
    "Advice",
    "Briefing",
    "Crew",
    "CriticalSkills",
    "Estimate",
    "Fewest",
    "Floor",
    "FloorPlan",
    "Plan",
    "SkillRanking",
    "Staffing",
    "Structure",
    "Upgrade",
    "additions",
    "advise",
    "best_throughput",
    "brief",
    "critical_skills",
    "floor_conditions",
    "floor_plan",
    "list_structures",
    "plan",
    "rank_skills",
    "used_skills",
    "with_walks",
]
