"""The problems, and the checks of their answers, that tests and benchmarks share."""
