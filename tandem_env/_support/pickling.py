"""Pickles and Stable-Baselines3 zips name our classes by package, so that files are free to move."""

import sys
from collections.abc import Callable, Iterable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self, TypeVar, cast

from tandem_env._support.lazy import on_first_use

_Thing = TypeVar("_Thing", bound=Callable[..., Any])
_PARTS: dict[tuple[str, str], Any] = {}

# The modules that pickles of the first release name. Each now stands for its package.
_OLD_MODULES = {
    "tandem_env": "_allocation _arrays _codec _line _states",
    "tandem_baselines": "_cyclic _design _evaluation _heuristics _paper_policies _policy _skills "
    "_solver _studies",
    "tandem_agents": "_agent _leaderboard _learners _networks _settings",
}


def pickled_part(thing: _Thing) -> _Thing:
    """Mark what is not public, but goes into the pickle of something that is. Its name must then stay."""
    _PARTS[_move_to_package(thing), thing.__name__] = thing
    return thing


def _move_to_package(thing: Any) -> str:
    if not isinstance(thing.__module__, _Package):
        first_line = vars(thing).get("__firstlineno__")  # setting the module drops it
        is_in_source = isinstance(thing, type) and not thing.__module__.endswith("old_pickles")
        thing.__module__ = _Package(thing.__module__) if is_in_source else thing.__module__.partition(".")[0]
        if first_line:
            thing.__firstlineno__ = first_line
    return str(thing.__module__)


class _Package(str):
    """A package's name, which as a key of `sys.modules` finds the true module. `inspect` looks there."""

    _module: str

    def __new__(cls, module: str) -> Self:
        name = super().__new__(cls, module.partition(".")[0])
        name._module = module
        return name

    def __hash__(self) -> int:
        return hash(self._module)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self._module)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def publish(package: str, names: Iterable[str], **unopened: str) -> Callable[[str], Any]:
    """Make a package the home of its public names. The result, as its `__getattr__`, finds its parts.

    `unopened` gives, for a room, the names that it opens on first use.
    """
    for name in names:
        if callable(thing := getattr(sys.modules[package], name)):
            _move_to_package(thing)
    opened = on_first_use(package, unopened)
    return lambda name: _PARTS.get((package, name)) or opened(name)


class _OldModules:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, cast(Any, self)) if module in _OLD_MODULES.get(package, "").split() else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        package = sys.modules[module.__name__.partition(".")[0]]
        vars(module)["__getattr__"] = lambda name: getattr(package, name.removeprefix("_"))


sys.meta_path.append(_OldModules())
