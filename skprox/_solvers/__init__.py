"""The algorithms. Each takes a `Problem` and returns a `Result`."""
