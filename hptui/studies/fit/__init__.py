"""Fit a model to field counts."""
