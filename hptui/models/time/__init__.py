"""Continuous time: the complete and the aggregated model of equations that are rates."""
