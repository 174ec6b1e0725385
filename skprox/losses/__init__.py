"""Losses: a value and a gradient for each sample. They never see `X`."""
