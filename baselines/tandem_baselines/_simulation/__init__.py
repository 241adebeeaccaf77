"""Estimates for other work than exponential, and for lines too large to list."""

from tandem_baselines._simulation.estimates import Event, Simulation, sample_path, simulate
from tandem_baselines._simulation.measuring import (
    default_policy_name,
    frictionless_policy,
    is_quick_to_solve,
    measure,
    reference,
    rivals,
    rough_throughput,
)
from tandem_baselines._simulation.traces import Trace, trace, warm_starts

__all__ = [
    "Event",
    "Simulation",
    "Trace",
    "default_policy_name",
    "frictionless_policy",
    "is_quick_to_solve",
    "measure",
    "reference",
    "rivals",
    "rough_throughput",
    "sample_path",
    "simulate",
    "trace",
    "warm_starts",
]
