"""A few of the random draws that ``python -m benchmarks invariants`` runs at length."""

import pytest

from benchmarks.invariants import run

# Rounding once tipped these: non-convex penalties, groups under a robust loss, and
# equal rows with unequal offsets.
TIPPED = 10266, 11642, 12168, 10170, 11054, 20334


@pytest.mark.parametrize("seed", [*range(72), *TIPPED])
def test_what_must_always_hold(seed):
    check, violation = run(seed)
    assert violation is None, check
