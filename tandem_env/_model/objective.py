"""The objective: a reward for each event, and a cost for each state.

The solver, the simulator and the environments all read it in this one form. Throughput is its default case,
in which a departure earns 1 and no state costs anything.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tandem_env._dynamics import FINISH, LineRecord
from tandem_env._model.allocation import capacity
from tandem_env._model.line import Line, layout_of, record_of
from tandem_env._support import Array, as_list, compilable, is_number, one_of, shown

REWARDS = ("departure", "progress")


@dataclass(frozen=True, init=False)
class Costs:
    """Holding costs and the cost of lost demand. Given as `costs=`, they replace throughput as the objective.

    The cost per unit of time is the sum of `holding[k]` times count k, plus `lost` times the demand that is
    not met. The *demand* is the rate of an automatic first station with all its machines. If the first
    station is manual, it is the allocation LP's bound.

    Args:
        holding: the cost of a job in each count, per unit of time, or one number for all counts. On a line
            from `with_arrivals`, there is a count for each of the original stations.
        lost: the cost of each job that is lost.

    Raises:
        ValueError: if a cost is negative or not finite, or if all are 0.

    Example:
        >>> from tandem_env import Costs
        >>> Costs(holding=[1, 1.5, 2], lost=100)
        Costs(holding=(1.0, 1.5, 2.0), lost=100.0)
    """

    holding: float | tuple[float, ...]
    lost: float

    def __init__(self, holding: float | Sequence[float] | Array = 1.0, lost: float = 0.0) -> None:
        checked: Any
        if is_number(holding):
            checked = _checked_cost(holding, "holding")
        else:
            listed = as_list(holding, "holding", "[1, 1.5, 2]")
            checked = tuple(_checked_cost(cost, f"holding cost {k}") for k, cost in enumerate(listed, 1))
        object.__setattr__(self, "holding", checked)
        object.__setattr__(self, "lost", _checked_cost(lost, "lost"))
        if not self.lost and not np.any(self.holding):
            raise ValueError("all the costs are 0, so every policy is optimal; give a cost above 0")


def _checked_cost(cost: Any, what: str) -> float:
    if not is_number(cost) or not 0 <= cost < math.inf:
        raise ValueError(f"{what} is {shown(cost)}; give a finite cost of 0 or more")
    return float(cost)


def checked_costs(costs: Any) -> Costs | None:
    """`Costs` or `None`. A dict is what `Costs` become in JSON."""
    if isinstance(costs, Mapping) and set(costs) == {"holding", "lost"}:
        return Costs(**costs)
    if costs is not None and not isinstance(costs, Costs):
        raise ValueError(f"costs is {shown(costs)}; give Costs(holding=..., lost=...)")
    return costs


def cost_fields(costs: Costs) -> dict[str, Any]:
    """The arguments that make these costs, as plain values."""
    return {"holding": np.asarray(costs.holding).tolist(), "lost": costs.lost}


def holding_costs(line: Line, costs: Costs) -> Array:
    """The cost of each count."""
    counts = line.n_stations - 1
    if isinstance(costs.holding, tuple) and len(costs.holding) != counts:
        raise ValueError(
            f"there are {len(costs.holding)} holding costs, and this line has {counts} counts; "
            "give one for the jobs at each station after the first, or one number for all"
        )
    return np.full(counts, costs.holding)


def demand(line: Line) -> float:
    """The jobs per unit of time that are on offer."""
    arrival_rate = line.automatic[0]
    return arrival_rate * line.machines[0] if arrival_rate else capacity(line).throughput


def flow_figures(line: Line, throughput: float, jobs: float, costs: Costs | None) -> dict[str, Any]:
    """The mean time in the line, by Little's law, and the fraction of the demand that is lost."""
    has_demand = costs is not None or line.automatic[0]
    return {
        "flow_time": jobs / throughput if throughput else None,
        "lost_fraction": max(1 - throughput / demand(line), 0.0) if has_demand else None,
    }


class Objective(NamedTuple):
    """What is maximized in the long run.

    Attributes:
        event_rewards: what each event earns when it happens.
        work_rewards: what each event earns for a unit of work towards it. That has the same mean as paying
            when it happens, and less noise.
        holding: the cost of each count, per unit of time. It is empty if the objective is throughput.
        fixed_cost: the cost per unit of time in every state.
    """

    event_rewards: Array
    work_rewards: Array
    holding: Array
    fixed_cost: float


def objective_of(
    line: Line,
    reward: str = "departure",
    costs: Costs | None = None,
    record: LineRecord | None = None,
    prices: Array | None = None,
) -> Objective:
    """The objective, for the events of `record`. By default that is the line's own.

    `prices` replaces the allocation LP's prices in the progress reward.
    """
    events = (record_of(line) if record is None else record).events
    at_completion, for_work = np.zeros((2, line.n_stations))
    holding, fixed_cost = np.empty(0), 0.0
    is_progress = one_of(reward, REWARDS, "reward") == "progress"
    if (costs := checked_costs(costs)) is not None:
        if is_progress:
            raise ValueError("with costs, a step's reward is minus its cost; leave reward out")
        # All the demand is charged as lost, and the first station earns that back by taking jobs in.
        holding, fixed_cost = holding_costs(line, costs), costs.lost * demand(line)
        for_work[0] = costs.lost
    elif is_progress:
        for_work[:] = capacity(line).prices if prices is None else prices
    else:
        at_completion[-1] = 1.0
    is_completion, stations = events["kind"] == FINISH, events["station"]
    return Objective(
        at_completion[stations] * is_completion, for_work[stations] * is_completion, holding, fixed_cost
    )


def has_costs(objective: Objective) -> bool:
    return len(objective.holding) > 0


def mean_rewards(objective: Objective) -> Array:
    """What each event earns on average, however it is paid."""
    return np.asarray(objective.event_rewards + objective.work_rewards)


def state_costs(objective: Objective, states: Array) -> Array:
    """The cost per unit of time in each of a batch of states."""
    return np.asarray(states[:, : len(objective.holding)] @ objective.holding + objective.fixed_cost)


@compilable
def state_cost(objective: Objective, state: Any) -> float:
    """The same for one state, in compiled code."""
    cost = objective.fixed_cost
    for k in range(len(objective.holding)):
        cost += objective.holding[k] * state[k]
    return cost


@compilable
def entry_reward(event: int) -> float:
    """Throughput as value functions count it: a job earns its 1 on leaving the first station.

    That has the same long-run mean as paying for departures.
    """
    return 1.0 if event == 0 else 0.0


def rescaled_costs(line: Line, costs: Costs, cost_of_a_job: float) -> Costs:
    """The same costs in another unit. In it, a job that is lost while the line is full costs so much.

    That counts the holding cost of the full line for the time between two jobs.
    """
    holding, rate = holding_costs(line, costs), demand(line)
    full_line = float(holding @ layout_of(line).max_counts)
    scale = cost_of_a_job * rate / (full_line + costs.lost * rate)
    return Costs(holding * scale, costs.lost * scale)
