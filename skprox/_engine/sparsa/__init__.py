"""SpaRSA's steps, by which the engine solves the inner problems of every method."""
