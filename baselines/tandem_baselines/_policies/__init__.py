"""What a policy is, the heuristics, and policy files."""

from tandem_baselines._policies.cyclic import cyclic_policy
from tandem_baselines._policies.effort import likeliest, station_rates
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
from tandem_baselines._policies.policy import Policy, TableRule, decider, tabulate
from tandem_baselines._policies.policy_files import check_savable, load_policy, save_policy
from tandem_baselines._policies.table1 import CASES, Skills, skill_mask, skills_of, table1_case

__all__ = [
    "CASES",
    "HEURISTICS",
    "Policy",
    "Skills",
    "TableRule",
    "check_savable",
    "cyclic_policy",
    "decider",
    "fastest_station_policy",
    "heuristics",
    "last_station_policy",
    "likeliest",
    "load_policy",
    "paper_assignments",
    "paper_policy",
    "price_policy",
    "priority_policy",
    "random_policy",
    "save_policy",
    "skill_mask",
    "skills_of",
    "station_rates",
    "table1_case",
    "tabulate",
    "yardsticks",
]
