"""The optimum and any policy's long-run figures, without sampling."""

from tandem_baselines._exact.bellman import event_worths
from tandem_baselines._exact.evaluation import (
    Evaluation,
    compare,
    evaluate,
    exact_worths,
    stalled_state,
    state_losses,
    table_throughput,
)
from tandem_baselines._exact.long_run import occupancy
from tandem_baselines._exact.many import best_optimum, optimal_throughput, optimum
from tandem_baselines._exact.solver import ConvergenceError, Solution, solve
from tandem_baselines._exact.time_use import TimeUse

__all__ = [
    "ConvergenceError",
    "Evaluation",
    "Solution",
    "TimeUse",
    "best_optimum",
    "compare",
    "evaluate",
    "event_worths",
    "exact_worths",
    "occupancy",
    "optimal_throughput",
    "optimum",
    "solve",
    "stalled_state",
    "state_losses",
    "table_throughput",
]
