"""exp, log and their kin on eight lanes, written out as LLVM code.

A call to libm would stop the vectorisation. Compiled formulas and numba kernels both use these.
They work on a float's bits: one for the sign, 11 for the exponent and 52 for the mantissa.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

from llvmlite import ir

from hptui.kernels.simd.vectors import WIDTH

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
BITS = ir.VectorType(ir.IntType(64), WIDTH)
MANTISSA_BITS = 52
SIGN_AND_EXPONENT_BITS = 12
EXPONENT_BIAS = 1023  # what the exponent's bits hold for 2**0

# A vector, or a float that stands for all eight lanes.
Operand: TypeAlias = ir.Value | float

_SIGN_BIT = 63
_LOG2_E = 1.4426950408889634
# ln 2 in two parts; the first has trailing zero bits, so its whole multiples are exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_TO_WHOLE = 1.5 * 2.0**52  # adding this rounds to a whole number, and leaves it in the lowest bits
_TO_BIASED_WHOLE = _TO_WHOLE + EXPONENT_BIAS
_SMALLEST_NORMAL = 2.0**-1022
_EXP_LIMIT = 709.0  # beyond this, on either side, exp counts as infinite or as 0
_ROOT_2 = 2.0**0.5
# Chebyshev fit of (expm1(x) - x) / x**2 on |x| <= ln(2) / 2, lowest power first.
_EXPM1_SERIES = (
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
# Taylor series of (exp(x) - 1 - x - x**2 / 2) / (x**3 / 2).
_EXP_REST_SERIES = tuple(2 / math.factorial(n) for n in range(3, 15))
_REST_ERROR = 8 * 2.0**-53  # a bound on the relative error of that part of exp
_MARGIN = 1.03  # which leaves 0.485 of a last place, and room for the smaller errors
_NEAREST_EXP_LIMIT = 700.0
# pi / 2 in three parts. The first two have 33 bits, so their small whole multiples are exact.
_HALF_PI_PARTS = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_LARGEST_ANGLE = 1e15  # beyond this, neighbouring floats are a good part of a turn apart
# Taylor series of (sin(x) - x) / x**3 and of (cos(x) - 1) / x**2, in powers of x**2.
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9))
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(1, 9))


def as_vector(value: Operand) -> ir.Value:
    """Turn a float into the constant vector that it stands for."""
    if isinstance(value, float):
        return FLOATS([value] * WIDTH)
    return value


class Arithmetic:
    """Operations on vectors. Each method emits code and returns the value that it will give.

    The operations of a formula's program are looked up here by name.
    """

    def __init__(self, builder: ir.IRBuilder) -> None:
        """Take the builder to emit with, or a `RecordingBuilder` that stands in for one."""
        self._builder = builder

    def _call(self, name: str, *arguments: Operand) -> ir.Value:
        """Emit a call of one of LLVM's built-in functions of vectors."""
        module = self._builder.module
        full_name = f"llvm.{name}.v{WIDTH}f64"
        function = module.globals.get(full_name)
        if function is None:
            function_type = ir.FunctionType(FLOATS, [FLOATS] * len(arguments))
            function = ir.Function(module, function_type, full_name)
        return self._builder.call(function, [as_vector(argument) for argument in arguments])

    def _bits(self, value: Operand) -> ir.Value:
        """Emit `value.view(np.int64)`."""
        return self._builder.bitcast(as_vector(value), BITS)

    def _shift_left(self, value: Operand, places: int) -> ir.Value:
        shifted = self._builder.shl(self._bits(value), BITS([places] * WIDTH))
        return self._builder.bitcast(shifted, FLOATS)

    def _shift_right(self, value: Operand, places: int) -> ir.Value:
        shifted = self._builder.lshr(self._bits(value), BITS([places] * WIDTH))
        return self._builder.bitcast(shifted, FLOATS)

    def _bitwise_or(self, a: Operand, b: Operand) -> ir.Value:
        return self._builder.bitcast(self._builder.or_(self._bits(a), self._bits(b)), FLOATS)

    def add(self, a: Operand, b: Operand) -> ir.Value:
        """Emit a + b."""
        return self._builder.fadd(as_vector(a), as_vector(b))

    def sub(self, a: Operand, b: Operand) -> ir.Value:
        """Emit a - b."""
        return self._builder.fsub(as_vector(a), as_vector(b))

    def mul(self, a: Operand, b: Operand) -> ir.Value:
        """Emit a * b."""
        return self._builder.fmul(as_vector(a), as_vector(b))

    def div(self, a: Operand, b: Operand) -> ir.Value:
        """Emit a / b."""
        return self._builder.fdiv(as_vector(a), as_vector(b))

    def neg(self, a: Operand) -> ir.Value:
        """Emit 0 - a."""
        return self.sub(0.0, a)

    def fma(self, a: Operand, b: Operand, addend: Operand) -> ir.Value:
        """Emit a * b + addend, in one rounding where the processor can."""
        return self._call("fmuladd", a, b, addend)

    def sqrt(self, a: Operand) -> ir.Value:
        """Emit the square root."""
        return self._call("sqrt", a)

    def floor(self, a: Operand) -> ir.Value:
        """Emit the rounding down to a whole number."""
        return self._call("floor", a)

    def abs(self, a: Operand) -> ir.Value:
        """Emit the absolute value."""
        return self._call("fabs", a)

    def where(self, left: Operand, right: Operand, then: Operand, otherwise: Operand) -> ir.Value:
        """Emit `then` where left > right, and `otherwise` elsewhere, NaN included."""
        is_greater = self._builder.fcmp_ordered(">", as_vector(left), as_vector(right))
        return self._builder.select(is_greater, as_vector(then), as_vector(otherwise))

    def where_at_least(
        self, left: Operand, right: Operand, then: Operand, otherwise: Operand
    ) -> ir.Value:
        """Emit `then` where left >= right, and `otherwise` elsewhere, NaN included."""
        is_at_least = self._builder.fcmp_ordered(">=", as_vector(left), as_vector(right))
        return self._builder.select(is_at_least, as_vector(then), as_vector(otherwise))

    def _unless_nan(self, a: ir.Value, result: ir.Value) -> ir.Value:
        """Emit NaN where a is NaN, and `result` elsewhere."""
        is_nan = self._builder.fcmp_unordered("uno", a, a)
        return self._builder.select(is_nan, a, result)

    def min(self, a: Operand, b: Operand) -> ir.Value:
        """Emit the smaller of a and b, which is NaN if either is."""
        return self._unless_nan(as_vector(a), self.where(b, a, a, b))

    def max(self, a: Operand, b: Operand) -> ir.Value:
        """Emit the larger of a and b, which is NaN if either is."""
        return self._unless_nan(as_vector(a), self.where(a, b, a, b))

    def parity(self, exponent: Operand) -> ir.Value:
        """Emit (-1)**exponent, which is NaN unless the exponent is whole."""
        in_lowest_bits = self.add(exponent, _TO_WHOLE)
        rounded = self.sub(in_lowest_bits, _TO_WHOLE)
        fraction = self.abs(self.sub(rounded, exponent))
        sign = self._shift_left(in_lowest_bits, _SIGN_BIT)  # set if the exponent is odd
        return self.where(fraction, 0.0, math.nan, self._bitwise_or(sign, 1.0))

    def _small_expm1(self, x: ir.Value) -> ir.Value:
        """Emit exp(x) - 1 for |x| <= ln(2) / 2.

        In Estrin's scheme pairs of terms are independent, so the processor overlaps them.
        """
        fma = self.fma
        c = _EXPM1_SERIES
        square = self.mul(x, x)
        fourth = self.mul(square, square)
        low = fma(fma(x, c[3], c[2]), square, fma(x, c[1], c[0]))
        middle = fma(fma(x, c[7], c[6]), square, fma(x, c[5], c[4]))
        high = fma(x, c[9], c[8])
        series = fma(fma(high, fourth, middle), fourth, low)
        return fma(series, square, x)

    def exp_and_expm1(self, x: Operand) -> tuple[ir.Value, ir.Value]:
        """Emit exp(x) and exp(x) - 1, each within 4 units in the last place.

        exp(x) counts as 0 under 2**-1022.5, and as infinite from x = 709.
        """
        # exp(x) = 2**n (1 + q). Beyond either end, 2**n is made 0 or infinite.
        clipped_below = self.where(-_EXP_LIMIT, x, -_EXP_LIMIT, x)
        clipped = self.where(x, _EXP_LIMIT, _EXP_LIMIT + 1.0, clipped_below)
        n_in_lowest_bits = self.fma(clipped, _LOG2_E, _TO_BIASED_WHOLE)
        n = self.sub(n_in_lowest_bits, _TO_BIASED_WHOLE)
        remainder = self.fma(n, -_LN2_LOW, self.fma(n, -_LN2_HIGH, clipped))
        q = self._small_expm1(remainder)
        two_to_n = self._shift_left(n_in_lowest_bits, MANTISSA_BITS)
        exp = self.fma(q, two_to_n, two_to_n)
        expm1 = self.fma(q, two_to_n, self.sub(two_to_n, 1.0))
        return exp, expm1

    def exp(self, x: Operand) -> ir.Value:
        """Emit exp(x)."""
        return self.exp_and_expm1(x)[0]

    def expm1(self, x: Operand) -> ir.Value:
        """Emit exp(x) - 1. Beside exp(x) it is nearly free, as LLVM keeps one copy of the work."""
        return self.exp_and_expm1(x)[1]

    def _sum_and_error(self, larger: Operand, smaller: Operand) -> tuple[ir.Value, ir.Value]:
        """Emit the rounded sum of two numbers, and exactly what the rounding lost."""
        total = self.add(larger, smaller)
        return total, self.sub(smaller, self.sub(total, larger))

    def nearest_exp(self, x: Operand) -> ir.Value:
        """Emit the float nearest to exp(x), or 0 unless it is surely within 0.489 of a last place.

        It needs a processor whose multiply-add rounds only once.
        """
        n_in_lowest_bits = self.fma(x, _LOG2_E, _TO_BIASED_WHOLE)
        n = self.sub(n_in_lowest_bits, _TO_BIASED_WHOLE)
        r, lost_from_r = self._sum_and_error(self.fma(n, -_LN2_HIGH, x), self.mul(n, -_LN2_LOW))

        # exp(r) = 1 + r + r**2 / 2 + rest. The first three terms are added without any loss.
        half_r = self.mul(r, 0.5)
        half_square = self.mul(r, half_r)
        lost = self.fma(r, half_r, self.neg(half_square))
        linear, lost_from_linear = self._sum_and_error(1.0, r)
        quadratic, lost_from_quadratic = self._sum_and_error(linear, half_square)
        lost = self.add(lost, self.add(lost_from_linear, lost_from_quadratic))
        lost = self.fma(lost_from_r, quadratic, lost)
        square = self.mul(r, r)
        even_terms = self._series(square, _EXP_REST_SERIES[::2])
        odd_terms = self._series(square, _EXP_REST_SERIES[1::2])
        rest = self.fma(self.mul(r, half_square), self.fma(odd_terms, r, even_terms), lost)
        result, rounding = self._sum_and_error(quadratic, rest)

        # The gap to the float below is never wider than that to the one above.
        doubt = self.fma(self.abs(rest), _REST_ERROR, self.mul(self.abs(rounding), _MARGIN))
        two_to_n = self._shift_left(n_in_lowest_bits, MANTISSA_BITS)
        if_sure = self.where(_NEAREST_EXP_LIMIT, self.abs(x), self.mul(result, two_to_n), 0.0)
        return self.where(result, self.sub(result, doubt), 0.0, if_sure)

    def positive_log(self, x: Operand) -> ir.Value:
        """Emit ln(x). It is meaningless unless x is finite and above 0."""
        # x = 2**exponent * mantissa. Whole numbers in the lowest bits of 2**52 are added to it.
        exponent_bits = self._shift_right(x, MANTISSA_BITS)
        exponent = self.sub(self._bitwise_or(exponent_bits, 2.0**52), 2.0**52 + EXPONENT_BIAS)
        mantissa_on_top = self._shift_left(x, SIGN_AND_EXPONENT_BITS)
        mantissa_bits = self._shift_right(mantissa_on_top, SIGN_AND_EXPONENT_BITS)
        mantissa = self._bitwise_or(mantissa_bits, 1.0)
        # Move the mantissa from between 1 and 2 to within a factor of sqrt(2) of 1.
        exponent = self.where(mantissa, _ROOT_2, self.add(exponent, 1.0), exponent)
        mantissa = self.where(mantissa, _ROOT_2, self.mul(mantissa, 0.5), mantissa)
        # ln(mantissa) = 2 atanh(s), whose series converges fast because |s| < 0.172.
        s = self.div(self.sub(mantissa, 1.0), self.add(mantissa, 1.0))
        square = self.mul(s, s)
        series = 2.0 / 21.0
        for odd in range(19, 0, -2):
            series = self.fma(series, square, 2.0 / odd)
        log_mantissa = self.mul(s, series)
        return self.fma(exponent, _LN2_HIGH, self.fma(exponent, _LN2_LOW, log_mantissa))

    def log(self, x: Operand) -> ir.Value:
        """Emit ln(x) for any x. A subnormal x counts as 0."""
        if_positive = self.where(math.inf, x, self.positive_log(x), x)
        if_not_positive = self.where(0.0, x, math.nan, -math.inf)
        return self.where(_SMALLEST_NORMAL, x, if_not_positive, if_positive)

    def _series(self, x: Operand, coefficients: Sequence[float]) -> ir.Value:
        """Emit a polynomial by Horner's scheme. Its coefficients come lowest power first."""
        total = as_vector(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self.fma(total, x, coefficient)
        return total

    def _turned_sine(self, x: Operand, quarter_turns: float) -> ir.Value:
        """Emit sin(x + quarter_turns * pi / 2). It is NaN where |x| is 1e15 or more."""
        # x = n pi / 2 + rest, with |rest| <= pi / 4.
        n = self.sub(self.fma(x, 2 / math.pi, _TO_WHOLE), _TO_WHOLE)
        rest = x
        for part in _HALF_PI_PARTS:
            rest = self.fma(n, -part, rest)
        square = self.mul(rest, rest)
        sine = self.fma(self.mul(rest, square), self._series(square, _SINE_SERIES), rest)
        cosine = self.fma(square, self._series(square, _COSINE_SERIES), 1.0)

        turns = self.add(n, quarter_turns)
        quadrant = self.fma(self.floor(self.mul(turns, 0.25)), -4.0, turns)
        is_odd = self.fma(self.floor(self.mul(turns, 0.5)), -2.0, turns)
        unsigned = self.where(is_odd, 0.0, cosine, sine)
        result = self.where(quadrant, 1.0, self.neg(unsigned), unsigned)
        return self.where(_LARGEST_ANGLE, self.abs(x), result, math.nan)

    def sin(self, x: Operand) -> ir.Value:
        """Emit sin(x)."""
        return self._turned_sine(x, 0.0)

    def cos(self, x: Operand) -> ir.Value:
        """Emit cos(x)."""
        return self._turned_sine(x, 1.0)

    def power(self, base: Operand, exponent: Operand) -> ir.Value:
        """Emit base**exponent, where both are finite and neither is negative."""
        if_positive = self.exp(self.mul(self.positive_log(base), exponent))
        if_zero = self.where(exponent, 0.0, 0.0, 1.0)
        return self.where(base, 0.0, if_positive, if_zero)
