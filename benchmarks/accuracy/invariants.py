"""What must always hold, on many random draws: ``invariants[:count[:first seed]]``.

``invariants.combinations`` takes the same arguments, and draws the cross product of
estimators, wrappers, losses, penalties, containers and arguments of ``fit``.
"""

import signal
from collections import Counter

from joblib import Parallel, delayed

from problems import cross_product, invariants

SECONDS = 120


def limited(run, seed):
    """`run`, but given up after some seconds of processor time. That needs Unix."""

    def give_up(*_):
        raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        return run(seed)
    except KeyboardInterrupt:
        return "too slow", f"not done in {SECONDS} s"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def combinations(count=5000, first=10_000):
    main(count, first, cross_product.run)


def main(count=5000, first=10_000, run=invariants.run):
    seeds = range(int(first), int(first) + int(count))
    draws, faults = Counter(), Counter()
    jobs = (delayed(limited)(run, seed) for seed in seeds)
    for seed, (name, found) in zip(seeds, Parallel(-1, return_as="generator")(jobs)):
        draws[name], faults[name] = draws[name] + 1, faults[name] + bool(found)
        if found:
            print(f"seed {seed}, {name}: {found}", flush=True)
    for name in draws:
        print(f"{name}: {faults[name]} of {draws[name]}")
