"""The sum of single effects: its estimator, and what is read from its posterior."""
