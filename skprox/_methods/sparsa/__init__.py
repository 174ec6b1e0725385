"""SpaRSA. Its algorithm box is `_engine.sparsa.algorithm`, which others call too."""
