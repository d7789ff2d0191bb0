"""Continuous time: a solver of differential equations, and the two systems that it solves.

`solver.py` takes the steps and controls their error. It sees only a flat row of values, and asks a
*system* for their slopes. `patches.py` is the complete model, and `totals.py` the aggregated one.
docs/methods/continuous-time.md explains the method.
"""
