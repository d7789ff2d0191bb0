"""Choosing the nodes and weights that `kernels/aggregated/quadrature.py` explains."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hptui.formulas.rule import Rule
from hptui.formulas.tree import Node, postorder
from hptui.kernels.aggregated.quadrature import NO_NODES, Nodes
from hptui.kernels.simd.vectors import WIDTH, Integers, aligned_zeros, padded_copy
from hptui.models.compiled_rule import Constants, compiled_step
from hptui.models.protocol import Floats

_EQUAL_BINS = 128  # no bin is wider than the range divided by this
_WIDEST_RATIO = 1.01  # of a bin's two ends, if the number is positive
_LEAST_SCALED_SHARE = 1e-6  # of the greatest value; the ratio is not kept to below that
_FEWEST_CLASSES_PER_NODE = 4  # with fewer, too little is gained
_FEWEST_CLASSES = _FEWEST_CLASSES_PER_NODE * _EQUAL_BINS * WIDTH
# With any other operation, a result could jump or turn a corner between two nodes.
_SMOOTH = frozenset(
    {"add", "sub", "mul", "div", "neg", "pow", "sqrt"}
    | {"exp", "expm1", "log", "log1p", "sin", "cos", "tanh"}
)


class _Difference(NamedTuple):
    """The one number in which classes of patches differ.

    Attributes:
        values: Its value in each class.
        constant: The constant that it is, or None if it is the share that all species have.
    """

    values: Floats
    constant: str | None

    def enters_at(self, leaf: Node) -> bool:
        """Say whether a leaf of the rule's formulas depends on it."""
        if self.constant is None:
            return leaf.op == "species"
        return leaf.op == "name" and leaf.value == self.constant


def _only_difference(constants: Constants, shares: Floats, *, tau: float) -> _Difference | None:
    """Find the one number in which the classes differ, or return None if there are several."""
    varying = {name: value for name, value in constants.items() if not isinstance(value, float)}
    is_spread_evenly = (shares == shares[:, :1]).all()
    if len(varying) == 1 and is_spread_evenly:
        [(name, values)] = varying.items()
        return _Difference(values, name)
    # With tau, a follower's shares change with its leader's total.
    if not varying and tau == 0 and (shares == shares[0]).all():
        return _Difference(shares[0], None)
    return None


def _is_smooth_in(rule: Rule, difference: _Difference) -> bool:
    """Say whether a difference reaches the rule's results through smooth operations alone."""
    reached: set[Node] = set()
    for node in postorder(rule.trees):
        if difference.enters_at(node):
            reached.add(node)
        elif not reached.isdisjoint(node.args):
            if node.op not in _SMOOTH:
                return False
            reached.add(node)
    return True


def _bin_boundaries(values: Floats) -> Integers:
    """Cut ascending values into narrow bins. Return where each begins, and where the last ends."""
    lowest = values[0]
    highest = values[-1]
    edges = np.linspace(lowest, highest, _EQUAL_BINS, endpoint=False)
    if lowest >= 0:  # a rule may divide by it, and then changes faster at low values
        first = max(lowest, _LEAST_SCALED_SHARE * highest)
        logs = np.arange(np.log(first), np.log(highest), np.log(_WIDEST_RATIO))
        scaled = np.exp(logs)
        equal_width = (highest - lowest) / _EQUAL_BINS
        edges = np.append(edges, scaled[scaled * (_WIDEST_RATIO - 1) < equal_width])
    return np.unique(np.append(np.searchsorted(values, edges), len(values)))


def _places_and_weights(
    values: Floats, counts: Floats, points: Floats, to_series: Floats
) -> tuple[Floats, Floats]:
    """Lay the nodes out over one bin's values, and weight them to give the sum over its patches."""
    width = values[-1] - values[0]
    places = values[0] + width * (points + 1) / 2
    scaled = (values - values[0]) / (width or 1.0) * 2 - 1
    sums_of_terms = np.einsum("i,ij->j", counts, chebyshev.chebvander(scaled, WIDTH - 1))
    return places, sums_of_terms @ to_series


def choose_nodes(
    rule: Rule, constants: Constants, counts: Floats, shares: Floats, *, tau: float
) -> Nodes:
    """Choose nodes that stand for some classes of patches, or return `NO_NODES` if none can.

    Args:
        rule: What happens within a patch.
        constants: The rule's `patch_traits`, each a number or an array with a value per class.
        counts: The number of patches in each class.
        shares: Each species' share in one patch, shaped (species, class).
        tau: How strongly followers are drawn to their leaders.
    """
    if len(counts) < _FEWEST_CLASSES or rule.continuous:
        return NO_NODES
    code = compiled_step(rule, constants)
    difference = _only_difference(constants, shares, tau=tau)
    if difference is None or not code.reads_only_densities:
        return NO_NODES
    values = difference.values
    is_ascending = (values[:-1] <= values[1:]).all()
    if not (is_ascending and _is_smooth_in(rule, difference)):
        return NO_NODES
    boundaries = _bin_boundaries(values)
    size = WIDTH * (len(boundaries) - 1)
    if len(counts) < _FEWEST_CLASSES_PER_NODE * size:
        return NO_NODES

    points = chebyshev.chebpts2(WIDTH)  # which include both ends of a bin
    to_series = np.linalg.inv(chebyshev.chebvander(points, WIDTH - 1)).astype(np.float64)
    bins = [
        _places_and_weights(values[first:stop], counts[first:stop], points, to_series)
        for first, stop in itertools.pairwise(boundaries)
    ]
    places, weights = np.concatenate(bins, axis=1)
    node_shares = aligned_zeros(len(shares), size)
    if difference.constant is None:
        node_shares[:] = places
    else:
        node_shares[:] = shares[:, :1]
        constants = {**constants, difference.constant: places}
    return Nodes(
        weights=padded_copy(weights),
        patches=padded_copy(np.add.reduceat(counts, boundaries[:-1]).repeat(WIDTH)),
        highest_terms=padded_copy(to_series[-2:].ravel()),
        shares=node_shares,
        coefficients=code.coefficients(constants, 1, size)[0],
        densities=aligned_zeros(len(shares), size),
        kind_of_row=NO_NODES.kind_of_row,
    )
