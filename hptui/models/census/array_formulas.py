"""Formulas worked out by NumPy, on arrays of any shape. Nothing is compiled."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hptui.formulas.operators import OPERATORS, Numeric
from hptui.formulas.rounding.precision import precise
from hptui.formulas.tree import Node, postorder

_CELLS = 32  # in which the range of a solve term is searched, as the compiled formulas do
_BISECTIONS = 10
_NEWTON_STEPS = 5


class ArrayFormulas:
    """Some trees, with their nodes put in order once so that they are quick to work out again.

    Attributes:
        leaves: The leaves whose values must be given.
    """

    def __init__(self, trees: Sequence[Node]) -> None:
        self._trees = precise(list(trees))
        nodes = postorder(self._trees)
        self._numbers = {node: np.float64(node.value) for node in nodes if node.op == "number"}
        self.leaves = [
            node for node in nodes if not node.args and node.op not in ("number", "unknown")
        ]
        # The parts of a solve term that hold its unknown are worked out for each trial value.
        in_equations: set[Node] = set()
        for node in nodes:
            holds_unknown = node.op != "root" and not in_equations.isdisjoint(node.args)
            if node.op == "unknown" or holds_unknown:
                in_equations.add(node)
        self._outer = [node for node in nodes if node.args and node not in in_equations]
        self._outside_equations = set(nodes) - in_equations

    def __call__(self, leaves: Mapping[Node, Numeric]) -> list[Numeric]:
        """Give the value of each tree. The caller decides whether NumPy warns of a NaN."""
        known: dict[Node, Numeric] = {**self._numbers, **leaves}
        self._work_out(self._outer, known)
        return [known[tree] for tree in self._trees]

    def _work_out(self, nodes: Sequence[Node], known: dict[Node, Numeric]) -> None:
        for node in nodes:
            if node.op == "root":
                known[node] = self._solve(node, known)
            else:
                known[node] = OPERATORS[node.op].numpy(*[known[arg] for arg in node.args])

    def _as_function(
        self, tree: Node, unknown: Node, known: dict[Node, Numeric]
    ) -> Callable[[Numeric], Numeric]:
        nodes = [node for node in postorder([tree], skip=self._outside_equations) if node.args]

        def value_at(trial: Numeric) -> Numeric:
            known[unknown] = trial
            self._work_out(nodes, known)
            return known[tree]

        return value_at

    def _solve(self, root: Node, known: dict[Node, Numeric]) -> Numeric:
        equation, slope, low, high = root.args
        unknown = Node("unknown", value=root.value)
        return _largest_root(
            self._as_function(equation, unknown, known),
            self._as_function(slope, unknown, known),
            known[low],
            known[high],
        )


def _largest_root(
    equation: Callable[[Numeric], Numeric],
    slope: Callable[[Numeric], Numeric],
    low: Numeric,
    high: Numeric,
) -> Numeric:
    """Find the largest root within a range, or NaN where the equation never changes sign."""
    width = (high - low) / _CELLS
    sign_at_top = np.sign(equation(high))
    below = np.where(sign_at_top == 0, high, np.nan)
    for cell in reversed(range(_CELLS)):
        trial = low + cell * width
        is_first_change = np.isnan(below) & (equation(trial) * sign_at_top <= 0)
        below = np.where(is_first_change, trial, below)
        if not np.isnan(below).any():
            break

    above = np.minimum(below + width, high)
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        has_changed = equation(middle) * sign_at_top <= 0
        below = np.where(has_changed, middle, below)
        above = np.where(has_changed, above, middle)

    root = above
    for _ in range(_NEWTON_STEPS):
        step = np.nan_to_num(equation(root) / slope(root))
        root = np.clip(root - step, below, above)
    return root


@functools.lru_cache(maxsize=32)
def array_formulas(trees: tuple[Node, ...]) -> ArrayFormulas:
    """Prepare some trees, or find them prepared."""
    return ArrayFormulas(trees)
