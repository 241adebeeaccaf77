"""Public docstrings give the arguments, the result and the errors, and their examples run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest

import tandem_agents
import tandem_baselines
import tandem_env
import tandem_planner

PUBLIC = {
    name: getattr(package, name)
    for package in (tandem_env, tandem_baselines, tandem_planner, tandem_agents)
    for name in package.__all__
    if callable(getattr(package, name))
} | {
    name: getattr(tandem_agents, name)
    for name in ("ScoreCallback", "TandemFlexEventsVecEnv", "TandemFlexVecEnv", "VecRunningTimePrice")
}
MAIN = "Line Family TandemFlexEnv preset capacity solve evaluate simulate value_table train score plan"


def is_built_from_arguments(thing):
    """Results are described by their attributes, and `Policy`'s constructor is private."""
    if dataclasses.is_dataclass(thing):
        return not thing.__dataclass_params__.init
    return not issubclass(thing, Exception) and thing is not tandem_baselines.Policy


@pytest.mark.parametrize(
    "name",
    [name for name, thing in PUBLIC.items() if inspect.isfunction(thing) or is_built_from_arguments(thing)],
)
def test_a_docstring_gives_arguments_returns_and_errors(name):
    thing = PUBLIC[name]
    text, signature = inspect.getdoc(thing), inspect.signature(thing)
    arguments = text.partition("\nArgs:\n")[2].partition("\n\n")[0]
    assert re.findall(r"(?m)^    \**(\w+):", arguments) == list(signature.parameters)
    assert ("\nReturns:\n" in text) == (signature.return_annotation is not None)
    assert "\nRaises:\n" in text


@pytest.mark.parametrize("name", sorted({*MAIN.split(), *(n for n in PUBLIC if ">>>" in PUBLIC[n].__doc__)}))
def test_an_example_prints_what_it_says(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isclass(thing)])
def test_a_class_docstring_has_nothing_that_the_site_would_take_for_a_type(name):
    """The site reads `a, b: text` as the type of `b`, and a property's `a: text` as its type."""
    attributes = inspect.getdoc(PUBLIC[name]).partition("\nAttributes:\n")[2].partition("\n\n")[0]
    assert all(entry.isidentifier() for entry in re.findall(r"(?m)^    (\S[^:]*):", attributes))
    properties = [
        member
        for key, member in vars(PUBLIC[name]).items()
        if isinstance(member, property | cached_property) and key[0] != "_"
    ]
    assert not [member.__doc__ for member in properties if ": " in (member.__doc__ or "").partition("\n")[0]]
