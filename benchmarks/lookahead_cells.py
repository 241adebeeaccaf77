"""The lookahead learner beside the cards of `floor_plan`, on the random cells of `floors.py`.

python benchmarks/lookahead_cells.py [numbers of cells]
"""

import statistics
import sys
import time

from floors import FLOOR, random_cell
from tandem_agents import train
from tandem_baselines import simulate
from tandem_planner import floor_plan

SEEDS = range(3)
JOBS = 60_000


def row(number: int) -> tuple[str, float]:
    found = floor_plan(random_cell(number))
    line = found.line
    cards = simulate(line, found.cards, jobs=10 * JOBS, seed=1, **FLOOR).throughput
    gains, margins, seconds = [], [], []
    for seed in SEEDS:
        started = time.perf_counter()
        agent = train(line, "lookahead", seed, **FLOOR)
        seconds.append(time.perf_counter() - started)
        run = simulate(line, agent, jobs=JOBS, seed=1, **FLOOR)
        gains.append(run.throughput / cards - 1)
        margins.append((run.interval[1] - run.throughput) / cards)
    each = ", ".join(f"{gain:+.2%}" for gain in gains)
    size = f"{line.n_servers} x {line.n_stations}"
    text = f"| {number} | {size} | {cards:.4g} | {each} | {max(margins):.2%} | {max(seconds):.0f} s |"
    return text, statistics.median(gains)


if __name__ == "__main__":
    print("| cell | size | cards | each seed's gain | 95% margin | longest run |")
    medians = []
    for number in map(int, sys.argv[1:] or range(18)):
        text, gain = row(number)
        medians.append(gain)
        print(text, flush=True)
    print(f"median seed: mean gain {statistics.fmean(medians):+.2%}, least {min(medians):+.2%}")
