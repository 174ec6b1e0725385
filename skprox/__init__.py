"""Fast scikit-learn estimators for sparse regression and compressed sensing."""

from . import datasets, penalties
from ._estimators.dzap import DZAPRegressor
from ._estimators.ipp import IPPRegressor
from ._estimators.mixture import LaplaceMixtureISTA
from ._estimators.sorted_l1 import SortedL1Regressor
from ._estimators.sparsa import SpaRSARegressor
from ._estimators.vamp import VAMPRegressor

__version__ = "0.1.0"

__all__ = [
    "DZAPRegressor",
    "VAMPRegressor",
    "IPPRegressor",
    "LaplaceMixtureISTA",
    "SortedL1Regressor",
    "SpaRSARegressor",
    "datasets",
    "penalties",
]
