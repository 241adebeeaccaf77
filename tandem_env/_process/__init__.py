"""A line as a decision process: all its states and actions, and the event rates that decisions give."""

from tandem_env._process.actions import (
    check_joint_actions,
    count_joint_actions,
    list_assignments,
    place_values,
)
from tandem_env._process.arrays import ModelArrays, model_arrays
from tandem_env._process.decisions import (
    MIXED_FORMS,
    Decisions,
    as_lottery,
    drawn,
    from_dicts,
    joined,
    likeliest,
)
from tandem_env._process.effort import effort, event_rates
from tandem_env._process.states import StateSpace, space_for, state_count_text, state_space

__all__ = [
    "MIXED_FORMS",
    "Decisions",
    "ModelArrays",
    "StateSpace",
    "as_lottery",
    "check_joint_actions",
    "count_joint_actions",
    "drawn",
    "effort",
    "event_rates",
    "from_dicts",
    "joined",
    "likeliest",
    "list_assignments",
    "model_arrays",
    "place_values",
    "space_for",
    "state_count_text",
    "state_space",
]
