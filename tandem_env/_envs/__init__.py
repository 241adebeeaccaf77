"""The Gymnasium and PettingZoo environments."""

from typing import TYPE_CHECKING

import tandem_env._envs.old_pickles  # noqa: F401
from tandem_env._envs.batch import Batch
from tandem_env._envs.copies import Copies
from tandem_env._envs.event_batch import EventBatch, EventTask, RunsEvents
from tandem_env._envs.event_envs import TandemFlexEventsEnv, TandemFlexEventsVectorEnv
from tandem_env._envs.event_step import event_rules, new_episodes, observe, step_all
from tandem_env._envs.family_envs import TandemFlexFamilyEnv, TandemFlexFamilyVectorEnv, placed_on
from tandem_env._envs.multiagent import parallel_env
from tandem_env._envs.random_states import draw_state
from tandem_env._envs.scalar import TandemFlexEnv
from tandem_env._envs.single import SingleEnv, placed_at
from tandem_env._envs.task import LineSampler, RunsTask, Task
from tandem_env._envs.tick_table import TickTable, observe_all_states, tabulate_ticks, tabulated_event
from tandem_env._envs.time_price import (
    DEFAULT_MEMORY,
    RunningThroughput,
    RunningTimePrice,
    VectorRunningTimePrice,
)
from tandem_env._envs.vector import TandemFlexVectorEnv
from tandem_env._support import on_first_use

if TYPE_CHECKING:
    from tandem_env._envs.servers import ServersEnv, server_observations

__all__ = [
    "DEFAULT_MEMORY",
    "Batch",
    "Copies",
    "EventBatch",
    "EventTask",
    "LineSampler",
    "RunningThroughput",
    "RunningTimePrice",
    "RunsEvents",
    "RunsTask",
    "ServersEnv",
    "SingleEnv",
    "TandemFlexEnv",
    "TandemFlexEventsEnv",
    "TandemFlexEventsVectorEnv",
    "TandemFlexFamilyEnv",
    "TandemFlexFamilyVectorEnv",
    "TandemFlexVectorEnv",
    "Task",
    "TickTable",
    "VectorRunningTimePrice",
    "draw_state",
    "event_rules",
    "new_episodes",
    "observe",
    "observe_all_states",
    "parallel_env",
    "placed_at",
    "placed_on",
    "server_observations",
    "step_all",
    "tabulate_ticks",
    "tabulated_event",
]
__getattr__ = on_first_use(__name__, {"servers": "ServersEnv server_observations"})
