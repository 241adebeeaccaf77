"""The optional neural learners. Only the modules loaded from here import torch."""

import importlib
from typing import Any


def needs_extra(module: str) -> Any:
    try:
        return importlib.import_module(f"tandem_agents.{module}")
    except ModuleNotFoundError as error:
        if (error.name or "").split(".")[0] not in ("torch", "stable_baselines3", "sb3_contrib"):
            raise
        raise ImportError(
            'this needs the [agents] extra: run pip install ".[agents]" in the tandem-flex folder, '
            "or pip install stable-baselines3 sb3-contrib; the tabular learner works without it"
        ) from None
