"""Credible sets for effects planted on real columns, beside R's susieR if it is there.

``susie.planted:folder`` takes the columns of each ``.npz`` file there.
"""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.preprocessing import scale

from benchmarks.common import best_time, ms, row
from problems.tables import TABLES, read
from skprox import SuSiERegressor, VAMPRegressor
from skprox.datasets import make_sparse_recovery

EFFECTS, BINS = 8, [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001]
# In a spectrum, the median column has a neighbour that is at least this close.
SPECTRUM = 0.995


def plant(X, seed):
    """Return the coefficients, and y: plain, with a dense background, and of noise."""
    rng, coef = np.random.default_rng(seed), np.zeros(X.shape[1])
    coef[rng.choice(len(coef), EFFECTS, False)] = rng.choice([-1, 1], EFFECTS)
    noise, background = rng.standard_normal(len(X)), X @ rng.standard_normal(len(coef))
    return (
        coef,
        X @ coef + noise,
        X @ coef + noise + background / background.std(),
        noise,
    )


def by_susier(X, targets):
    """Return the seconds and the sets for each target, or nothing without susieR."""
    if not shutil.which("Rscript"):
        return []
    with tempfile.TemporaryDirectory() as folder:
        X.tofile(Path(folder) / "X")
        np.transpose(targets).tofile(Path(folder) / "y")
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder, str(len(X))]
        output = subprocess.run(command, capture_output=True, text=True).stdout
    lines = [line.split() for line in output.splitlines()]
    return [
        (float(t), [np.array(s.split(","), int) for s in sets]) for t, *sets in lines
    ]


def tally(sets, coef):
    """Count the effects in a set, the sets without one, and the sets."""
    found = np.count_nonzero(coef[np.unique(np.concatenate([[], *sets])).astype(int)])
    return found, sum(not coef[each].any() for each in sets), len(sets)


def binned(proba, coef):
    return [
        np.histogram(proba, BINS, weights=w)[0]
        for w in (None, proba, 1.0 * (coef != 0))
    ]


def measure(X, seeds, peers):
    """Return some counts, summed over the seeds, and the bins of SuSiE and of VAMP."""
    warnings.simplefilter("ignore")
    counts, bins, draws = (
        np.zeros(15),
        np.zeros((2, 3, len(BINS) - 1)),
        [plant(X, s) for s in seeds],
    )
    for coef, *targets in draws:
        plain, dense, noise = (SuSiERegressor().fit(X, y) for y in targets)
        alone = [s[0] for s in plain.credible_sets_ if len(s) == 1 and coef[s[0]]]
        low, high = plain.coef_interval()[alone].T
        covered = np.sum((low <= coef[alone]) & (coef[alone] <= high))
        counts[:6] += (
            *tally(plain.credible_sets_, coef),
            *tally(dense.credible_sets_, coef),
        )
        counts[6:9] += not noise.credible_sets_, covered, len(alone)
        bins[0] += binned(plain.support_proba_, coef)
        if peers:
            vamp = VAMPRegressor().fit(X, targets[0])
            if hasattr(vamp, "support_proba_"):
                bins[1] += binned(vamp.support_proba_, coef)
    theirs = by_susier(X, [y for draw in draws for y in draw[1:3]]) if peers else []
    for index, (_, sets) in enumerate(theirs):
        counts[9:].reshape(2, 3)[index % 2] += tally(sets, draws[index // 2][0])
    return counts, bins


def report(name, counts, fits):
    def share(part, whole):
        return f"{counts[part] / max(counts[whole], 1):.1%}"

    ours = (
        f"{counts[0] / fits:.2f}",
        share(1, 2),
        share(4, 5),
        f"{counts[6] / fits:.1%}",
    )
    row(
        name,
        *ours,
        share(7, 8),
        f"{counts[9] / fits:.2f}",
        share(10, 11),
        share(13, 14),
    )


def planted(folder=None, seeds=10, first=0, peers=True):
    tables, spectra, seeds = {}, set(), range(int(first), int(first) + int(seeds))
    for name, load in (read(folder) if folder else TABLES).items():
        X = load()[0][:500]
        X = scale(X[:, np.ptp(X, axis=0) > 0])
        if len(X) >= 100 and X.shape[1] >= 30:
            tables[name], likeness = X, np.abs(X[:, :: len(X.T) // 30].T @ X) / len(X)
            if (np.sort(likeness)[:, -2] > SPECTRUM).all():
                spectra.add(name)
    jobs = (delayed(measure)(X, seeds, peers) for X in tables.values())
    found = dict(zip(tables, Parallel(-1)(jobs)))
    ours = "found of 8", "false sets", "on background", "none on noise", "covered"
    row("", *ours, "susieR: found", "false sets", "on background")
    for name, (counts, _) in found.items():
        report(f"{name}{' (spectra)' * (name in spectra)}", counts, len(seeds))
    counts, bins = (
        sum(each) for each in zip(*(found[k] for k in found if k not in spectra))
    )
    report("all but spectra", counts, len(seeds) * (len(found) - len(spectra)))
    for name, (number, proba, real) in zip(("SuSiE", "VAMP"), bins):
        row(f"{name}: features", *number.astype(int))
        row("mean probability", *(proba / np.maximum(number, 1)).round(2))
        row("share that is real", *(real / np.maximum(number, 1)).round(2))


def speed():
    row("", "skprox", "susieR", "speed-up")
    for shape in (500, 5000), (20_000, 1000):
        X = scale(make_sparse_recovery(*shape, correlation=0.9, random_state=0)[0])
        y = plant(X, 0)[1]
        ours = best_time(partial(SuSiERegressor().fit, X, y))
        theirs = min((seconds for seconds, _ in by_susier(X, [y])), default=np.inf)
        row(shape, ms(ours), ms(theirs), f"{theirs / ours:.1f}")


def main():
    planted()
    speed()
