"""scikit-learn's own checks, with nothing waived."""

from sklearn.utils.estimator_checks import parametrize_with_checks

from .helpers import REGRESSORS

ESTIMATORS = [*(cls() for cls in REGRESSORS), *(cls(0.01) for cls in REGRESSORS)]


@parametrize_with_checks(ESTIMATORS)
def test_check(estimator, check):
    check(estimator)
