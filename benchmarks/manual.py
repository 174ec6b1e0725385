"""Measure every figure of the manual: ``python -m benchmarks.manual [folder]``.

Each part gets a process of its own, so that its peak of memory is its own. The parts
that read tables are run on the ``.npz`` files in `folder`, and skipped without one.
"""

import subprocess
import sys
import time

from benchmarks.__main__ import FOLDERS

#: The manual's parts that are not just a module's `main`.
REQUESTS = {
    "additive": [
        "additive.accuracy",
        "additive.thousands:ebm",
        "additive.large:400000",
        "additive.large:400000:peer",
        "additive.large:1000000",
        "additive.large:1000000:peer",
    ],
    "default_times": ["default_times:::1"],
    "defaults": ["defaults", "defaults.regression:{folder}"],
    "ecg": ["ecg:3910"],
    "glm_paths": ["glm_paths::1"],
    "invariants": ["invariants:1000:70000", "invariants.combinations:5000:1370000"],
    "patches": ["patches", "patches.large", "patches.with_bm3d"],
    "searches": ["searches:{folder}"],
    "sizes": ["sizes:{folder}"],
    "tuning": ["tuning:{folder}:40"],
}
SCOREBOARD_SEED = "6104"


def commands(folder):
    yield ["benchmarks.scoreboard", "--seed", SCOREBOARD_SEED]
    for name in FOLDERS:
        for request in REQUESTS.get(name, [name]):
            if folder or "{folder}" not in request:
                yield ["benchmarks", request.format(folder=folder)]


def main(folder=None):
    failed = []
    for command in commands(folder):
        start = time.perf_counter()
        if subprocess.run([sys.executable, "-m", *command]).returncode:
            failed.append(" ".join(command))
        print(f"That took {time.perf_counter() - start:.0f} s.", flush=True)
    sys.exit(f"These parts failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
