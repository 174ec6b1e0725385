"""Each proximal map against brute force, and each value against its formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from skprox import penalties as P
from skprox.penalties._ranks import by_rank


def scad(t, alpha, a):
    middle = (2 * a * alpha * t - t**2 - alpha**2) / (2 * (a - 1))
    flat = alpha**2 * (a + 1) / 2
    return np.where(t <= alpha, alpha * t, np.where(t <= a * alpha, middle, flat))


def mcp(t, alpha, a):
    return np.where(t <= a * alpha, alpha * t - t**2 / (2 * a), a * alpha**2 / 2)


SEPARABLE = [
    (P.L1(), lambda t, s: s * t),
    (P.L0(), lambda t, s: s**2 / 2 * (t != 0)),
    *[
        (P.Lq(q), lambda t, s, q=q: s ** (2 - q) * t**q)
        for q in (0.1, 0.5, 0.9, 1, 1.1, 1.5, 2)
    ],
    *[(P.SCAD(a), lambda t, s, a=a: scad(t, s, a)) for a in (1.5, 3.7, 25)],
    *[(P.MCP(a), lambda t, s, a=a: mcp(t, s, a)) for a in (0.5, 3)],
    *[
        (P.Log(a), lambda t, s, a=a: a * s**2 * np.log(1 + t / (a * s)))
        for a in (0.1, 1, 10)
    ],
    *[(P.CappedL1(a), lambda t, s, a=a: s * np.minimum(t, a * s)) for a in (0.5, 3)],
]
separable = pytest.mark.parametrize(("penalty", "formula"), SEPARABLE)


@separable
@pytest.mark.parametrize("step", [0.05, 0.5, 1, 2.7, 3, 4, 30])
def test_prox_is_the_global_minimiser(penalty, formula, step):
    alpha, z = 0.7, np.linspace(-25, 25, 301) ** 3 / 625
    grid = np.linspace(0, 25, 5001)[:, None]
    brute = ((grid - abs(z)) ** 2 / 2 + step * formula(grid, alpha)).min(axis=0)
    found = penalty.prox(z, alpha, step)
    reached = (found - z) ** 2 / 2 + step * formula(abs(found), alpha)
    assert (reached <= brute + 1e-9).all()


@separable
def test_value_and_phase(penalty, formula):
    z = np.array([0, 0.2, -0.9, 2.0, -40.0])
    assert penalty.value(z, 0.7) == pytest.approx(formula(abs(z), 0.7).sum())
    phase = np.exp(0.3j)
    assert_allclose(penalty.prox(z * phase, 0.7, 2), penalty.prox(z, 0.7, 2) * phase)


GROUPS, WEIGHTS = np.array(["b", "a", "b", "a", "b"]), [0.5, 1.5]


def group_norms(w, order):
    return sum(
        g * np.linalg.norm(w[name == GROUPS], order) for name, g in zip("ab", WEIGHTS)
    )


@pytest.mark.parametrize("step", [0.1, 1, 2.5])
@pytest.mark.parametrize(
    ("penalty", "formula"),
    [
        (P.GroupL2(GROUPS, group_weights=WEIGHTS), lambda w: group_norms(w, 2)),
        (P.GroupLinf(GROUPS, group_weights=WEIGHTS), lambda w: group_norms(w, np.inf)),
        (
            P.SparseGroup(GROUPS, group_ratio=0.3, group_weights=WEIGHTS),
            lambda w: 0.7 * abs(w).sum() + 0.3 * group_norms(w, 2),
        ),
    ],
)
def test_group_prox_cannot_be_improved(penalty, formula, step):
    z = np.array([1.0, -3.0, 0.2, 2.5, -1.4])

    def objective(w):
        return ((w - z) ** 2).sum() / 2 + step * formula(w)

    found = penalty.prox(z, 1.0, step)
    assert penalty.value(z, 2.0) == pytest.approx(2 * formula(z))
    for start in (z, found):
        rival = minimize(objective, start, method="Powell", tol=1e-12)
        assert objective(found) <= rival.fun + 1e-10


def test_known_values():
    assert_allclose(P.L1().prox([0, 3 + 4j], 1, 1), [0, 2.4 + 3.2j])
    assert_allclose(P.SCAD().prox([3, 4.2, 4.5], 1, 4), [0, 0.2, 4.5])
    assert_allclose(P.SparseGroup([0, 0], weights=[0, 1]).prox([3, 0.5], 2, 1), [2, 0])


def test_prox_keeps_its_input_and_its_precision():
    z = np.array([3, -0.5], np.float32)
    assert P.L1().prox(z, 1, 1).dtype == np.float32
    assert_allclose(z, [3, -0.5])


@pytest.mark.parametrize(
    ("penalty", "word"),
    [
        (P.SCAD(1), "a, for SCAD"),
        (P.Lq(3), "q must"),
        (P.GroupL2([0]), "groups"),
        (P.GroupL2([0, 1], group_weights=[1, -1]), "group_weights"),
    ],
)
def test_bad_parameters(penalty, word):
    with pytest.raises(ValueError, match=word):
        penalty.prox([1.0, 2.0], 1, 1)


def test_weights_by_rank():
    rng = np.random.default_rng(0)
    for _ in range(200):
        size = rng.integers(1, 30)
        sizes, weights = rng.integers(0, 6, size) * 1.0, np.sort(rng.random(size))
        weights = np.minimum(weights, rng.random())
        found = by_rank(sizes, weights)
        assert sorted(found) == list(weights)
        assert found @ sizes == pytest.approx(weights @ np.sort(sizes)[::-1])
