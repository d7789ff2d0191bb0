"""Synchrony through time and by timescale, and its relation to a driver, from wavelets."""
