"""Each section runs fresh processes on all cores, for start-up time and peak memory. Unix only."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from timing import Rows, agree, environment_for

_FACTORY = str(Path(__file__).parent / "lines/five-by-ten.csv")
_SOLVE = """
import json, resource, time, numpy as np
from tandem_env import *
from tandem_baselines import *
from tandem_planner import load_line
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


def _run(*arguments: str, cache: str = "") -> tuple[float, str]:
    """Seconds and output."""
    environment = environment_for(release=False) | ({"NUMBA_CACHE_DIR": cache} if cache else {})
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


def _timed_process(work: str, *arguments: str, repeats: int = 1) -> list[str]:
    return [work, f"{min(_run(*arguments)[0] for _ in range(repeats)):.3g} s"]


def compilation() -> Rows:
    """What a first run takes, less what the next one takes."""

    def compiling(arguments: list[str]) -> float:
        with tempfile.TemporaryDirectory() as cache:
            first, second = (_run(*arguments, cache=cache)[0] for _ in "12")
        return first - second

    imports = "from tandem_baselines import plan, solve; from tandem_env import preset; "
    for work, repeats in (("solve(preset('paper'))", 3), ("plan(preset('shop'))", 1)):
        seconds = median(compiling(["-c", imports + work]) for _ in range(repeats))
        yield [f"compiling for `{work}`", f"{seconds:.3g} s"]


def command() -> Rows:
    yield _timed_process("`tandemflex solve`, whole process", "-m", "tandemflex", "solve", repeats=5)
    planning = "-m", "tandemflex", "plan", str(Path(__file__).parents[1] / "examples/cell.csv")
    yield _timed_process("`tandemflex plan examples/cell.csv`", *planning, repeats=2)


def _solved(label: str, line: str, repeats: int = 1) -> Rows:
    turns = [json.loads(_run("-c", _SOLVE.format(line=line))[1]) for _ in range(repeats)]
    states, optimum, evaluated, solving, evaluating, peak = map(min, zip(*turns, strict=True))
    agree(evaluated / optimum, 1, 1e-8, "solve and evaluate")
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    yield [f"`solve`, {label}, {states:,} states", f"{solving:.3g} s, {megabytes:,.0f} MB"]
    yield ["`evaluate` of its policy", f"{evaluating:.3g} s"]


def scale() -> Rows:
    yield from _solved("4 x 8, buffers of 4", "Line(uniform(4, 8), 4)", 3)
    yield from _solved("a factory's 5 x 10, buffers of 3", f"load_line({_FACTORY!r})")


def hard() -> Rows:
    yield from _solved("2 x 3, buffers of 1,000", "Line(uniform(2, 3), 1000)", 3)
    yield from _solved("2 equal dedicated stations, buffer of 100,000", "Line(np.eye(2), 100_000)", 2)
    yield from _solved("3 equal dedicated stations, buffers of 500", "Line(np.eye(3), 500)")
    yield from _solved("the same with buffers of 1,000", "Line(np.eye(3), 1000)")


def reproduce() -> Rows:
    everything = "-m", "tandemflex", "reproduce", "all", "--json"
    _run(*everything, "--samples", "2")  # compiles
    yield _timed_process("`reproduce all --full`", *everything, "--full")


SECTIONS: dict[str, Callable[[], Rows]] = {
    "compile": compilation,
    "scale": scale,
    "hard": hard,
    "command": command,
    "reproduce": reproduce,
}
