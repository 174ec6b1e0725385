"""Choosing among the fits along a method's path."""
