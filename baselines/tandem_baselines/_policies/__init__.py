"""What a policy is, the heuristics, and policy files."""

from tandem_baselines._policies.choosing import Scratch, best_assignment, scratch_for
from tandem_baselines._policies.cyclic import cyclic_policy
from tandem_baselines._policies.fitting import decider, for_line, program_of
from tandem_baselines._policies.heuristics import (
    HEURISTICS,
    fastest_station_policy,
    heuristics,
    last_station_policy,
    price_policy,
    priority_policy,
    random_policy,
    yardsticks,
)
from tandem_baselines._policies.paper_policies import paper_assignments, paper_policy
from tandem_baselines._policies.policy import Policy, TableRule, tabulate
from tandem_baselines._policies.policy_files import check_savable, load_policy, save_policy
from tandem_baselines._policies.posts import fixed_policy, stay_policy
from tandem_baselines._policies.programs import decide
from tandem_baselines._policies.table1 import CASES, Skills, skill_mask, skills_of, table1_case

__all__ = [
    "CASES",
    "HEURISTICS",
    "Policy",
    "Scratch",
    "Skills",
    "TableRule",
    "best_assignment",
    "check_savable",
    "cyclic_policy",
    "decide",
    "decider",
    "fastest_station_policy",
    "fixed_policy",
    "for_line",
    "heuristics",
    "last_station_policy",
    "load_policy",
    "paper_assignments",
    "paper_policy",
    "price_policy",
    "priority_policy",
    "program_of",
    "random_policy",
    "save_policy",
    "scratch_for",
    "skill_mask",
    "skills_of",
    "stay_policy",
    "table1_case",
    "tabulate",
    "yardsticks",
]
