"""A few of the random draws that ``python -m benchmarks invariants`` runs at length."""

import pytest

from problems.invariants import run
from tests.helpers import slow

# Hard kinds: non-convex penalties under other losses, groups under a robust loss, equal
# rows with unequal offsets, and three classes that separate or have a free feature, and
# medians that rest on a step of their path.
HARD = 10266, 11642, 10170, 11054, 20334, 31297, 31727, 33122, 34737, 51765


@pytest.mark.parametrize("seed", [*range(12), *map(slow, [*range(12, 72), *HARD])])
def test_what_must_always_hold(seed):
    check, violation = run(seed)
    assert violation is None, check
