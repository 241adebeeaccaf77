"""Doors that open a file only when it is needed, to keep torch and Matplotlib out of start-up."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def on_first_use(room: str, files: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for a room, given the names, with spaces between, that each file holds."""
    homes = {name: file for file, names in files.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {room!r} has no attribute {name!r}")
        try:
            return getattr(importlib.import_module(f"{room}.{homes[name]}"), name)
        except ModuleNotFoundError as error:
            if error.name == "pettingzoo":
                raise ImportError(
                    'this needs the [multiagent] extra: run pip install ".[multiagent]" '
                    "in the tandem-flex folder"
                ) from None
            if (error.name or "").split(".")[0] not in ("torch", "stable_baselines3", "sb3_contrib"):
                raise
            raise ImportError(
                'this needs the [agents] extra: run pip install ".[agents]" in the tandem-flex folder, '
                "or pip install stable-baselines3 sb3-contrib; the tabular learner works without it"
            ) from None

    return load
