"""Every environment, its observations and actions, and its pictures."""

from tandem_env._envs.batch import Batch
from tandem_env._envs.codec import AUTO_JOINT_ACTIONS, Codec, single_spaces
from tandem_env._envs.features import count_features
from tandem_env._envs.scalar import TandemFlexEnv, placed_at
from tandem_env._envs.scene import Scene
from tandem_env._envs.task import REWARDS, RunsTask, Task
from tandem_env._envs.tick import NOTHING, Odds, drawn_event
from tandem_env._envs.vector import TandemFlexVectorEnv

__all__ = [
    "AUTO_JOINT_ACTIONS",
    "NOTHING",
    "REWARDS",
    "Batch",
    "Codec",
    "Odds",
    "RunsTask",
    "Scene",
    "TandemFlexEnv",
    "TandemFlexVectorEnv",
    "Task",
    "count_features",
    "drawn_event",
    "placed_at",
    "single_spaces",
]
