"""Checking what users pass: the data, and the parameters of a penalty."""
