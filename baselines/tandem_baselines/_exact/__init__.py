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
from tandem_baselines._exact.value_tables import ValueTable, episode_return, value_table

__all__ = [
    "ConvergenceError",
    "Evaluation",
    "Solution",
    "TimeUse",
    "ValueTable",
    "best_optimum",
    "compare",
    "episode_return",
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
    "value_table",
]
