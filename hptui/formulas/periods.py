"""Whether formulas that use time repeat exactly, and after how many generations.

It is read from their structure, so a change far in the future cannot be overlooked.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hptui.formulas.operators import Numeric, evaluate
from hptui.formulas.rule import Rule
from hptui.formulas.tree import Node, fold

LONGEST_PERIOD = 1000  # generations
_ROUNDING = 1e-11  # a number of turns this close to a whole one is whole


class _Drift(NamedTuple):
    """How a part of a formula changes with time: by `rise` in every `period` generations."""

    period: int
    rise: float


_STEADY = _Drift(1, 0.0)


def _after_whole_turns(drift: _Drift, turn: float) -> _Drift | None:
    """Lengthen a period until the rise over it is a whole number of turns."""
    for multiple in range(1, LONGEST_PERIOD // drift.period + 1):
        turns = multiple * drift.rise / turn
        if math.isclose(turns, round(turns), rel_tol=_ROUNDING):
            return _Drift(multiple * drift.period, round(turns) * turn)
    return None


def _wrapped(drift: _Drift, turn: float | None) -> _Drift | None:
    """Give the drift of a function that repeats each time its argument has risen by a turn."""
    whole = _after_whole_turns(drift, turn) if turn else None
    if whole is None:
        return None
    return _Drift(whole.period, 0.0)


def constant_value(node: Node, constants: Mapping[str, Numeric]) -> float | None:
    """Give a node's value, if that is finite and the same in all patches and at all times."""
    if node.varies or node.is_timed:
        return None
    [values] = evaluate([node], lambda leaf: np.float64(constants[leaf.value]))
    if not np.isfinite(values).all() or np.ptp(values):
        return None
    return float(np.max(values))


def rise_of_arithmetic(
    node: Node, rises: list[float], constants: Mapping[str, Numeric]
) -> float | None:
    """Give how a sum or a product rises with time, from how its operands do, if that is steady."""
    if node.op == "neg":
        return -rises[0]
    if node.op == "add":
        return rises[0] + rises[1]
    if node.op == "sub":
        return rises[0] - rises[1]
    left, right = (constant_value(operand, constants) for operand in node.args)
    if node.op == "div":
        return rises[0] / right if right else None
    if left is not None:
        return left * rises[1]
    if right is not None:
        return right * rises[0]
    return None


class _DriftFinder:
    """Works out the drift of each node from those of its operands. None means that it has none."""

    def __init__(self, constants: Mapping[str, Numeric], series: Mapping[str, int | None]) -> None:
        self._constants = constants
        self._series = series

    def __call__(self, node: Node, *operands: _Drift | None) -> _Drift | None:
        if not node.is_timed:
            return _STEADY
        if node.op == "time":
            return _Drift(1, 1.0)
        if node.op == "series":
            length = self._series[node.value.name]
            return _Drift(length, 0.0) if length else None

        drifts = [drift for drift in operands if drift is not None]
        if len(drifts) < len(operands):
            return None
        period = math.lcm(*(drift.period for drift in drifts))
        rises = [drift.rise * (period // drift.period) for drift in drifts]
        if not any(rises):
            return _Drift(period, 0.0)
        if node.op in ("add", "sub", "neg", "mul", "div"):
            rise = rise_of_arithmetic(node, rises, self._constants)
            return None if rise is None else _Drift(period, rise)
        return self._of_function(node, _Drift(period, sum(rises)))

    def _of_function(self, node: Node, of_argument: _Drift) -> _Drift | None:
        if node.op == "floor":
            return _after_whole_turns(of_argument, 1.0)
        if node.op in ("sin", "cos"):
            return _wrapped(of_argument, math.tau)
        if node.op == "mod":
            return _wrapped(of_argument, constant_value(node.args[1], self._constants))
        if node.op == "pow" and constant_value(node.args[0], self._constants) == -1:
            return _wrapped(of_argument, 2.0)
        return None


def period_of_forcing(
    rule: Rule, constants: Mapping[str, Numeric], series: Mapping[str, int | None]
) -> int | None:
    """Find after how many generations the formulas repeat, or return None if they never do.

    It is 1 if they do not change at all. `series` gives the length of each series that repeats,
    and None for the others.
    """
    period = 1
    for drift in fold(rule.trees, _DriftFinder(constants, series)):
        if drift is None or drift.rise:
            return None
        period = math.lcm(period, drift.period)
    if period > LONGEST_PERIOD:
        return None
    return period
