"""Which skills and buffer places pay."""

from tandem_baselines._advice.design import (
    Addition,
    Advice,
    SkillRanking,
    Structure,
    additions,
    advise,
    rank_skills,
)
from tandem_baselines._advice.skills import CriticalSkills, critical_skills, used_skills
from tandem_baselines._advice.structures import best_throughput, list_structures

__all__ = [
    "Addition",
    "Advice",
    "CriticalSkills",
    "SkillRanking",
    "Structure",
    "additions",
    "advise",
    "best_throughput",
    "critical_skills",
    "list_structures",
    "rank_skills",
    "used_skills",
]
