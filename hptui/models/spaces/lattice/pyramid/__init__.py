"""The pyramid of ever coarser grids that the many Gaussians of one kernel share.

A wide Gaussian is three narrower ones in a row, since their variances add up. The first gathers the
animals onto a coarse grid, the second spreads them over that grid, and the third scatters them back
to the patches. Gaussians of similar widths share the first and the third. Their second steps add up
to one table of weights, a *stencil*.

A grid with its stencil is a *level*. The finest level is the lattice itself, and each of the others
is gathered from the one before it. A level's *blur* is the width of the Gaussian that results from
gathering onto it and scattering straight back.
"""
