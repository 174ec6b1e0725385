"""The manual's picture of the displays."""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

from benchmarks.common import MODELS, save
from problems.tables import ames
from skprox import IPPRegressor, PathCV, SpaRSARegressor, StabilitySelector, plotting
from skprox.datasets import make_sparse_recovery


def sizes():
    (X, y), ax = ames(600), None
    for name in "SpaRSA", "sorted l1", "mixture", "IPP":
        grid = {"max_features": [2, 3, 5, 8, 12, 20, 30]}
        search = PathCV(MODELS[name], values=20, param_grid=grid).fit(X, y)
        display = plotting.ValidationDisplay(search, param_name="n_features").plot(ax)
        ax = display.ax_
    save(ax.figure, "sizes")


def main():
    sizes()
    figure, axes = plt.subplots(2, 2, figsize=(10, 6.4), layout="constrained")
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    plotting.PathDisplay.from_estimator(SpaRSARegressor(), X, y, ax=axes[0, 0])
    search = PathCV(
        SpaRSARegressor(), param_grid={"positive": [False, True]}, rule="1se"
    )
    plotting.ValidationDisplay.from_estimator(search.fit(X, y), ax=axes[0, 1])
    X, y, coef = make_sparse_recovery(n_nonzero=20, noise_std=0.3, random_state=0)
    plotting.ConvergenceDisplay.from_estimator(
        SpaRSARegressor(0.02).fit(X, y), ax=axes[1, 0]
    )
    plotting.CoefficientDisplay.from_estimator(
        IPPRegressor().fit(X, y), coef, ax=axes[1, 1]
    )
    for ax, name in zip(
        axes.flat, ["Path", "Validation", "Convergence", "Coefficient"]
    ):
        ax.set_title(f"{name}Display", loc="left")
    save(figure, "displays")
    X, y = ames(600, frame=True)
    selector = StabilitySelector(SpaRSARegressor(), random_state=0).fit(X, y)
    save(plotting.StabilityDisplay.from_estimator(selector).figure_, "stability")
