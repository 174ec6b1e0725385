"""Paths and their cross-validation. This layer sees whole estimators."""
