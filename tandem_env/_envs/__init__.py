"""Every environment, its observations and actions, and its pictures."""

from tandem_env._envs.batch import Batch
from tandem_env._envs.codec import AUTO_JOINT_ACTIONS, Codec, single_spaces
from tandem_env._envs.scalar import TandemFlexEnv, placed_at
from tandem_env._envs.scene import Scene
from tandem_env._envs.task import REWARDS, RunsTask, Task
from tandem_env._envs.vector import TandemFlexVectorEnv

__all__ = [
    "AUTO_JOINT_ACTIONS",
    "REWARDS",
    "Batch",
    "Codec",
    "RunsTask",
    "Scene",
    "TandemFlexEnv",
    "TandemFlexVectorEnv",
    "Task",
    "placed_at",
    "single_spaces",
]
