"""The time of one step of each method, beside the same step in plain NumPy.

Both sides have their factorisations ready, and neither refits.
"""

import numpy as np
from scipy.special import expit

import skprox
from benchmarks.common import best_time, on_one_thread, row
from problems.recovery import problem
from skprox._engine.result import Trace
from skprox._methods.dzap.search import ZAP


def soft(u, threshold):
    return np.sign(u) * np.maximum(abs(u) - threshold, 0)


def twins(A, y, x, k):
    """Return one step of each method from `x`, as its twin in the tests takes it."""
    inverse, (_, values, V) = np.linalg.pinv(A), np.linalg.svd(A, full_matrices=False)
    ranks, previous, data = np.linspace(0.1, 1, len(x)), 0.9 * x, values * (V @ x)

    def project(x):
        return x + inverse @ (y - A @ x)

    def ipp():
        u = x + 0.99 * (x + 0.95 * (x - previous) - previous)
        middle = (24 * u - np.sign(u) * 2.5) / 23
        z = np.where(abs(u) <= 0.2, soft(u, 0.1), np.where(abs(u) <= 2.5, middle, u))
        return project(x + 0.99 * (z - x))

    def imp_isp():
        u = x + 0.95 * (x - previous)
        return project(u - u * np.exp(-((u / 0.1) ** 2)))

    def thresholding():
        u = x - A.T @ (A @ x - y)
        new = soft(u, ranks[np.argsort(np.argsort(-abs(u)))])
        image = A @ (new - x)
        return image @ image, ranks @ np.sort(abs(new))[::-1]

    def mixture(new):
        b, next_largest = abs(new) + 0.1, np.partition(abs(new), -k)[-k]
        pi = np.where(abs(new) > next_largest, 0, expit(3 - 9 * b))
        alpha, beta = pi @ b / pi.sum(), (1 - pi) @ b / (1 - pi).sum()
        return pi / alpha + (1 - pi) / beta, np.linalg.norm(new - x)

    def ista(u=x):
        return mixture(soft(u + 0.1 * (A.T @ (y - A @ u)), 0.1 * ranks))

    def amp():
        new = soft(x + A.T @ y, np.linalg.norm(y) * ranks / ranks.max())
        return mixture(new), y - A @ new + y * np.count_nonzero(new) / len(y)

    def dzap():
        near = 10 * abs(x) <= 1
        value = np.where(near, 20 * abs(x) - (10 * x) ** 2, 1).sum()
        return value, project(x - 5e-4 * near * (20 * np.sign(x) - 200 * x))

    def vamp():
        means, variances = np.array([[0, -1, 0, 1], [1e-9, 1, 1, 1]])[..., None]
        for _ in range(2):  # before and after the EM step
            odds = np.exp(-((x - means) ** 2) / (2 * variances + 1)) / (variances + 1)
            odds /= odds.sum(axis=0)
            centres = (variances * x + means) / (variances + 1)
            mean, second = (odds * centres).sum(axis=0), odds * (centres**2 + variances)
            sums = odds.sum(axis=1), second.sum(axis=1), second.sum(axis=0) - mean**2
        parts = data - values * (V @ mean)
        for _ in range(3):  # the likelihood of the two variances
            shares = 1 / (values**2 + 0.1)
            ratios = (parts * shares) ** 2
            sums = (
                values**2 @ ratios / (values**2 @ shares),
                ratios.sum() / shares.sum(),
            )
        return sums, mean + (values * shares * parts) @ V

    def fista():
        return ista(x + 0.5 * (x - previous))

    return ipp, imp_isp, thresholding, ista, fista, amp, dzap, vamp


def ours(X, y):
    """Yield each method's name, and a run that returns its number of steps."""
    alpha, ipp = 0.02 * abs(X.T @ y).max() / len(y), {"n_restarts": 0, "max_iter": 90}
    for name, model in {
        "IPP": skprox.IPPRegressor(0, **ipp),
        "ImpISP": skprox.IPPRegressor(0, penalty="sl0", **ipp),
        "sorted thresholding": skprox.SortedL1Regressor(alpha, solver="thresholding"),
        "mixture ISTA": skprox.LaplaceMixtureISTA(
            alpha / 5, solver="ista", k=len(y) // 2
        ),
        "mixture FISTA": skprox.LaplaceMixtureISTA(alpha / 5, k=len(y) // 2),
        "mixture AMP": skprox.LaplaceMixtureISTA(alpha, solver="amp", k=len(y) // 2),
        "DZAP": skprox.DZAPRegressor(),
        "VAMP": skprox.VAMPRegressor(0.01),
    }.items():
        task, ticks = model._prepare(X, y), []
        kind = ZAP if name == "DZAP" else model._method
        method = kind(task.problem, task.penalty, model._settings(ticks.append))

        def run(model=model, method=method, ticks=ticks):
            ticks.clear()
            if isinstance(model, skprox.IPPRegressor):
                trace = Trace(model.max_iter)
                levels = method.runner.run(0.0, method.problem.zeros(), trace)
                return model.n_inner * len(list(levels))
            method.solve(getattr(model, model._strength), method.problem.zeros())
            return sum(ticks)

        yield name, run


def main():
    for shape in (100, 256), (400, 1000):
        X, y, coef = problem(k := shape[0] * 3 // 10, 0, shape, noise_std=0.01)
        row(f"µs a step, {shape}", "skprox", "NumPy", "gain", "one thread")
        for (name, run), twin in zip(ours(X, y), twins(X, y, coef, k)):
            steps = run()
            times = best_time(run) / steps, best_time(twin), on_one_thread(run) / steps
            own, plain, alone = (f"{1e6 * each:.1f}" for each in times)
            row(name, own, plain, f"{times[1] / times[0]:.1f}", alone)
