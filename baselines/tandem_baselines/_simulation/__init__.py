"""Estimates for other work than exponential, and for lines too large to list."""

from tandem_baselines._simulation.measuring import default_policy_name, measure, reference
from tandem_baselines._simulation.simulator import Event, Simulation, sample_path, simulate

__all__ = ["Event", "Simulation", "default_policy_name", "measure", "reference", "sample_path", "simulate"]
