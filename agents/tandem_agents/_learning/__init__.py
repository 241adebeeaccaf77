"""The learners, their settings, and the agents that they return."""

from typing import TYPE_CHECKING

from tandem_agents._learning.agent import (
    Agent,
    load_agent,
    ready_agent_folder,
    stored_subject,
    subject_fields,
    versions,
)
from tandem_agents._learning.model_rules import action_chances, greedy_actions, is_sb3, takes_masks
from tandem_agents._learning.settings import (
    ALGORITHMS,
    Settings,
    parse_settings,
    settings_for,
    stored_settings,
)
from tandem_agents._learning.training import require_torch, takes, train
from tandem_env._support import on_first_use

if TYPE_CHECKING:
    from tandem_agents._learning.local_scores import LocalPolicy
    from tandem_agents._learning.muon import descend, directions
    from tandem_agents._learning.networks import FallingRate, LevelFeatures, PerServerPolicy
    from tandem_agents._learning.neural import codec_for, restore_model, trained_model
    from tandem_agents._learning.station_layers import StationPolicy
    from tandem_agents._learning.threads import one_thread
    from tandem_agents._learning.vec_env import TandemFlexVecEnv

__all__ = [
    "ALGORITHMS",
    "Agent",
    "FallingRate",
    "LevelFeatures",
    "LocalPolicy",
    "PerServerPolicy",
    "Settings",
    "StationPolicy",
    "TandemFlexVecEnv",
    "action_chances",
    "codec_for",
    "descend",
    "directions",
    "greedy_actions",
    "is_sb3",
    "load_agent",
    "one_thread",
    "parse_settings",
    "ready_agent_folder",
    "require_torch",
    "restore_model",
    "settings_for",
    "stored_settings",
    "stored_subject",
    "subject_fields",
    "takes",
    "takes_masks",
    "train",
    "trained_model",
    "versions",
]

__getattr__ = on_first_use(
    __name__,
    {
        "local_scores": "LocalPolicy",
        "muon": "descend directions",
        "networks": "FallingRate LevelFeatures PerServerPolicy",
        "neural": "codec_for restore_model trained_model",
        "station_layers": "StationPolicy",
        "threads": "one_thread",
        "vec_env": "TandemFlexVecEnv",
    },
)
