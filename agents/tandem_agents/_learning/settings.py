"""What each learner is told. Defaults follow a line's size alone, and were tuned on random lines."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from tandem_env import Line
from tandem_env._envs import REWARDS
from tandem_env._support import is_number, one_of, positive_number, shown, whole_number

ALGORITHMS = ("maskable_ppo", "ppo", "a2c", "dqn", "tabular")


@dataclass(frozen=True)
class Settings:
    """One run's settings. `train` takes any of them by name; a learner ignores those it has no use for.

    Attributes:
        steps: ticks to train for, over all copies of the line.
        reward: `"progress"` or `"departure"`.
        copies: lines stepped side by side.
        rollout: ticks of each copy between updates.
        batch_size: samples in a gradient step.
        epochs: passes over a rollout; for dqn, gradient steps after it.
        learning_rate: at the start. It falls to 0.
        gamma, gae_lambda: the discount per tick, and the weight of later rewards in the advantage.
        entropy: the weight of the entropy bonus.
        exploration: for dqn and tabular, the chance of a random action.
        width: units in each of the two hidden layers.
    """

    steps: int
    reward: str = "progress"
    copies: int = 256
    rollout: int = 32
    batch_size: int = 2048
    epochs: int = 2
    learning_rate: float = 3e-3
    gamma: float = 0.99
    gae_lambda: float = 0.5
    entropy: float = 0.01
    exploration: float = 0.3
    width: int = 64

    def __post_init__(self) -> None:
        one_of(self.reward, REWARDS, "reward")
        limits = {"steps": (1, 10**12), "copies": (1, 2**16), "rollout": (2, 2**16), "batch_size": (2, 2**20)}
        for name, (least, most) in {**limits, "epochs": (1, 1000), "width": (1, 4096)}.items():
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least, most))
        whole_number(self.copies * self.rollout, "copies times rollout", most=2**22)
        object.__setattr__(self, "learning_rate", positive_number(self.learning_rate, "learning_rate"))
        for name in ("gamma", "gae_lambda", "entropy", "exploration"):
            value = getattr(self, name)
            if not is_number(value) or not 0 <= value <= 1:
                raise ValueError(f"{name} is {shown(value)}; give a number from 0 to 1")
            object.__setattr__(self, name, float(value))


def settings_for(line: Line, algo: str, **changes: Any) -> Settings:
    one_of(algo, ALGORITHMS, "learner")
    for name in changes:
        one_of(name, [field.name for field in dataclasses.fields(Settings)], "setting")
    given = {name: value for name, value in changes.items() if value is not None}
    return Settings(**{**_defaults(line, algo, given.get("reward")), **given})


def _defaults(line: Line, algo: str, reward: str | None) -> dict[str, Any]:
    size = max(1.0, line.n_servers * line.n_stations / 10)
    if algo == "tabular":
        return {"steps": 100_000_000 if line.n_states < 200 else 200_000_000, "learning_rate": 0.1}
    shared: dict[str, Any] = {"steps": int(round(1_500_000 * min(size, 6), -5))}
    if size >= 2:  # on a longer line, an action's effect takes more ticks to show
        shared |= {"width": 128, "gae_lambda": 0.8}
    if reward == "departure":  # it comes long after the work that earns it
        shared |= {"gamma": 0.998, "gae_lambda": 0.9, "rollout": 64}
    if algo == "a2c":
        return {**shared, "rollout": 8}
    if algo == "dqn":
        return {**shared, "copies": 64, "rollout": 4, "batch_size": 512, "epochs": 1, "learning_rate": 2e-3}
    return shared


def parse_settings(pairs: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise ValueError(f"the setting {shown(pair)} has no value; write name=value")
        try:
            settings[name] = float(text)
        except ValueError:
            settings[name] = text
    return settings
