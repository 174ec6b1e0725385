"""Wright, Nowak and Figueiredo: Algorithm SpaRSA, and Adaptive Continuation."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skprox import SpaRSARegressor, penalties

from ..helpers import Wrapped, assert_close
from .common import problem, run, soft, sparsa, uneven

A, y = problem(20, 30, 6, correlation=0.7)
TAU = 0.01
PLAIN = Wrapped(penalties.L1())


def lasso_steps(x, tau, *settings):
    return sparsa(
        A, y, x, lambda x: tau * abs(x).sum(), lambda u, s: soft(u, s * tau), *settings
    )


@pytest.mark.parametrize("penalty", ["l1", PLAIN], ids=["compiled", "plain"])
@pytest.mark.parametrize("memory", [0, 1, 5])
@pytest.mark.parametrize("rule", ["bb", "inverse_bb", "cyclic", "alternating"])
def test_steps(penalty, memory, rule):
    iterates, values = zip(*islice(lasso_steps(np.zeros(30), TAU, rule, memory), 30))
    model = SpaRSARegressor(
        TAU / 20,
        penalty=penalty,
        step_rule=rule,
        nonmonotone=memory,
        continuation=False,
        max_iter=30,
    )
    assert_allclose(20 * run(model, A, y).history_["objective"], values, 1e-8)
    assert_close(model.coef_, iterates[-1])


def test_continuation():
    x, tau, values = np.zeros(30), np.inf, []
    while len(values) < 60:
        # The default adds: only the zeros count, since a stage is solved roughly.
        largest = abs(A.T @ (y - A @ x))[x == 0].max()
        tau = max(0.2 * min(largest, tau), TAU)
        last = np.sum((A @ x - y) ** 2) / 2 + tau * abs(x).sum()
        for step in islice(lasso_steps(x, tau), 60 - len(values)):
            x, value = step
            values.append(value)
            if tau > TAU and abs(value - last) <= 1e-3 * value:
                break
            last = value
    assert tau == TAU
    model = run(SpaRSARegressor(TAU / 20, penalty=PLAIN, max_iter=60), A, y)
    assert_allclose(20 * model.history_["objective"], values, 1e-8)
    assert_close(model.coef_, x)


B, START = uneven(A)


def plain_steps(x, tau, *settings, **named):
    def prox(u, step):
        return soft(u, step * tau)

    return sparsa(B, y, x, lambda x: tau * abs(x).sum(), prox, *settings, **named)


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("rule", ["bb", "cyclic", "alternating", "fixed"])
def test_every_symbol(rule, plain):
    steps = plain_steps(START, TAU, rule, 1, 3, 0.9, alpha=8.0, bounds=(1.0, 9.0))
    iterates, values = zip(*islice(steps, 40))
    model = SpaRSARegressor(TAU / 20, plain=plain, continuation=False, max_iter=40)
    model.set_params(step_rule=rule, nonmonotone=1, backtrack=3, min_decrease=0.9)
    model.set_params(step_size=20 / 8, step_bounds=(20 / 9, 20))
    assert_allclose(20 * run(model, B, y, START).history_["objective"], values, 1e-8)
    assert_close(model.coef_, iterates[-1])


@pytest.mark.parametrize("ratio", [0.2, 0.1])
def test_the_papers_continuation_of_ist(ratio):
    x, tau, values, curvature = np.zeros(30), np.inf, [], np.linalg.norm(B, 2) ** 2
    while len(values) < 2000:
        tau = max(ratio * abs(B.T @ (y - B @ x)).max(), TAU)
        last = np.sum((B @ x - y) ** 2) / 2 + tau * abs(x).sum()
        steps = plain_steps(x, tau, "fixed", alpha=curvature)
        for step in islice(steps, 2000 - len(values)):
            x, value = step
            values.append(value)
            if tau > TAU and abs(value - last) <= 1e-5 * value:
                break
            last = value
    assert tau == TAU
    model = SpaRSARegressor(TAU / 20, plain=True, step_rule="fixed", max_iter=2000)
    run(model.set_params(continuation_ratio=ratio, tol=1e-12), B, y)
    assert_allclose(20 * model.history_["objective"], values, 1e-8)
    assert_close(model.coef_, x)
