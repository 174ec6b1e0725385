"""Factorisations of a design: least squares, spectra and projections."""
