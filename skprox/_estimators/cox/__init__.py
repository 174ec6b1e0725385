"""Cox's model: its estimator, its outcomes and its score."""
