"""DZAP: the paper's `algorithm`, and in `search` what it leaves open."""
