"""Additive models of raw tables: read the columns, expand them, and fit."""
