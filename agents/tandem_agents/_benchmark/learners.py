"""The entrants of a benchmark: our learners with their settings, or a user's own function."""

import dataclasses
import hashlib
import importlib
import inspect
import json
import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from tandem_agents._learning import ALGORITHMS, parse_settings, settings_for
from tandem_env import Line
from tandem_env._support import one_of, shown


@dataclass(frozen=True)
class Learner:
    """One row of a benchmark.

    Attributes:
        name: its label.
        algo: one of `train`'s learners, or your own `function(line, seed, **settings)`. That returns
            anything `score` takes, or `(env, model)` if the model needs its environment's wrappers.
        settings: passed to `train` or to your function.
        reward, masked: what your function trains with, for the tables. Ours report their own.
    """

    name: str
    algo: str | Callable[..., Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    reward: str | None = None
    masked: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise ValueError(f"a learner is named {shown(self.name)}; give a printable text")
        if not callable(self.algo):
            one_of(self.algo, ALGORITHMS, "learner")


def as_learner(entry: Any) -> Learner:
    """From a `Learner`, a function, `"ppo"`, `"ppo:steps=1e5,reward=departure"` or `"file.py:function"`."""
    if isinstance(entry, Learner):
        return entry
    if callable(entry):
        return Learner(getattr(entry, "__name__", "own"), entry)
    if not isinstance(entry, str):
        raise ValueError(f"{shown(entry)} is not a learner; pass a name, a function or a Learner")
    algo, _, options = entry.partition(":")
    if algo in ALGORITHMS or not options:
        return Learner(entry, algo, parse_settings(options.split(",") if options else []))
    source, _, name = entry.rpartition(":")
    try:
        found = runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source))
    except Exception as error:
        raise ValueError(
            f"cannot load the learner {entry} ({error}); give file.py:name or module:name"
        ) from None
    if not (callable(found.get(name)) or isinstance(found.get(name), Learner)):
        raise ValueError(f"{source} has no function or Learner named {name!r}; check the name")
    return as_learner(found[name])


def recipe(learner: Learner, line: Line) -> dict[str, Any]:
    """All that decides a run, but for its line and seed. A saved run is reused only if this is the same."""
    if isinstance(learner.algo, str):
        chosen = settings_for(line, learner.algo, **learner.settings)
        masked = learner.algo in ("maskable_ppo", "tabular")
        return {
            "algo": learner.algo,
            "reward": chosen.reward,
            "masked": masked,
            "settings": dataclasses.asdict(chosen),
        }
    settings = json.loads(json.dumps(dict(learner.settings), default=repr))
    algo = "own-" + hashlib.sha256(_fingerprint(learner.algo).encode()).hexdigest()[:12]
    return {"algo": algo, "reward": learner.reward, "masked": learner.masked, "settings": settings}


def _fingerprint(function: Any) -> str:
    """A function's source, with the plain values that it reads from outside itself."""
    if isinstance(function, partial):
        return _fingerprint(function.func) + repr((function.args, function.keywords))
    if not inspect.isfunction(function):
        return _source(function if inspect.isroutine(function) else type(function)) + _plain(
            getattr(function, "__dict__", {})
        )
    outside = inspect.getclosurevars(function)
    return _source(function) + _plain({**outside.globals, **outside.nonlocals}) + repr(function.__defaults__)


def _source(thing: Any) -> str:
    try:
        return inspect.getsource(thing)
    except (OSError, TypeError):
        code = getattr(thing, "__code__", None)
        constants = [value for value in code.co_consts if not inspect.iscode(value)] if code else None
        return repr((code.co_code, code.co_names, constants)) if code else str(thing.__qualname__)


def _plain(values: Mapping[str, Any]) -> str:
    kinds = (str, int, float, tuple, dict, Path)
    return repr(sorted((name, repr(value)) for name, value in values.items() if isinstance(value, kinds)))
