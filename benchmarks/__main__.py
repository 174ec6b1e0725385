"""Run all the benchmarks, or those named as ``module[.function][:argument]``."""

import importlib
import pkgutil
import sys
from pathlib import Path

HELPERS = {
    "__main__",
    "cases",
    "common",
    "frames",
    "jobs",
    "problems",
    "random_tables",
    "recovery",
    "tables",
    "trials",
    "videos",
}
NAMES = [
    module.name
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if module.name not in HELPERS
]

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        name, *arguments = name.split(":")
        module, _, function = name.partition(".")
        if module not in NAMES:
            sys.exit(
                f"No benchmark is named {name!r}. Choose from: {', '.join(NAMES)}."
            )
        print(f"\n# {name}", flush=True)
        getattr(importlib.import_module(f"benchmarks.{module}"), function or "main")(
            *arguments
        )
