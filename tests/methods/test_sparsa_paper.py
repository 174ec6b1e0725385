"""The experiments of the SpaRSA paper, at its own sizes."""

import numpy as np
import pytest

from problems import sparsa_paper as paper


@pytest.mark.slow
def test_table_1():
    plain, debiased = np.mean([paper.table_1(seed) for seed in range(10)], axis=0)
    assert plain == pytest.approx(3.4e-3, rel=0.25)
    assert debiased < plain / 40


@pytest.mark.slow
def test_table_2():
    (slow, _), (fast, error) = paper.table_2(seed=0)
    assert slow > 3 * fast
    assert error < 1e-6


@pytest.mark.slow
def test_group_linf_wins_on_flat_groups():
    errors = paper.groups(seed=0, flat=True, n_values=4)
    assert errors["group_linf"] < errors["group_l2"] < errors["l1"]
