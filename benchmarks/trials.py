"""The scoreboard's rows. A trial draws one problem from a seed, and measures a fit."""

import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Memory
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.metrics import log_loss, mean_pinball_loss, mean_tweedie_deviance
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.accuracy.dzap import follow
from benchmarks.common import MODELS
from problems import random_tables
from problems.recovery import conditioned, decibels, error, oracle, problem
from problems.signals import JOBS, patches
from problems.tables import TABLES, read
from skprox import PathCV, SpaRSAClassifier, SpaRSARegressor

# The peers' results depend only on the data, so they are kept between runs.
remembered = Memory(Path(__file__).parent.parent / ".peer_cache", verbose=0).cache
POWERS = {"squared_error": 0, "poisson": 1, "tweedie": 1.5, "gamma": 2}


class Row(NamedTuple):
    name: str
    #: "share", "dB", or "ratio" for the logarithm of an error over the peer's.
    unit: str
    #: Functions of a seed. Each returns its figure, the features kept and the seconds.
    trials: list[Callable]


def timed_fit(model, X, y):
    model, start = clone(model), time.process_time()
    model.fit(X, y)
    seconds = time.process_time() - start
    coef = model[-1].coef_ if hasattr(model, "steps") else model.coef_
    return model, max(np.count_nonzero(coef), 1), seconds


def recovered(model, make, seed):
    X, y, coef = make(seed)
    model, *cost = timed_fit(model, X, y)
    return float(error(model.coef_, coef) < 1e-3), *cost


def behind_oracle(model, make, seed):
    X, y, coef = make(seed)
    model, *cost = timed_fit(model, X, y)
    return decibels(error(model.coef_, coef) / error(oracle(X, y, coef), coef)), *cost


def compressible(model, seed):
    rng = np.random.default_rng(seed)
    X, sizes = rng.standard_normal((100, 250)), np.arange(1, 251) ** -rng.uniform(1, 2)
    coef = sizes * rng.choice([-1, 1], 250)
    model, *cost = timed_fit(model, X, X @ coef + 0.01 * rng.standard_normal(100))
    return -decibels(error(model.coef_, coef)), *cost


def pure_noise(model, seed):
    X, y, _ = problem(0, seed, (50, 200), noise_std=1)
    model, *cost = timed_fit(model, X, y)
    return float(not model.coef_.any()), *cost


def recovery():
    limits = {"SpaRSA": 32, "sorted l1": 45, "mixture": 45, "IPP": 52, "VAMP": 54}
    for name, model in MODELS.items():
        k, small = limits[name], partial(problem, shape=(100, 250))
        exact = {f"k = {k}": (partial(small, k), 40)}
        if name != "SpaRSA":
            exact["condition 30"] = partial(conditioned, condition=30), 10
        if name == "VAMP":
            exact["signs, k = 38"] = partial(small, 38, values="sign"), 40
        for kind, (make, count) in exact.items():
            trials = [partial(recovered, model, make)] * count
            yield Row(f"exact, {kind}: {name}", "share", trials)
        for kind, make in {
            "k = 10": partial(small, 10, noise_std=0.1),
            f"k = {k * 3 // 4}": partial(small, k * 3 // 4, noise_std=0.01),
            "loud": partial(small, 8, noise_std=1, values="sign"),
            "correlated": partial(small, 10, noise_std=0.1, correlation=0.8),
            "tall": partial(problem, 10, shape=(300, 50), noise_std=0.5),
        }.items():
            trials = [partial(behind_oracle, model, make)] * 20
            yield Row(f"behind oracle, {kind}: {name}", "dB", trials)
        yield Row(f"compressible: {name}", "dB", [partial(compressible, model)] * 20)
        yield Row(f"empty on noise: {name}", "share", [partial(pure_noise, model)] * 20)
    weak = partial(problem, 10, shape=(20_000, 20), noise_std=30)
    trials = [partial(behind_oracle, MODELS["SpaRSA"], weak)] * 20
    yield Row("behind oracle, weak and tall: SpaRSA", "dB", trials)


def held_out_loss(model, loss, X, y, X_test, y_test):
    model, *cost = timed_fit(model, X, y)
    if loss == "logistic":
        proba = model.predict_proba(X_test)
        return log_loss(y_test, proba, labels=model.classes_), *cost
    predicted = model.predict(X_test)
    if loss in POWERS:
        return mean_tweedie_deviance(y_test, predicted, power=POWERS[loss]), *cost
    return mean_pinball_loss(y_test, predicted), *cost


@remembered
def peers_loss(loss, *data):
    """Cross-validate with scikit-learn, or with `PathCV` where it lacks the loss."""
    if loss == "squared_error":
        peer = LassoCV()
    elif loss == "logistic":
        solver = "liblinear" if len(np.unique(data[1])) == 2 else "saga"
        peer = LogisticRegressionCV(
            l1_ratios=[1], solver=solver, scoring="neg_log_loss", random_state=0
        )
    else:
        peer = PathCV(SpaRSARegressor(loss=loss, tol=1e-2), values=15)
    return held_out_loss(make_pipeline(StandardScaler(), peer), loss, *data)


def over_peer(model, loss, splits):
    ours = np.sum([held_out_loss(model, loss, *data) for data in splits], axis=0)
    theirs = np.sum([peers_loss(loss, *data) for data in splits], axis=0)
    return np.log(ours[0] / theirs[0]), ours[1] / theirs[1], ours[2]


def random_table(model, loss, seed):
    data = random_tables.draw(loss, np.random.default_rng(seed))
    return over_peer(model, loss, [data])


def real_table(model, loss, load, seed):
    X, y = load()
    splitter = StratifiedKFold if loss == "logistic" else KFold
    folds = splitter(5, shuffle=True, random_state=seed).split(X, y)
    return over_peer(model, loss, [(X[a], y[a], X[b], y[b]) for a, b in folds])


@cache
def bundled(name):
    return TABLES[name]()


def tables(folder):
    loaders = {
        "squared_error": [partial(bundled, name) for name in TABLES],
        "logistic": [
            partial(load, return_X_y=True) for load in (load_breast_cancer, load_wine)
        ],
    }
    if folder:
        loaders["squared_error"] += read(Path(folder) / "regression").values()
        loaders["logistic"] += read(Path(folder) / "classes").values()
    models = [(name, model, "squared_error", 200) for name, model in MODELS.items()]
    for penalty in "l1", "mcp":
        model = SpaRSAClassifier(penalty=penalty)
        models.append((f"classes, {penalty}", model, "logistic", 100))
    for loss in "huber", "quantile", "poisson", "gamma", "tweedie":
        models.append((loss, SpaRSARegressor(loss=loss), loss, 40))
    for name, model, loss, count in models:
        if loss in loaders:
            trials = [partial(real_table, model, loss, each) for each in loaders[loss]]
            yield Row(f"real tables: {name}", "ratio", trials)
        trials = [partial(random_table, model, loss)] * count
        yield Row(f"random tables: {name}", "ratio", trials)


def signal(model, make, seed):
    job = make(np.random.default_rng(seed))
    model, *cost = timed_fit(clone(model).set_params(**job.settings), job.X, job.y)
    return job.score(model.coef_), *cost


def stream(settings, seed):
    errors, times, sizes, _ = follow("DZAP", random_state=seed, **settings)
    return np.mean(errors < 0.01), sizes.mean(), times.sum()


def signals():
    jobs = JOBS | {"patches": partial(patches, count=150)}
    draws = {"MRI": 4, "seismic": 12, "equations": 6}
    takers = {"total variation": ["SpaRSA"], "directions": ["SpaRSA", "IPP"]}
    for job, make in jobs.items():
        for name in takers.get(job, MODELS):
            trials = [partial(signal, MODELS[name], make)] * draws.get(job, 2)
            yield Row(f"signal, {job}: {name}", "dB", trials)
    for name, settings in {
        "60 rows": {},
        "twice the speed": {"speed": 0.1},
        "entries grow from 0": {"min_size": 0},
    }.items():
        yield Row(f"stream, {name}: DZAP", "share", [partial(stream, settings)] * 6)


def rows(folder=None):
    return [*recovery(), *tables(folder), *signals()]
