"""One small network, taught by the solver, that runs any line."""

from tandem_baselines._generalist.inputs import Sight, portrait_of, sight_in
from tandem_baselines._generalist.network import (
    SHAPES,
    Library,
    Network,
    network_document,
    network_from,
    outputs,
    shipped_network,
)
from tandem_baselines._generalist.policy import GeneralistRule, generalist_policy

__all__ = [
    "SHAPES",
    "GeneralistRule",
    "Library",
    "Network",
    "Sight",
    "generalist_policy",
    "network_document",
    "network_from",
    "outputs",
    "portrait_of",
    "shipped_network",
    "sight_in",
]
