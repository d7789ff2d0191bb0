"""The smoothing spline where it has next to no smoothing, against SciPy's interpolation."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from hptui.analysis.correlation.spline import SmoothingSpline


@pytest.mark.parametrize("side", [3, 4, 5, 7])
def test_with_a_degree_of_freedom_for_each_distance_it_is_the_natural_spline(side):
    distances = np.unique(np.hypot(*np.indices((side, side))))[1:]
    generator = np.random.default_rng(side)
    values = np.exp(-distances / 3) + generator.normal(0, 0.02, len(distances))
    weights = generator.integers(1, 40, len(distances)).astype(float)
    where = np.linspace(distances[0], distances[-1], 200)
    spline = SmoothingSpline(distances, weights, df=len(distances) + 1)
    natural = CubicSpline(distances, values, bc_type="natural")
    np.testing.assert_allclose(spline.fit(values, where), natural(where), rtol=0, atol=1e-8)
    assert spline.df <= len(distances)
