"""The learners' hyperparameters. Defaults follow a line's size and frictions, and never its name."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tandem_env import Costs, Family, Line
from tandem_env._event_loop import Conditions, Service, Variation
from tandem_env._model import (
    REWARDS,
    Shape,
    Subject,
    checked_costs,
    cost_fields,
    example_line,
    families_in,
    family_shape,
    holding_costs,
    is_papers,
)
from tandem_env._support import is_number, one_of, positive_number, shown, whole_number

ALGORITHMS = ("maskable_ppo", "ppo", "a2c", "dqn", "tabular", "lookahead")


@dataclass(frozen=True)
class Settings:
    """One run's hyperparameters. `train` takes any of them by name.

    A learner ignores those that it has no use for.

    Attributes:
        steps: the environment steps to train for, over all copies of the line.
        reward: `"progress"` or `"departure"`. With `costs` it is `"cost"`.
        copies: the environments that are stepped side by side.
        rollout: the steps of each copy between updates.
        batch_size: the samples in a minibatch.
        epochs: the passes over a rollout. For dqn, it is the gradient steps after one.
        learning_rate: the step size at the start. It falls to 0.
        gamma: the discount factor of a step.
        gae_lambda: the lambda of generalized advantage estimation, or for lookahead that of TD(lambda).
        entropy: the weight of the entropy bonus.
        exploration: for dqn, tabular and lookahead, the probability of a random step (epsilon).
        width: the units in each hidden layer. For lookahead, each station has so many.
        layers: for maskable_ppo, the layers that all stations share. With 0 it has two plain hidden layers.
            For lookahead on families, the layers of the network that reads the line.
        service: the distribution of service times, as for `simulate`.
        cv: their coefficient of variation, as for `simulate`.
        move_service: the distribution of move times, as for `simulate`.
        preempt: as for `simulate`. Unless times are exponential and this is true, the learner trains on
            `TandemFlexEvents-v0`.
        costs: the `Costs` to minimize, or `None` to maximize throughput.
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
    layers: int = 0
    service: Service = "exponential"
    cv: Variation = None
    move_service: Service = "exponential"
    preempt: bool = True
    costs: Costs | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "costs", checked_costs(self.costs))
        if self.costs and self.reward != "cost":
            raise ValueError("with costs, a step's reward is minus its cost; leave reward out")
        if not self.costs:
            one_of(self.reward, REWARDS, "reward")
        for name, value in conditions_in(vars(self)).plain()._asdict().items():
            object.__setattr__(self, name, value)
        limits = {"steps": (1, 10**12), "copies": (1, 2**16), "rollout": (2, 2**16), "batch_size": (2, 2**20)}
        for name, (least, most) in {
            **limits,
            "epochs": (1, 1000),
            "width": (1, 4096),
            "layers": (0, 32),
        }.items():
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least, most))
        whole_number(self.copies * self.rollout, "copies times rollout", most=2**22)
        object.__setattr__(self, "learning_rate", positive_number(self.learning_rate, "learning_rate"))
        for name in ("gamma", "gae_lambda", "entropy", "exploration"):
            value = getattr(self, name)
            if not is_number(value) or not 0 <= value <= 1:
                raise ValueError(f"{name} is {shown(value)}; give a number from 0 to 1")
            object.__setattr__(self, name, float(value))


def settings_for(line: Subject, algo: str, **changes: Any) -> Settings:
    one_of(algo, ALGORITHMS, "learner")
    for name in changes:
        one_of(name, [field.name for field in dataclasses.fields(Settings)], "setting")
    given = {name: value for name, value in changes.items() if value is not None}
    if isinstance(line, tuple) and algo != "lookahead":
        raise ValueError(f"{algo} trains on one family only; give one, or use the learner lookahead")
    if "costs" in given and families_in(line):
        raise ValueError(
            "a family's agent can only maximize throughput; train on one line, or leave costs out"
        )
    settings = Settings(**{**_defaults(line, algo, given), **given})
    if settings.costs:
        holding_costs(example_line(line), settings.costs)  # they must fit the line
    needs_ticks = families_in(line) or algo == "tabular" or (settings.layers and algo != "lookahead")
    if event_conditions(line, settings) and needs_ticks:
        raise ValueError(
            "families, shared layers and the tabular learner need exponential times with preemption; "
            "train lookahead or maskable_ppo on one line, and leave layers out"
        )
    return settings


def conditions_in(fields: Mapping[str, Any]) -> Conditions:
    return Conditions(**{name: fields[name] for name in Conditions._fields if name in fields})


def event_conditions(subject: Subject, settings: Settings) -> Conditions | None:
    """The run's conditions if they need `TandemFlexEvents-v0`, and otherwise `None`."""
    conditions = conditions_in(vars(settings))
    is_markovian = conditions == Conditions() or conditions.is_markovian(example_line(subject))
    return None if is_markovian else conditions


def stored_settings(settings: Settings) -> dict[str, Any]:
    """A setting that earlier releases do not know is left out while it has its default."""
    later = {"layers": 0, "costs": None, **Conditions()._asdict()}
    stored = {
        name: value for name, value in vars(settings).items() if name not in later or value != later[name]
    }
    if settings.costs:
        stored["costs"] = cost_fields(settings.costs)
    return {name: list(value) if isinstance(value, tuple) else value for name, value in stored.items()}


def _defaults(subject: Subject, algo: str, given: dict[str, Any]) -> dict[str, Any]:
    if algo == "lookahead" or isinstance(subject, tuple):
        return _for_lookahead(subject, given)
    line = example_line(subject)
    if algo == "tabular":
        return _for_a_table(line) | ({"reward": "cost", "gamma": 1.0} if "costs" in given else {})
    if "costs" in given:
        chosen = _for_costs()
    elif not conditions_in(given).is_markovian(line):
        chosen = _for_events(line)
    elif algo == "maskable_ppo" and given.get("layers", _gains_from_layers(subject)):
        chosen = _for_shared_layers(subject)
    elif isinstance(subject, Family):
        chosen = _for_a_family(family_shape(subject))
    else:
        chosen = _for_the_papers_line(line) if is_papers(line) else _for_frictions(line)
    if given.get("reward") == "departure":  # it comes long after the work that earns it
        chosen |= {"gamma": 0.998, "gae_lambda": 0.9, "rollout": 64}
    if algo == "a2c":
        return {**chosen, "rollout": 8}
    if algo == "dqn":
        return {**chosen, "copies": 64, "rollout": 4, "batch_size": 512, "epochs": 1, "learning_rate": 2e-3}
    return chosen


def _for_lookahead(subject: Subject, given: dict[str, Any]) -> dict[str, Any]:
    shared = {"rollout": 8, "gae_lambda": 0.7, "exploration": 0.25, "width": 24}
    if not isinstance(subject, Line):
        has_moves = any(family_shape(family).moves for family in families_in(subject))
        steps = 10_000_000 if has_moves else 4_000_000
        return {**shared, "steps": steps, "copies": 96, "learning_rate": 3e-3, "layers": 3}
    chosen: dict[str, Any]
    if not conditions_in(given).is_markovian(subject):  # sampled TD errors are noisy
        steps = 1_000_000 * min(subject.n_servers, 6)
        chosen = {"steps": steps, "copies": 128, "learning_rate": 2e-3, "gae_lambda": 0.5, "exploration": 0.4}
    elif subject.n_states > 1_000_000:
        chosen = {"steps": 7_000_000, "copies": 64, "learning_rate": 5e-3}
    else:
        steps = 1_000_000 if subject.n_states < 1000 else 2_500_000
        chosen = {"steps": steps, "copies": 64, "learning_rate": 5e-3, "width": 40}
    if "costs" in given:  # queues drain slowly, so the learner must look far ahead
        chosen |= {"reward": "cost", "copies": 32, "rollout": 16, "gae_lambda": 0.9, "width": 24}
        if conditions_in(given).is_markovian(subject) and subject.n_states <= 1_000_000:
            chosen |= {"steps": 10_000_000, "learning_rate": 1e-2}
    return shared | chosen


def _for_a_table(line: Line) -> dict[str, Any]:
    if is_papers(line):
        return {"steps": 100_000_000 if line.n_states < 200 else 200_000_000, "learning_rate": 0.1}
    steps = 100_000_000 if line.n_states < 200 else 400_000_000
    return {"steps": steps, "learning_rate": 0.02, "gamma": _discount(line)}


def _for_the_papers_line(line: Line) -> dict[str, Any]:
    size = max(1.0, line.n_servers * line.n_stations / 10)
    steps = int(round(1_500_000 * min(size, 6), -5))
    # On a longer line, an action's effect takes more ticks to show.
    return {"steps": steps, **({"width": 128, "gae_lambda": 0.8} if size >= 2 else {})}


def _for_frictions(line: Line) -> dict[str, Any]:
    pairs = line.n_servers * line.n_stations
    shared = {"gamma": _discount(line), "entropy": 0.007}
    if pairs >= 40:
        large = {"epochs": 1, "batch_size": 1024, "gae_lambda": 0.8, "entropy": 0.003}
        return {**shared, **large, "steps": 8_000_000}
    if line.move_time[0]:
        is_moves_alone = min(line.teamwork) == 1 and not any(line.uptime)
        return {**shared, "copies": 512, "steps": 6_000_000 if pairs < 16 and is_moves_alone else 8_000_000}
    return {**shared, "steps": 4_000_000 if any(line.uptime) else 1_000_000}


def _for_events(line: Line) -> dict[str, Any]:
    return {
        "steps": 4_000_000,
        "gamma": round(1 - 1 / (15 * line.n_stations), 6),
        "gae_lambda": 0.8,
        "entropy": 0.007,
    }


def _for_costs() -> dict[str, Any]:
    """Queues drain slowly, so the learner must look far ahead."""
    far_ahead = {"gamma": 0.998, "gae_lambda": 0.993, "rollout": 256, "copies": 64}
    return {"reward": "cost", "steps": 4_000_000, "entropy": 0.007, **far_ahead}


def _for_a_family(shape: Shape) -> dict[str, Any]:
    shared = {"copies": 512, "rollout": 16, "batch_size": 1024, "epochs": 1, "entropy": 0.005}
    if shape.frictions or shape.machines:
        return {**shared, "steps": 3_000_000, "width": 96, "gae_lambda": 0.6}
    return {**shared, "steps": 11_000_000, "width": 128, "gamma": 0.98, "gae_lambda": 0.3}


def _gains_from_layers(subject: Line | Family) -> bool:
    if isinstance(subject, Family):
        return bool(family_shape(subject).moves)
    return bool(subject.move_time[0]) and subject.n_servers * subject.n_stations >= 40


def _for_shared_layers(subject: Line | Family) -> dict[str, Any]:
    shared = {"steps": 6_000_000, "rollout": 16, "epochs": 1, "gae_lambda": 0.8}
    if isinstance(subject, Family):  # it must also learn to read a line's rates
        larger = {"layers": 3, "width": 64, "batch_size": 512, "learning_rate": 1.5e-3}
        return {**shared, **larger, "copies": 512, "entropy": 0.03}
    return {**shared, "layers": 2, "width": 32, "batch_size": 1024, "gamma": _discount(subject)}


def _discount(line: Line) -> float:
    """It looks 15 ticks ahead for each station, and more where quick moves or repairs make the tick short."""
    shortening = max(line.uniformization_rate / line.without_frictions().uniformization_rate, 1.3)
    return round(1 - 1 / (15 * line.n_stations * shortening), 6)


def parse_settings(pairs: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise ValueError(f"the setting {shown(pair)} has no value; write name=value")
        try:
            settings[name] = float(text)
        except ValueError:
            settings[name] = {"true": True, "false": False}.get(text.lower(), text)
    return settings


def objective_options(settings: Settings) -> dict[str, Any]:
    """The environment's options for the run's objective."""
    return {"costs": settings.costs} if settings.costs else {"reward": settings.reward}
