"""The optimum and any policy's long-run figures, without sampling."""

from tandem_baselines._exact.bellman import completion_worths
from tandem_baselines._exact.evaluation import Evaluation, compare, evaluate, state_losses, table_throughput
from tandem_baselines._exact.long_run import occupancy
from tandem_baselines._exact.solver import ConvergenceError, Solution, optimum, solve

__all__ = [
    "ConvergenceError",
    "Evaluation",
    "Solution",
    "compare",
    "completion_worths",
    "evaluate",
    "occupancy",
    "optimum",
    "solve",
    "state_losses",
    "table_throughput",
]
