"""The Laplace mixture: the paper's `algorithm`, and the default's `search`."""
