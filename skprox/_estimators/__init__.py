"""scikit-learn's contract around the solvers: one estimator to a file."""
