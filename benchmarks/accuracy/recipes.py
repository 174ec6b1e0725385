"""The manual's recipes. They need ``pip install pysindy doubleml``."""

import importlib.util

import numpy as np
from scipy.integrate import solve_ivp

from skprox import IPPRegressor, SpaRSARegressor
from skprox.datasets import make_sparse_recovery

#: Lorenz's equations, on the first seven of PySINDy's terms: 1, x, y, z, x², xy, xz.
LORENZ = np.array(
    [[0, -10, 10, 0, 0, 0, 0], [0, 28, -1, 0, 0, 0, -1], [0, 0, 0, -8 / 3, 0, 1, 0]]
)


def lorenz():
    import pysindy

    def velocity(_, state):
        return LORENZ @ [1, *state, *state[0] * state]

    times = 0.002 * np.arange(5000)
    span, start = times[[0, -1]], [-8, 8, 27]
    states = solve_ivp(velocity, span, start, t_eval=times, rtol=1e-10, atol=1e-10).y.T
    model = IPPRegressor(max_features=3, fit_intercept=False)
    system = pysindy.SINDy(
        optimizer=pysindy.WrappedOptimizer(model),
        feature_library=pysindy.PolynomialLibrary(3),
    )
    found = system.fit(states, t=times).coefficients()
    error = np.abs(found[:, :7][LORENZ != 0] / LORENZ[LORENZ != 0] - 1).max()
    false = np.abs(np.append(found[:, :7][LORENZ == 0], found[:, 7:]))
    print(f"Lorenz: the 7 terms are found to {error:.2%}")
    print(f"{np.count_nonzero(false)} false ones are at most {false.max():.0e}")


def covers(seed, effect=0.5):
    from doubleml import DoubleMLData, DoubleMLPLR

    controls, confounder, _ = make_sparse_recovery(
        300, 200, n_nonzero=5, correlation=0.5, random_state=seed
    )
    noises = np.random.default_rng([seed, 1]).standard_normal((2, 300))
    treatment = confounder / 2 + noises[0]
    outcome = effect * treatment + confounder + noises[1]
    data = DoubleMLData.from_arrays(controls, outcome, treatment)
    np.random.seed(seed)  # noqa: NPY002, since DoubleML draws its folds from this
    model = DoubleMLPLR(data, ml_l=SpaRSARegressor(), ml_m=SpaRSARegressor())
    lower, upper = model.fit().confint().iloc[0]
    return lower <= effect <= upper


def intervals(count=100):
    covered = sum(map(covers, range(int(count))))
    print(f"DoubleML: {covered} of {count} 95% intervals cover the effect")


def main():
    for package, recipe in ("pysindy", lorenz), ("doubleml", intervals):
        if importlib.util.find_spec(package):
            recipe()
        else:
            print(f"{package} is not installed")
