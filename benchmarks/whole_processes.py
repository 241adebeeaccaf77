"""Each section runs fresh processes, for start-up time and peak memory. Unix only."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator

Rows = Iterator[list[str]]
_SOLVE = """
import json, time, numpy as np
from tandem_env import *
from tandem_baselines import *
warm = preset("long5")
solve(warm, method="policy_iteration"), solve(warm), evaluate(preset("crew"), price_policy(preset("crew")))
uniform = lambda *shape: np.random.default_rng(0).uniform(0.5, 2.5, shape)
line = {line}
started = time.perf_counter()
best = solve(line, tolerance={tolerance})
solved = time.perf_counter()
throughput = evaluate(line, best.policy).throughput
assert abs(throughput / best.throughput - 1) < {tolerance}, "solve and evaluate disagree"
print(json.dumps([line.n_states, solved - started, time.perf_counter() - solved]))
"""


def run(*arguments: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output."""
    # Through a small launcher: on Linux a child starts with its parent's peak memory.
    launcher = (
        "import resource, subprocess, sys, time; began = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True); "
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, *arguments]
    output, _, last = subprocess.check_output(command, text=True).strip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), output


def compilation() -> Rows:
    first = run("-m", "tandemflex", "solve")[0]
    yield ["`tandemflex solve`, first ever run (compiles)", f"{first:.1f} s"]


def command() -> Rows:
    times = sorted(run("-m", "tandemflex", "solve")[0] for _ in range(5))
    yield ["`tandemflex solve`, whole process, median of 5", f"{times[2]:.2f} s"]


def _solved(label: str, line: str, tolerance: float) -> list[str]:
    _, megabytes, output = run("-c", _SOLVE.format(line=line, tolerance=tolerance))
    states, solving, evaluating = json.loads(output)
    work = f"{label}, {states:,} states, {tolerance:g}"
    return [work, f"`solve` {solving:.2f} s, `evaluate` {evaluating:.2f} s, {megabytes:,.0f} MB"]


def scale() -> Rows:
    yield _solved("`crew`", "preset('crew')", 1e-8)
    yield _solved("4 x 8, buffers of 4", "Line(uniform(4, 8), 4)", 1e-6)
    yield _solved("4 x 8, buffers of 6 and 7", "Line(uniform(4, 8), [6, 6, 7, 7, 7, 6, 6])", 1e-6)


def hard() -> Rows:
    yield _solved("2 equal dedicated stations, buffer 100,000", "Line(np.eye(2), 100_000)", 1e-8)
    yield _solved("3 equal dedicated stations, buffers of 500", "Line(np.eye(3), 500)", 1e-8)
    yield _solved("2 x 3, buffers of 1,000", "Line(uniform(2, 3), 1000)", 1e-8)


def reproduce() -> Rows:
    for label, studies in (
        ("Tables 2 to 5", ["table2", "table3", "table4", "table5"]),
        ("Table 6", ["table6"]),
    ):
        seconds = run("-m", "tandemflex", "reproduce", *studies, "--full", "--json")[0]
        yield [f"`reproduce --full`, {label}, all cores", f"{seconds:.0f} s"]


SECTIONS: dict[str, Callable[[], Rows]] = {
    "scale": scale,
    "hard": hard,
    "command": command,
    "reproduce": reproduce,
}
