"""Non-convex sorted ℓ1: the paper's `algorithm`, and the default's `search`."""
