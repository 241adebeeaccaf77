"""The line, its events and states, the allocation LP, the presets, and the model as plain arrays."""

from tandem_env._model.actions import (
    check_joint_actions,
    count_joint_actions,
    joint_masks,
    list_assignments,
    place_values,
    server_masks,
)
from tandem_env._model.allocation import Capacity, allocate, capacity
from tandem_env._model.arrays import ModelArrays, model_arrays
from tandem_env._model.dynamics import ceiling, count_change, mark_stations, starved_flags, station_flags
from tandem_env._model.line import (
    Assignment,
    Line,
    State,
    buffer_sizes,
    check_same_order,
    checked_line,
    checked_state,
    line_fields,
    operating_flags,
    rate_table,
)
from tandem_env._model.line_checks import MAX_NAME_LENGTH, MAX_SERVERS, MAX_STATIONS
from tandem_env._model.presets import PRESETS, preset
from tandem_env._model.states import StateSpace, space_for, state_count_text, state_space

__all__ = [
    "MAX_NAME_LENGTH",
    "MAX_SERVERS",
    "MAX_STATIONS",
    "PRESETS",
    "Assignment",
    "Capacity",
    "Line",
    "ModelArrays",
    "State",
    "StateSpace",
    "allocate",
    "buffer_sizes",
    "capacity",
    "ceiling",
    "check_joint_actions",
    "check_same_order",
    "checked_line",
    "checked_state",
    "count_change",
    "count_joint_actions",
    "joint_masks",
    "line_fields",
    "list_assignments",
    "mark_stations",
    "model_arrays",
    "operating_flags",
    "place_values",
    "preset",
    "rate_table",
    "server_masks",
    "space_for",
    "starved_flags",
    "state_count_text",
    "state_space",
    "station_flags",
]
