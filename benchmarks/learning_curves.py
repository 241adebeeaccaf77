"""Draw the manual's learning curves, for the lines in a benchmark's folder that have an exact optimum.

python benchmarks/learning_curves.py FOLDER docs/images/learning-curves.png
"""

import sys
from pathlib import Path

from tandem_agents import load_benchmark
from tandemflex._reports.plots import learning_curves

if __name__ == "__main__":
    folder, picture = sys.argv[1:]
    result = load_benchmark(folder)
    solved = [line for line in result.lines if line["basis"] == "optimum"]
    Path(picture).write_bytes(learning_curves(solved, result.runs))
