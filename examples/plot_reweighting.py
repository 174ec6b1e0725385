"""
Two ways to stop penalising large coefficients
==============================================

With 36 nonzeros and 100 measurements, basis pursuit fails. Sorted ℓ1 lightens the
penalty by rank, and the Laplace mixture by a learned probability, given a
guess of the count. The right column shows what each has learned.
"""

import matplotlib.pyplot as plt
import numpy as np

from skprox import LaplaceMixtureISTA, SortedL1Regressor
from skprox.datasets import make_sparse_recovery

X, y, coef = make_sparse_recovery(100, 256, n_nonzero=36, random_state=0)
models = {
    "basis pursuit": SortedL1Regressor(0, schedule="l1"),
    "sorted ℓ1": SortedL1Regressor(0, schedule="multilevel"),
    "Laplace mixture": LaplaceMixtureISTA(k=38),
}

figure, axes = plt.subplots(
    3, 2, figsize=(9, 6), width_ratios=[2, 1], layout="constrained"
)
for (left, right), (name, model) in zip(axes, models.items()):
    found = model.fit(X, y).coef_
    error = np.linalg.norm(found - coef) / np.linalg.norm(coef)
    left.plot(np.where(coef, coef, np.nan), "o", color="0.6", fillstyle="none")
    left.plot(np.where(found, found, np.nan), ".")
    left.set(title=f"{name}: relative error {error:.0e}", xlabel="feature")
    if isinstance(model, SortedL1Regressor):
        right.plot(model.weights_)
        right.set(xlabel="rank", ylabel="weight", ylim=(0, 1.1))
    else:
        right.plot(np.abs(coef), model.responsibilities_, ".")
        right.set(xlabel="true magnitude", ylabel="responsibility")
plt.show()
