"""Each section runs fresh processes on all cores, for start-up time and peak memory. Unix only.

The peer is the first release, which is taken from the repository's history.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from timing import Rows, agree

_RELEASE = "6a4f5e9"
_FACTORY = [
    [102, 65, 42, 0, 0, 0, 62, 0, 0, 0],
    [0, 0, 63, 71, 65, 0, 0, 0, 0, 0],
    [76, 0, 0, 0, 75, 96, 60, 0, 0, 0],
    [0, 0, 0, 118, 0, 0, 73, 59, 129, 0],
    [0, 0, 0, 0, 0, 0, 0, 60, 102, 135],
]
_SOLVE = """
import json, resource, time, numpy as np
from tandem_env import *
from tandem_baselines import *
warm = preset("long5")
solve(warm, method="policy_iteration"), solve(warm), evaluate(preset("crew"), price_policy(preset("crew")))
solve(Line(np.eye(3), 60)), solve(preset("crew"))
uniform = lambda *shape: np.random.default_rng(0).uniform(0.5, 2.5, shape)
line = {line}
started = time.perf_counter()
best = solve(line)
solved, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
throughput = evaluate(line, best.policy).throughput if {evaluates} else best.throughput
times = solved - started, time.perf_counter() - solved
print(json.dumps([line.n_states, best.throughput, throughput, *times, peak]))
"""


@cache
def _release() -> tempfile.TemporaryDirectory[str]:
    folder, root = tempfile.TemporaryDirectory(), Path(__file__).parents[1]
    files = subprocess.check_output(["git", "archive", _RELEASE], cwd=root)
    subprocess.run(["tar", "x", "-C", folder.name], input=files, check=True)
    return folder


def _run(*arguments: str, release: bool = False) -> tuple[float, str]:
    """Seconds and output."""
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    if release:
        parts = ("", "baselines", "agents", "cli")
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(_release().name, part)) for part in parts)
    # Through a small launcher: on Linux a child starts with its parent's peak memory.
    launcher = (
        "import subprocess, sys, time; began = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True); print(time.perf_counter() - began)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-P", *arguments]
    printed = subprocess.check_output(command, text=True, env=environment)
    output, _, seconds = printed.strip().rpartition("\n")
    return float(seconds), output


def _beside_release(work: str, *arguments: str, repeats: int = 1) -> list[str]:
    times = [[_run(*arguments, release=old)[0] for old in (False, True)] for _ in range(repeats)]
    us, them = map(min, zip(*times, strict=True))
    return [work, f"{us:.3g} s", f"first release {them:.3g} s", f"{them / us:.1f}x"]


def compilation() -> Rows:
    yield _beside_release("`tandemflex solve`, first ever run (compiles)", "-m", "tandemflex", "solve")


def command() -> Rows:
    yield _beside_release("`tandemflex solve`, whole process", "-m", "tandemflex", "solve", repeats=5)


def _solved(label: str, line: str, beside_release: bool = True) -> Rows:
    def measured(release: bool) -> list[float]:
        script = _SOLVE.format(line=line, evaluates=not release)
        return list(json.loads(_run("-c", script, release=release)[1]))

    def cost(seconds: float, peak: float) -> str:
        return f"{seconds:.3g} s, {peak / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB"

    states, optimum, evaluated, solving, evaluating, peak = measured(False)
    agree(evaluated / optimum, 1, 1e-8, "solve and evaluate")
    row = [f"`solve`, {label}, {states:,} states", cost(solving, peak)]
    if beside_release:
        _, theirs, _, seconds, _, peak = measured(True)
        agree(theirs / optimum, 1, 1e-8, "solve and the first release")
        row += [f"first release {cost(seconds, peak)}", f"{seconds / solving:.1f}x"]
    yield row
    yield ["`evaluate` of its policy", f"{evaluating:.3g} s", "that `solve`", f"{solving / evaluating:.1f}x"]


def scale() -> Rows:
    yield from _solved("4 x 8, buffers of 4", "Line(uniform(4, 8), 4)")
    yield from _solved("a factory's 5 x 10, buffers of 3", f"Line({_FACTORY}, 3)")


def hard() -> Rows:
    yield from _solved("2 x 3, buffers of 1,000", "Line(uniform(2, 3), 1000)")
    yield from _solved("2 equal dedicated stations, buffer of 100,000", "Line(np.eye(2), 100_000)")
    yield from _solved("3 equal dedicated stations, buffers of 500", "Line(np.eye(3), 500)")
    yield from _solved("the same with buffers of 1,000", "Line(np.eye(3), 1000)", beside_release=False)


def reproduce() -> Rows:
    everything = "-m", "tandemflex", "reproduce", "all", "--json"
    for release in (False, True):
        _run(*everything, "--samples", "2", release=release)  # compiles
    yield _beside_release("`reproduce all --full`", *everything, "--full")


SECTIONS: dict[str, Callable[[], Rows]] = {
    "scale": scale,
    "hard": hard,
    "command": command,
    "reproduce": reproduce,
}
