"""exp, expm1 and powers on eight lanes. A call to libm would stop the vectorisation."""

from hptui.kernels.compiling import inline
from hptui.kernels.lanes import Lanes, fma, or_bits, shift_bits, splat, where_greater

_LOG2_E = 1.4426950408889634
# ln 2 in two parts; the first has trailing zero bits, so its whole multiples are exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
# Adding this rounds to a whole number and leaves it, with the exponent bias, in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
# Chebyshev fit of (expm1(x) - x) / x**2 on |x| <= ln(2) / 2, lowest power first.
_SERIES = (
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-05,
    2.7557268459997064e-06,
    2.7620088445409746e-07,
    2.510038549551032e-08,
)


@inline
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """Write exp(x) as 2**n * (1 + q), and return n + _ROUNDER and q."""
    marked = fma(x, _LOG2_E, _ROUNDER)
    n = marked - _ROUNDER
    rest = fma(n, -_LN2_LOW, fma(n, -_LN2_HIGH, x))
    # Estrin's scheme: pairs of terms are independent, so the processor overlaps them.
    square = rest * rest
    fourth = square * square
    c = _SERIES
    low = fma(fma(rest, c[3], c[2]), square, fma(rest, c[1], c[0]))
    middle = fma(fma(rest, c[7], c[6]), square, fma(rest, c[5], c[4]))
    high = fma(rest, c[9], c[8])
    return marked, fma(fma(fma(high, fourth, middle), fourth, low), square, rest)


@inline
def exp_and_expm1(x: Lanes) -> tuple[Lanes, Lanes]:
    """exp(x) and exp(x) - 1 for any x, each within 4 ulp."""
    x = where_greater(x, 710.0, 710.0, where_greater(-746.0, x, -746.0, x))
    marked, q = _reduce(x)
    # 2**n in two halves, so that results near overflow and underflow are still formed.
    n = marked - _ROUNDER
    half = fma(n, 0.5, _ROUNDER)
    first = shift_bits(half, 52)
    second = shift_bits(marked - (half - _ROUNDER), 52)
    exp = fma(q, first, first) * second
    scale = first * second
    return exp, where_greater(x, 40.0, exp, fma(q, scale, scale - 1.0))


@inline
def decay(x: Lanes) -> tuple[Lanes, Lanes]:
    """exp(x) and exp(x) - 1 for x <= 709, where exp(x) under 2**-1022.5 counts as 0.

    Kernels flush such values anyway, and this needs one power of two in place of two.
    """
    marked, q = _reduce(where_greater(-709.0, x, -709.0, x))
    scale = shift_bits(marked, 52)
    return fma(q, scale, scale), fma(q, scale, scale - 1.0)


@inline
def _log(x: Lanes) -> Lanes:
    """ln(x) for a positive, normal x."""
    two_52 = splat(2.0**52)
    exponent = or_bits(shift_bits(x, -52), two_52) - (2.0**52 + 1023.0)
    mantissa = or_bits(shift_bits(shift_bits(x, 12), -12), splat(1.0))
    exponent = where_greater(mantissa, 2.0**0.5, exponent + 1.0, exponent)
    mantissa = where_greater(mantissa, 2.0**0.5, mantissa * 0.5, mantissa)
    # ln(m) = 2 atanh(s), whose series converges fast because |s| < 0.172.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = splat(2.0 / 21.0)
    for odd in range(19, 0, -2):
        series = fma(series, square, 2.0 / odd)
    return fma(exponent, _LN2_HIGH, fma(exponent, _LN2_LOW, s * series))


@inline
def power(base: Lanes, exponent: float) -> Lanes:
    """base**exponent for base >= 0 and exponent >= 0."""
    result, _ = exp_and_expm1(_log(base) * exponent)
    return where_greater(base, 0.0, result, 1.0 if exponent == 0.0 else 0.0)
