"""Whether a change to "auto" or to a method cost anything, on problems from a seed.

Save a run before the change, and compare a run after it. The two see the same problems,
so the difference has a far smaller standard error than either figure::

    python -m benchmarks.scoreboard --seed 7 --save before.json
    python -m benchmarks.scoreboard --seed 7 --against before.json
"""

import argparse
import json
import re
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import geometric_mean
from benchmarks.trials import rows

HEADER = "row", "figure", "> 1.5", "features", "seconds", "change", "time ratio"


def run(trial, seed):
    warnings.simplefilter("ignore")
    return [float(value) for value in trial(seed)]


def mean_and_error(values, unit, sign=""):
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    if unit == "dB":
        return f"{mean:{sign}.1f} ± {error:.1f} dB"
    if unit == "ratio" and not sign:
        mean, error = np.exp(mean), np.exp(mean) * error
    return f"{mean:{sign}.3f} ± {error:.3f}"


def report(row, found, before):
    values, sizes, seconds = np.transpose(found)
    behind = f"{np.sum(values > np.log(1.5))}/{len(values)}"
    cells = [row.name, mean_and_error(values, row.unit), behind * (row.unit == "ratio")]
    cells += [f"{geometric_mean(sizes):.3g}", f"{seconds.sum():.1f}"]
    if before:
        old_values, _, old_seconds = np.transpose(before)
        cells.append(mean_and_error(values - old_values, row.unit, "+"))
        cells.append(f"{geometric_mean(seconds / old_seconds):.2f}")
    show(cells)


def show(cells):
    widths = 17, 8, 9, 8, 17, 11
    others = "".join(f"{cell:>{width}}" for cell, width in zip(cells[1:], widths))
    print(f"{cells[0]:<38}{others}", flush=True)


def main(seed=0, tables=None, only="", save=None, against=None):
    before = json.loads(Path(against).read_text()) if against else {}
    chosen = [row for row in rows(tables) if re.search(only, row.name)]
    results = Parallel(-1, return_as="generator")(
        delayed(run)(trial, 1000 * int(seed) + index)
        for row in chosen
        for index, trial in enumerate(row.trials)
    )
    show(HEADER if against else HEADER[:-2])
    found = {}
    for row in chosen:
        found[row.name] = [next(results) for _ in row.trials]
        report(row, found[row.name], before.get(row.name))
        if save:
            Path(save).write_text(json.dumps(found))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", help="a folder with regression/ and classes/")
    parser.add_argument("--only", default="", help="a pattern for the rows' names")
    parser.add_argument("--save", help="a file for every trial's figures")
    parser.add_argument("--against", help="a saved run of the same seed")
    main(**vars(parser.parse_args()))
