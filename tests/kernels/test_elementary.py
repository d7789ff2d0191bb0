"""The vector exp, log and powers against NumPy's, through the formulas that use them."""

import math
import platform

import numpy as np
import pytest

from hptui.kernels.jit.machine_code import processor
from hptui.kernels.random.factors import exp_as_glibc, exp_in_place
from hptui.kernels.simd.vectors import padded_copy
from tests.formulas.random_formulas import compiled_values


def evaluate(formula, x):
    return compiled_values({"x": formula}, [x])[0]


def ulps(ours, exact):
    with np.errstate(all="ignore"):
        rounded = exact.astype(float)
        return np.where(ours == rounded, 0, np.abs(ours - exact) / np.spacing(np.abs(rounded)))


def arguments(low, high):
    rng = np.random.default_rng(1)
    tiny = 10.0 ** rng.uniform(-320, 0.5, 50_000) * rng.choice([-1, 1], 50_000)
    halfway = (np.arange(-1080, 1030) + 0.5) * np.log(2)
    x = np.concatenate(
        [rng.uniform(low, high, 200_000), rng.uniform(-2, 2, 100_000), tiny, halfway, [0]]
    )
    return x[(low <= x) & (x <= high)]


@pytest.mark.parametrize("name", ["exp", "expm1"])
def test_exponentials_are_within_4_ulp(name):
    x = arguments(-708.39, 709)
    assert ulps(evaluate(f"{name}(x)", x), getattr(np, name)(x.astype(np.longdouble))).max() <= 4


def test_exponentials_beyond_their_range():
    x = np.array([-709, -1e4, -np.inf, 709.5, 710, 1e308, np.inf, np.nan])
    np.testing.assert_array_equal(evaluate("exp(x)", x), [0, 0, 0, *[np.inf] * 4, np.nan])
    np.testing.assert_array_equal(evaluate("expm1(x)", x), [-1, -1, -1, *[np.inf] * 4, np.nan])


def test_logarithms_are_within_4_ulp():
    rng = np.random.default_rng(2)
    x = np.concatenate([10 ** rng.uniform(-307, 308, 100_000), rng.uniform(0, 3, 100_000)])
    assert ulps(evaluate("log(x)", x), np.log(x.astype(np.longdouble))).max() <= 4
    x = np.concatenate([x, -x[x < 1]])
    assert ulps(evaluate("log1p(x)", x), np.log1p(x.astype(np.longdouble))).max() <= 4
    edges = np.array([0, -1, np.inf, np.nan])
    np.testing.assert_array_equal(evaluate("log(x)", edges), [-np.inf, np.nan, np.inf, np.nan])


@pytest.mark.parametrize("exponent", [0, 0.5, -0.5, 1, 2, -2, 2.5, -0.4, 3, 6, -7])
@pytest.mark.parametrize("written", ["x^({})", "x^m", "x^(m + 0 * x)"])
def test_powers_of_any_base(exponent, written):
    x = 10 ** np.random.default_rng(2).uniform(-20, 20, 2000)
    x = np.concatenate([[0, 1, -1], x, -x])
    ours = compiled_values({"x": written.format(exponent)}, [x], {"m": float(exponent)})[0]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours, x ** float(exponent), rtol=1e-13)


@pytest.mark.parametrize("name", ["min", "max"])
def test_min_and_max_hide_no_nan(name):
    x, y = [1, np.nan, 2, 5], [np.nan, 1, 3, 4]
    ours = compiled_values({"x": f"{name}(x, y)", "y": "y"}, [x, y])[0]
    np.testing.assert_array_equal(ours, getattr(np, f"{name}imum")(x, y))


@pytest.mark.slow
@pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc" or "+fma" not in processor()[1].split(","),
    reason="NumPy's own exp is used",
)
def test_the_weather_gets_the_very_bits_of_glibc():
    draws = np.random.default_rng(2).normal(0, [[0.01], [0.3], [3]], (3, 500_000))
    x = np.concatenate([arguments(-750, 709), draws.ravel(), [-np.inf, np.inf, np.nan]])
    values = padded_copy(x)
    exp_as_glibc(values)
    np.testing.assert_array_equal(values[: len(x)], [math.exp(each) for each in x])


def test_the_weather_gets_the_very_bits_of_numpy():
    values = padded_copy(np.random.default_rng(3).normal(0, 0.5, (2, 3, 9001)))
    expected = np.exp(values)
    exp_in_place(values)
    np.testing.assert_array_equal(values, expected)
