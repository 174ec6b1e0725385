"""Run all the benchmarks, a folder of them, or ``module[.function][:argument]``."""

import importlib
import sys
from pathlib import Path

#: The folder of each benchmark.
FOLDERS = {
    path.stem: path.parent.name
    for path in sorted(Path(__file__).parent.glob("*/[a-z]*.py"))
}


def run(request):
    name, *arguments = request.split(":")
    name, _, function = name.partition(".")
    if name not in FOLDERS:
        sys.exit(f"No benchmark is named {name!r}. Choose from: {', '.join(FOLDERS)}.")
    print(f"\n# {request}", flush=True)
    module = importlib.import_module(f"benchmarks.{FOLDERS[name]}.{name}")
    getattr(module, function or "main")(*arguments)


if __name__ == "__main__":
    for request in sys.argv[1:] or FOLDERS:
        inside = [name for name, folder in FOLDERS.items() if folder == request]
        for each in inside or [request]:
            run(each)
