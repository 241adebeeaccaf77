"""Every environment, its observations and actions, and its pictures."""

from typing import TYPE_CHECKING

from tandem_env._envs.codec import AUTO_JOINT_ACTIONS, Codec, single_spaces
from tandem_env._envs.family_codec import (
    PAIR_TABLES,
    FamilyCodec,
    codec_for_spaces,
    count_family_features,
    masks_in,
)
from tandem_env._envs.family_envs import (
    FamilyBatch,
    Lines,
    TandemFlexFamilyEnv,
    TandemFlexFamilyVectorEnv,
    placed_on,
)
from tandem_env._envs.features import count_features
from tandem_env._envs.listed_batch import new_batch
from tandem_env._envs.listed_ticks import ListedTicks, list_ticks, listed_step
from tandem_env._envs.multiagent import parallel_env
from tandem_env._envs.scalar import TandemFlexEnv, placed_at
from tandem_env._envs.scene import Scene
from tandem_env._envs.task import REWARDS, RunsTask, Task
from tandem_env._envs.vector import TandemFlexVectorEnv
from tandem_env._support import on_first_use

if TYPE_CHECKING:
    from tandem_env._envs.naming import font_for, labels, undrawn_names
    from tandem_env._envs.servers import ServersEnv, server_observations

__all__ = [
    "AUTO_JOINT_ACTIONS",
    "PAIR_TABLES",
    "REWARDS",
    "Codec",
    "FamilyBatch",
    "FamilyCodec",
    "Lines",
    "ListedTicks",
    "RunsTask",
    "Scene",
    "ServersEnv",
    "TandemFlexEnv",
    "TandemFlexFamilyEnv",
    "TandemFlexFamilyVectorEnv",
    "TandemFlexVectorEnv",
    "Task",
    "codec_for_spaces",
    "count_family_features",
    "count_features",
    "font_for",
    "labels",
    "list_ticks",
    "listed_step",
    "masks_in",
    "new_batch",
    "parallel_env",
    "placed_at",
    "placed_on",
    "server_observations",
    "single_spaces",
    "undrawn_names",
]

__getattr__ = on_first_use(
    __name__, {"naming": "font_for labels undrawn_names", "servers": "ServersEnv server_observations"}
)
