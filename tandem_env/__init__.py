"""Flexible servers in a tandem line. Importing this package registers `TandemFlex-v0` with Gymnasium."""

import gymnasium as _gymnasium

from tandem_env._allocation import Capacity, capacity
from tandem_env._arrays import ModelArrays, model_arrays
from tandem_env._env import TandemFlexEnv
from tandem_env._line import Line
from tandem_env._line_files import load_line
from tandem_env._presets import PRESETS, preset
from tandem_env._states import TooLargeError
from tandem_env._vector_env import TandemFlexVectorEnv

__all__ = [
    "PRESETS",
    "Capacity",
    "Line",
    "ModelArrays",
    "TandemFlexEnv",
    "TandemFlexVectorEnv",
    "TooLargeError",
    "capacity",
    "load_line",
    "model_arrays",
    "preset",
]

_gymnasium.register(
    "TandemFlex-v0",
    entry_point="tandem_env:TandemFlexEnv",
    vector_entry_point="tandem_env:TandemFlexVectorEnv",
    max_episode_steps=1000,
)
