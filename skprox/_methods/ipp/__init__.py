"""IPP: the paper's `algorithm`, and the default's `search`."""
