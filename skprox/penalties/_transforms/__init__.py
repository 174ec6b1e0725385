"""Penalties on a transform of the coefficients, and their proximal maps."""
