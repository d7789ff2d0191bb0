"""Whether rates that use time repeat exactly, and after how long. periods.py does so for maps."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from hptui.formulas.operators import Numeric
from hptui.formulas.periods import constant_value, rise_of_arithmetic
from hptui.formulas.rule import Rule
from hptui.formulas.tree import Node, fold

_MOST_TURNS = 400  # of one cycle of the forcing, before it is in step with another again
_ROUNDING = 1e-11


class _Course(NamedTuple):
    """How a part of a formula changes: as `slope` times the time, plus something that repeats."""

    period: float  # 0 if that something is constant
    slope: float


def _common_period(one: float | None, other: float | None) -> float | None:
    """Give the shortest time that is a whole number of both periods, if there is a short one."""
    if one is None or other is None:
        return None
    shorter, longer = sorted((one, other))
    if not shorter:
        return longer
    ratio = Fraction(shorter / longer).limit_denominator(_MOST_TURNS)
    if not math.isclose(ratio, shorter / longer, rel_tol=_ROUNDING):
        return None
    return longer * ratio.numerator


def _turn_of(node: Node, constants: Mapping[str, Numeric]) -> float | None:
    """Give the rise of a function's argument after which the function repeats, or its steps do."""
    if node.op in ("sin", "cos"):
        return math.tau
    if node.op == "floor":
        return 1.0
    if node.op == "mod":
        return constant_value(node.args[1], constants)
    return None


def period_of_rates(
    rule: Rule, constants: Mapping[str, Numeric], series: Mapping[str, float | None]
) -> float | None:
    """Find after how long the rates and the formulas of mu repeat, or return None if they never do.

    It is 0 if they do not change at all. `series` gives the period of each series that repeats,
    and None for the others.
    """

    def course_of(node: Node, *operands: _Course | None) -> _Course | None:
        period: float | None = 0.0
        if not node.is_timed:
            return _Course(0.0, 0.0)
        if node.op == "time":
            return _Course(0.0, 1.0)
        if node.op == "series":
            period = series[node.value.name]
        for operand in operands:
            period = _common_period(period, operand.period if operand else None)
        slopes = [operand.slope for operand in operands if operand]
        if period is None:
            return None
        if not any(slopes):
            return _Course(period, 0.0)
        if node.op in ("add", "sub", "neg", "mul", "div"):
            slope = rise_of_arithmetic(node, slopes, constants)
            return None if slope is None else _Course(period, slope)
        turn = _turn_of(node, constants)
        period = _common_period(period, abs(turn / slopes[0])) if turn else None
        if period is None:
            return None
        return _Course(period, slopes[0] if node.op == "floor" else 0.0)

    whole: float | None = 0.0
    for course in fold([*rule.trees, *rule.movement_trees.values()], course_of):
        if course is None or course.slope:
            return None
        whole = _common_period(whole, course.period)
    return whole
