"""Each section runs fresh processes on all cores, for start-up time and peak memory. Unix only.

The peer is the last release, which is taken from the repository's history.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from statistics import median

from timing import Rows, agree, environment_for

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
throughput = evaluate(line, best.policy).throughput
times = solved - started, time.perf_counter() - solved
print(json.dumps([line.n_states, best.throughput, throughput, *times, peak]))
"""


def _run(*arguments: str, release: bool = False, cache: str = "") -> tuple[float, str]:
    """Seconds and output."""
    environment = environment_for(release) | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    environment.pop("OMP_NUM_THREADS", None)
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
    return [work, f"{us:.3g} s", f"last release {them:.3g} s", f"{them / us:.1f}x"]


def compilation() -> Rows:
    """What a first run takes, less what the next one takes."""

    def compiling(arguments: list[str], release: bool) -> float:
        with tempfile.TemporaryDirectory() as cache:
            first, second = (_run(*arguments, release=release, cache=cache)[0] for _ in "12")
        return first - second

    imports = "from tandem_baselines import plan, solve; from tandem_env import preset; "
    for work, repeats in (("solve(preset('paper'))", 3), ("plan(preset('shop'))", 1)):
        times = [
            [compiling(["-c", imports + work], release) for release in (False, True)] for _ in range(repeats)
        ]
        us, them = map(median, zip(*times, strict=True))
        yield [
            f"compiling for `{work}`",
            f"{us:.3g} s",
            f"last release {them:.3g} s",
            f"{them / us:.1f}x",
        ]


def command() -> Rows:
    yield _beside_release("`tandemflex solve`, whole process", "-m", "tandemflex", "solve", repeats=5)


def _solved(label: str, line: str, repeats: int = 1) -> Rows:
    def cost(seconds: float, peak: float) -> str:
        return f"{seconds:.3g} s, {peak / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB"

    script = _SOLVE.format(line=line)
    turns = [
        [json.loads(_run("-c", script, release=old)[1]) for old in (False, True)] for _ in range(repeats)
    ]
    ours, theirs = ([min(column) for column in zip(*own, strict=True)] for own in zip(*turns, strict=True))
    states, optimum, evaluated, solving, evaluating, peak = ours
    _, old_optimum, _, old_solving, old_evaluating, old_peak = theirs
    agree(evaluated / optimum, 1, 1e-8, "solve and evaluate")
    agree(old_optimum / optimum, 1, 1e-8, "solve and the last release")
    then = f"last release {cost(old_solving, old_peak)}", f"{old_solving / solving:.2f}x"
    yield [f"`solve`, {label}, {states:,} states", cost(solving, peak), *then]
    then = f"last release {old_evaluating:.3g} s", f"{old_evaluating / evaluating:.2f}x"
    yield ["`evaluate` of its policy", f"{evaluating:.3g} s", *then]


def scale() -> Rows:
    yield from _solved("4 x 8, buffers of 4", "Line(uniform(4, 8), 4)", 3)
    yield from _solved("a factory's 5 x 10, buffers of 3", f"Line({_FACTORY}, 3)")


def hard() -> Rows:
    yield from _solved("2 x 3, buffers of 1,000", "Line(uniform(2, 3), 1000)", 3)
    yield from _solved("2 equal dedicated stations, buffer of 100,000", "Line(np.eye(2), 100_000)", 2)
    yield from _solved("3 equal dedicated stations, buffers of 500", "Line(np.eye(3), 500)")
    yield from _solved("the same with buffers of 1,000", "Line(np.eye(3), 1000)")


def reproduce() -> Rows:
    everything = "-m", "tandemflex", "reproduce", "all", "--json"
    for release in (False, True):
        _run(*everything, "--samples", "2", release=release)  # compiles
    yield _beside_release("`reproduce all --full`", *everything, "--full")


SECTIONS: dict[str, Callable[[], Rows]] = {
    "compile": compilation,
    "scale": scale,
    "hard": hard,
    "command": command,
    "reproduce": reproduce,
}
