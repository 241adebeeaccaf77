"""Estimates for other work than exponential, and for lines too large to list."""

from tandem_baselines._simulation.estimates import Event, Simulation, margin_of, sample_path, simulate
from tandem_baselines._simulation.judging import Worths, exact_trace, mean_gain
from tandem_baselines._simulation.lengths import count_places
from tandem_baselines._simulation.measuring import (
    default_policy_name,
    frictionless_policy,
    is_quick_to_solve,
    measure,
    reference,
    rivals,
    rough_throughput,
)
from tandem_baselines._simulation.shifts import shift_range
from tandem_baselines._simulation.simulators import Conditions
from tandem_baselines._simulation.traces import Trace, trace, warm_starts
from tandem_baselines._simulation.trials import Trials

__all__ = [
    "Conditions",
    "Event",
    "Simulation",
    "Trace",
    "Trials",
    "Worths",
    "count_places",
    "default_policy_name",
    "exact_trace",
    "frictionless_policy",
    "is_quick_to_solve",
    "margin_of",
    "mean_gain",
    "measure",
    "reference",
    "rivals",
    "rough_throughput",
    "sample_path",
    "shift_range",
    "simulate",
    "trace",
    "warm_starts",
]
