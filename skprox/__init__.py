"""Fast scikit-learn estimators for sparse regression and compressed sensing."""

from . import datasets, losses, penalties, plotting
from ._additive.model import AdditiveModel
from ._estimators.classifier import SpaRSAClassifier
from ._estimators.cox.estimator import SpaRSACox
from ._estimators.dzap import DZAPRegressor
from ._estimators.ipp import IPPRegressor
from ._estimators.mixture import LaplaceMixtureISTA
from ._estimators.patches import PatchRegressor
from ._estimators.sorted_l1 import SortedL1Regressor
from ._estimators.sparsa import SpaRSARegressor
from ._estimators.susie.estimator import SuSiERegressor
from ._estimators.vamp import VAMPRegressor
from ._model_selection.path import regularization_path
from ._model_selection.search import PathCV
from ._model_selection.stability import StabilitySelector
from ._model_selection.summary import summary
from ._rules import IncompatibleError

__version__ = "0.4.0"

__all__ = [
    "AdditiveModel",
    "DZAPRegressor",
    "IPPRegressor",
    "IncompatibleError",
    "LaplaceMixtureISTA",
    "PatchRegressor",
    "PathCV",
    "SortedL1Regressor",
    "SpaRSAClassifier",
    "SpaRSACox",
    "SpaRSARegressor",
    "StabilitySelector",
    "SuSiERegressor",
    "VAMPRegressor",
    "datasets",
    "losses",
    "penalties",
    "plotting",
    "regularization_path",
    "summary",
]
