"""
Locating sources that are active over time
==========================================

This simulates the SpaRSA paper's brain-imaging experiment. Sixty sensors see 400
candidate sources for 50 time steps, and four of the sources are active. A group penalty
that spans the targets selects whole time courses. The lasso treats each step alone.
"""

import matplotlib.pyplot as plt
import numpy as np

from skprox import SpaRSARegressor
from skprox.datasets import make_sparse_recovery

rng = np.random.default_rng(0)
X, _, active = make_sparse_recovery(
    60, 400, n_nonzero=4, correlation=0.7, random_state=0
)
times = np.linspace(0, 1, 50)[:, None]
sources = np.zeros((50, 400))
sources[:, active != 0] = np.sin(np.pi * times) * np.sin(times * rng.uniform(8, 20, 4))
Y = X @ sources.T + 1.5 * rng.standard_normal((60, 50))

fits = {
    name: SpaRSARegressor(penalty=name).fit(X, Y).coef_ for name in ("l1", "group_l2")
}
figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, (name, coef) in zip(axes, {"truth": sources, **fits}.items()):
    used = coef.any(axis=0)
    print(summary := f"{name}: {used.sum()} sources")
    ax.plot(times, coef[:, used], linewidth=1)
    ax.set(title=summary, xlabel="time")
axes[0].set_ylabel("amplitude")
plt.show()
