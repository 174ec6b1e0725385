"""The other losses and SLOPE: time to an equal objective, and untuned accuracy."""

import warnings
from functools import partial

import numpy as np
from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV
from scipy import sparse
from skglm import GeneralizedLinearEstimator, datafits, solvers
from skglm import penalties as theirs
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_poisson_deviance, mean_squared_error
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.common import best_time, ms, row, time_to_accuracy
from problems.signals import decibels
from problems.tables import from_r
from skprox import SpaRSARegressor, losses, penalties, regularization_path
from skprox.datasets import make_sparse_recovery

TOLERANCES = 10.0 ** -np.arange(2, 10)
COUNTS = {
    "NMES1988": ("AER", "NMES1988", "visits"),
    "DoctorVisits": ("AER", "DoctorVisits", "visits"),
    "RecreationDemand": ("AER", "RecreationDemand", "trips"),
    "PhDPublications": ("AER", "PhDPublications", "articles"),
    "Affairs": ("AER", "Affairs", "affairs"),
    "Medicaid1986": ("AER", "Medicaid1986", "visits"),
    "CreditCard": ("AER", "CreditCard", "reports"),
    "quine": ("MASS", "quine", "Days"),
    "ships": ("MASS", "ships", "incidents"),
    "epil": ("MASS", "epil", "y"),
    "Insurance": ("MASS", "Insurance", "Claims"),
}


def designs():
    rng = np.random.default_rng(0)
    yield "tall", rng.standard_normal((10_000, 200)), rng
    yield "wide", rng.standard_normal((300, 3000)), rng
    draw = {"random_state": rng, "data_sampler": lambda size: rng.normal(0, 3, size)}
    yield (
        "sparse",
        sparse.csc_matrix(sparse.random_array((5000, 5000), density=0.005, **draw)),
        rng,
    )


def race(name, X, y, loss, model, peers, target=1e-6, offset=None):
    """Time `model` and each ``peer(alpha, tol)`` at a tenth of the largest alpha."""
    unscaled = clone(model).set_params(standardize=False)
    alpha = regularization_path(unscaled, X, y, values=1, offset=offset).values[0] / 10
    penalty = penalties.L1() if model.penalty == "l1" else model.penalty

    def objective(fit):
        eta = X @ fit.coef_ + fit.intercept_ + (0 if offset is None else offset)
        return loss.value(y, eta).mean() + penalty.value(fit.coef_, alpha)

    def ours(alpha, tol):
        return model.set_params(alpha=alpha, tol=tol).fit(X, y, offset=offset)

    least = objective(ours(alpha, 1e-9))
    times = [
        time_to_accuracy(
            lambda tol, fit=fit: fit(alpha, tol),
            lambda fit: objective(fit) / least - 1,
            target,
            limit=5,
            tolerances=TOLERANCES,
        )
        for fit in (ours, *peers)
    ]
    row(
        name,
        *map(ms, times),
        *[""] * (3 - len(times)),
        f"{min(times[1:]) / times[0]:.1f}",
    )


def by_glum(X, y, family, offset=None, **bounds):
    return lambda alpha, tol: GeneralizedLinearRegressor(
        alpha=alpha, l1_ratio=1, family=family, link="log", gradient_tol=tol, **bounds
    ).fit(X, y, offset=offset)


def by_skglm(X, y, datafit, penalty, solver, **settings):
    return lambda alpha, tol: GeneralizedLinearEstimator(
        datafit, penalty(alpha), solver(tol=tol, **settings)
    ).fit(X, y)


def speed():
    row("problem", "skprox", "peer", "second peer", "speed-up")
    for name, X, rng in designs():
        (n, p), eta = X.shape, X[:, :20] @ rng.normal(0, 0.2, 20)
        offset = rng.normal(0, 0.5, n)
        y = rng.poisson(np.exp(eta + offset)) * 1.0
        peers = [by_glum(X, y, "poisson", offset)]
        model = SpaRSARegressor(loss="poisson")
        race(
            f"Poisson, offset, {name}",
            X,
            y,
            losses.Poisson(),
            model,
            peers,
            offset=offset,
        )
        newton = theirs.L1, solvers.ProxNewton  # skglm has no offset, and no bounds
        peers = [by_glum(X, y, "poisson"), by_skglm(X, y, datafits.Poisson(), *newton)]
        race(f"Poisson, {name}", X, y, losses.Poisson(), model, peers)
        peers = [by_glum(X, y, "tweedie (1.5)")]
        race(
            f"Tweedie, {name}",
            X,
            y,
            losses.Tweedie(),
            SpaRSARegressor(loss="tweedie"),
            peers,
        )
        y, limit = rng.gamma(3, np.exp(eta) / 3), np.full(p, 0.15)
        peers = [by_glum(X, y, "gamma", lower_bounds=-limit, upper_bounds=limit)]
        model = SpaRSARegressor(loss="gamma", bounds=(-limit, limit))
        race(f"gamma, bounds, {name}", X, y, losses.Gamma(), model, peers)
        peers = [by_glum(X, y, "gamma"), by_skglm(X, y, datafits.Gamma(), *newton)]
        race(
            f"gamma, {name}", X, y, losses.Gamma(), SpaRSARegressor(loss="gamma"), peers
        )
        y, loss = 5 * eta + rng.standard_t(2, n), losses.Huber(1.0)
        peers = [by_skglm(X, y, datafits.Huber(1.0), theirs.L1, solvers.AndersonCD)]
        race(f"Huber, {name}", X, y, loss, SpaRSARegressor(loss=loss), peers)


def slope():
    X, y, _ = make_sparse_recovery(300, 2000, n_nonzero=20, noise_std=1, random_state=0)
    weights = np.linspace(1, 0.5, 2000)
    model = SpaRSARegressor(penalty=penalties.SLOPE(weights), fit_intercept=False)
    settings = {"opt_strategy": "fixpoint", "max_iter": 10**4}
    peer = by_skglm(
        X,
        y,
        datafits.Quadratic(),
        lambda a: theirs.SLOPE(a * weights),
        solvers.FISTA,
        **settings,
    )
    race("SLOPE", X, y, losses.SquaredError(), model, [peer])


def quantile():
    for n, p in (1000, 20), (1000, 200), (3000, 50):
        X, y, _ = make_sparse_recovery(n, p, n_nonzero=10, noise_std=1, random_state=0)
        models = SpaRSARegressor(0.01, loss="quantile"), QuantileRegressor(alpha=0.01)
        times = [best_time(partial(m.fit, X, y), 2, 0) for m in models]
        ours, least = (
            abs(y - m.predict(X)).mean() / 2 + 0.01 * abs(m.coef_).sum() for m in models
        )
        row(
            f"quantile, {n} x {p}",
            *map(ms, times),
            f"{ours / least - 1:.0e}",
            f"{times[1] / times[0]:.1f}",
        )


def untuned():
    warnings.simplefilter("ignore")
    scores, ratios = [], []
    for seed in range(10):
        X, y, coef = make_sparse_recovery(
            200, 500, n_nonzero=20, noise_std=0.045, random_state=seed
        )
        y[:10] += 45 * np.resize([1, -1], 10)
        scores.append(decibels(SpaRSARegressor(loss="huber").fit(X, y).coef_, coef))
        X, y, _ = make_sparse_recovery(
            2200, 50, n_nonzero=15, noise_std=2, random_state=seed
        )
        fits = (
            SpaRSARegressor(loss=loss).fit(X[:200], y[:200])
            for loss in ("huber", "squared_error")
        )
        ratios.append(
            np.divide(
                *(mean_squared_error(y[200:], fit.predict(X[200:])) for fit in fits)
            )
        )
    row("Huber, 5% outliers", f"{np.median(scores):.1f} dB", f"least {min(scores):.1f}")
    row("Huber, clean noise", f"{np.mean(ratios):.3f}")
    peer = make_pipeline(
        StandardScaler(),
        GeneralizedLinearRegressorCV(
            family="poisson",
            l1_ratio=1,
            n_alphas=30,
            cv=KFold(5, shuffle=True, random_state=0),
        ),
    )
    for name, source in COUNTS.items():
        X, y = from_r(*source)
        deviances = [
            sum(
                mean_poisson_deviance(
                    y[test], model.fit(X[train], y[train]).predict(X[test])
                )
                for train, test in KFold(5, shuffle=True, random_state=0).split(X)
            )
            for model in (SpaRSARegressor(loss="poisson"), peer)
        ]
        row(f"Poisson, {name}", f"{np.divide(*deviances):.3f}")


def main():
    for part in (speed, slope, quantile, untuned):
        part()
