"""What must always hold, on random awkward tables.

Each check draws its own case, and returns a description of what it found wrong. A fit
that does not converge is wrong too, and no warning excuses anything.
"""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import log_loss, mean_pinball_loss, mean_tweedie_deviance
from sklearn.model_selection import KFold

from problems.cases import draw
from skprox import PathCV, StabilitySelector, penalties, regularization_path

#: Advice that a sound fit may give on these tables. Any other warning is a fault.
ADVICE = "The fit is empty", "A few rows hold most"
POWERS = {"squared_error": 0, "poisson": 1, "tweedie": 1.5, "gamma": 2}


def effects(model, X):
    """Return what the features add to each output, without its mean."""
    return np.atleast_2d(model.coef_) @ (X - X.mean(axis=0)).T


def distance(found, expected):
    return np.linalg.norm(found - expected) / (
        max(map(np.linalg.norm, (found, expected))) or 1
    )


def _rearranged(case, change, rng):
    """Return the same problem in another form, and the map back from its effects."""
    (n, p), y = case.X.shape, case.y
    if change == "rows":
        return case.rows(order := rng.permutation(n)), lambda e: e[:, np.argsort(order)]
    if change == "columns":
        order, model = rng.permutation(p), clone(case.model)
        if (groups := getattr(model, "groups", None)) is not None:
            model.set_params(groups=groups[order])
        return case._replace(X=case.X[:, order], model=model), lambda e: e
    if change == "units of columns":
        return case._replace(X=case.X * 10 ** rng.uniform(-4, 4, p)), lambda e: e
    if change == "storage":
        dense = case.container is sparse.csr_array
        return case._replace(
            container=np.asarray if dense else sparse.csc_array
        ), lambda e: e
    if case.loss == "logistic":  # the labels in reverse
        return case._replace(y=-y), lambda e: -e if len(e) == 1 else e[::-1]
    if change == "level of y" and case.loss not in ("poisson", "gamma", "tweedie"):
        return case._replace(y=y + 1e6), lambda e: e
    if change == "targets":
        return case._replace(y=y[:, ::-1]), lambda e: e[::-1]
    factor = 10 ** rng.uniform(-6, 6)
    linear = case.loss not in ("poisson", "gamma", "tweedie")
    return case._replace(y=y * factor), lambda e: e / factor**linear


def invariance(rng):
    """The default does not depend on how the data are arranged, or on their units."""
    case = draw(rng)
    changes = [
        "rows",
        "columns",
        "units of columns",
        "storage",
        "units of y",
        "level of y",
    ]
    change = rng.choice(changes + ["targets"] * (case.loss != "logistic"))
    if change == "targets":
        case = case._replace(
            y=np.c_[case.y, case.y[np.argsort(case.X[:, 0], kind="stable")]]
        )
    other, back = _rearranged(case, change, rng)
    first, second = case.fitted(), other.fitted()
    apart = distance(back(effects(second, other.X)), effects(first, case.X))
    if apart > 0.02:
        return f"{change} moved the fit by {apart:.2g}: {case}"


def _slopes(case, model, eta):
    """Return the derivative of each sample's loss, written apart from the library's."""
    y = case.y
    if case.loss == "logistic":
        labels = y == model.classes_[:, None]
        return expit(eta) - labels[1:] if len(eta) == 1 else softmax(eta, 0) - labels
    if case.loss == "huber":
        return np.clip(eta - y, -model.huber_delta_, model.huber_delta_)
    if case.loss == "squared_error":
        return eta - y
    return (np.exp(eta) - y) * np.exp(eta) ** (1 - POWERS[case.loss])


def _penalty(model):
    return {
        "l1": penalties.L1(),
        "mcp": penalties.MCP(),
        "scad": penalties.SCAD(),
        "group_l2": penalties.GroupL2(model.groups),
        "sparse_group": penalties.SparseGroup(model.groups),
    }[model.penalty]


def _numeric(case, rng):
    """Return the case at a strength somewhere along its path."""
    model = clone(case.model).set_params(**{case.model._strength: 1.0})
    given = {k: v for k, v in case.given.items() if k != "sample_groups"}
    top = regularization_path(model, case.X, case.y, values=1, **given).values[0]
    model.set_params(**{model._strength: top * 10 ** rng.uniform(-2, -0.1)})
    return case._replace(model=model, given=given)


def optimality(rng):
    """A converged fit is stationary, and its zeros are exact."""
    case = draw(rng, methods=())
    if case.loss == "quantile":
        case.model.set_params(penalty="l1")
    case = _numeric(case, rng)
    model, X, alpha = case.fitted(), case.X, case.model.alpha
    weights = case.given.get("sample_weight", np.ones(len(X)))
    coef, shares = np.atleast_2d(model.coef_), weights / weights.sum()
    sizes = np.abs(coef) * X.std(axis=0)
    if ((sizes > 0) & (sizes < 1e-9 * case.y.std())).any():
        return f"a coefficient is {sizes[sizes > 0].min():.1g}, not 0: {case}"
    if case.loss == "quantile":
        peer = QuantileRegressor(quantile=model.quantile, alpha=alpha)
        ours, least = (
            mean_pinball_loss(
                case.y,
                X @ m.coef_ + m.intercept_,
                sample_weight=shares,
                alpha=m.quantile,
            )
            + alpha * np.abs(m.coef_).sum()
            for m in (model, peer.fit(X, case.y, weights))
        )
        above = ours / least - 1
        return f"{above:.1g} above the linear program: {case}" if above > 1e-5 else None
    eta = (
        coef @ X.T + np.reshape(model.intercept_, (-1, 1)) + case.given.get("offset", 0)
    )
    slopes = _slopes(case, model, eta) * shares
    gradient, step = slopes @ (X - shares @ X), 1e-4
    level = np.abs(slopes.sum(axis=1)).max() * X.std(axis=0).max()  # the intercept's
    moved = (_penalty(model).prox(coef - step * gradient, alpha, step) - coef) / step
    # An objective within tol of its least leaves a gradient of about the root of tol.
    noise = np.sqrt(np.sum(slopes**2 / shares)) * X.std(axis=0).max()
    worst = max(np.abs(moved).max(), level) / max(alpha, noise)
    if worst > 0.02:
        return f"the gradient is {worst:.1g} from optimal: {case}"


def robustness(rng):
    """A tenth of y can be anything, and the slopes move by less than the noise."""
    case = draw(rng, ["huber", "quantile"], ["l1"], ())
    n = 300
    X, y = (part[:n] for part in case.test)
    case = case._replace(
        X=X[:, np.argsort(-np.abs((y - y.mean()) @ X), kind="stable")[:10]],
        y=y,
        given={},
    )
    if case.loss == "quantile":  # a tenth is half of what lies beyond the 0.8 quantile
        case.model.set_params(quantile=0.5)
    if rng.random() < 0.5:
        case = _numeric(case, rng)
    spoiled, count = y.copy(), rng.integers(1, n // 10 + 1)
    wild = (
        10 ** rng.uniform(1, 14)
        * [np.ones(count), rng.standard_cauchy(count)][count % 2]
    )
    spoiled[:count] = wild
    clean, dirty = case.fitted(), case._replace(y=spoiled).fitted()
    moved = np.std(effects(dirty, case.X) - effects(clean, case.X))
    errors = y - case.X @ clean.coef_ - clean.intercept_
    # Ties let a median jump from one whole number to the next.
    if moved > 0.05 * y.std() + 0.6 * errors.std():
        return f"{count} outliers moved the fit by {moved / y.std():.2g} of y: {case}"


def _test_loss(case, model):
    X, y = case.test
    if case.loss == "logistic":
        seen = np.isin(y, model.classes_)
        return log_loss(y[seen], model.predict_proba(X[seen]), labels=model.classes_)
    predicted = model.predict(X, 0) if "offset" in case.given else model.predict(X)
    if case.loss in POWERS:
        return mean_tweedie_deviance(y, predicted, power=POWERS[case.loss])
    return mean_pinball_loss(y, predicted, alpha=model.quantile)


def presence(rng):
    """A default is not empty where cross-validation finds a clear signal."""
    case = draw(rng)
    default = case.fitted()
    if default.coef_.any():
        return None
    ours = theirs = 0.0
    for train, test in KFold(5, shuffle=True, random_state=0).split(case.X):
        fold = case.rows(train)._replace(test=(case.X[test], case.y[test]))
        ours += _test_loss(fold, fold.fitted(**{case.model._strength: 1e9}))
        theirs += _test_loss(fold, fold.fitted(criterion="prediction"))
    # Copies of a row fool these folds, so new rows must confirm them.
    confirmed = _test_loss(case, case.fitted(criterion="prediction"))
    gain = 1 - max(theirs / ours, confirmed / _test_loss(case, default))
    return f"empty, though {gain:.0%} can be gained: {case}" if gain > 0.1 else None


def agreement(rng):
    """Paths, searches and the selector honour whatever `fit` takes."""
    case = draw(rng, penalties=["l1", "group_l2"], methods=())
    p = case.X.shape[1]
    if case.model.penalty == "l1":
        weights = np.r_[0, rng.uniform(0.5, 2, p - 1)]
        extra = [
            {"penalty_weights": weights},
            {"bounds": (None, 0.1)},
            {"positive": True},
        ]
        case.model.set_params(**extra[rng.integers(3)])
    if p < 30 and rng.random() < 0.3:
        case = case._replace(container=aslinearoperator)
    case = _numeric(case, rng)
    model, data = case.fitted(tol=1e-10), (case.container(case.X), case.y)
    if case.loss == "quantile":  # whose solution may be a face
        return None
    expected, values = effects(model, case.X), [2 * model.alpha, model.alpha]
    path = regularization_path(model, *data, values=values, **case.given)
    found = np.atleast_2d(path.coefs[1]) @ (case.X - case.X.mean(axis=0)).T
    if (apart := distance(found, expected)) > 0.01:
        return f"the path is {apart:.2g} from the fit: {case}"
    train, test = np.arange(len(case.y)), np.arange(0, len(case.y), 3)
    search = PathCV(model, values=values[1:], cv=[(train, test)]).fit(
        *data, **case.given
    )
    part = case.rows(test)
    if abs(search.best_score_ - model.score(part.X, part.y, **part.given)) > 0.01:
        return f"the search scores another fit: {case}"
    if np.unique(case.y, return_counts=True)[1].min() < 2 and case.loss == "logistic":
        return None
    selector = StabilitySelector(model, max_false=2, n_pairs=1, random_state=0)
    scores = selector.fit(*data, **case.given).scores_
    if model.penalty_weights is not None and np.ptp(case.X[:, 0]) and scores[0] < 1:
        return f"the selector drops an unpenalised feature: {case}"


CHECKS = invariance, optimality, invariance, robustness, presence, agreement


def run(seed):
    """Return the name of the seed's check, and what it found wrong, if anything."""
    check = CHECKS[seed % len(CHECKS)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for words in ADVICE:
            warnings.filterwarnings("ignore", words)
        try:
            return check.__name__, check(np.random.default_rng(seed))
        except Exception as error:
            return check.__name__, f"raised {error!r}"
