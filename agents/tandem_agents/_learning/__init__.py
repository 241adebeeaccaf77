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
from tandem_agents._learning.settings import (
    ALGORITHMS,
    Settings,
    parse_settings,
    settings_for,
    stored_settings,
)
from tandem_agents._learning.training import checked_subject, require_torch, takes, train
from tandem_env._support import on_first_use

if TYPE_CHECKING:
    from tandem_agents._learning.lookahead import LookaheadLearner, value_network, weights_for
    from tandem_agents._learning.neural import codec_for, restore_model, trained_model

__all__ = [
    "ALGORITHMS",
    "Agent",
    "LookaheadLearner",
    "Settings",
    "checked_subject",
    "codec_for",
    "load_agent",
    "parse_settings",
    "ready_agent_folder",
    "require_torch",
    "restore_model",
    "settings_for",
    "stored_settings",
    "stored_subject",
    "subject_fields",
    "takes",
    "train",
    "trained_model",
    "value_network",
    "versions",
    "weights_for",
]
__getattr__ = on_first_use(
    __name__,
    {
        "lookahead": "LookaheadLearner value_network weights_for",
        "neural": "codec_for restore_model trained_model",
    },
)
