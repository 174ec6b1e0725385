"""Solving one penalised problem fast. Nothing here knows of papers or estimators."""
