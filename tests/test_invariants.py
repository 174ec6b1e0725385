"""A few of the random draws that ``python -m benchmarks invariants`` runs at length."""

import pytest

from benchmarks.invariants import run


@pytest.mark.parametrize("seed", range(72))
def test_what_must_always_hold(seed):
    check, violation = run(seed)
    assert violation is None, check
