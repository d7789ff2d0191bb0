"""Nullclines, separatrices and basins of an aggregated model in continuous time."""

import math
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from hptui.analysis.stability.equilibria import Equilibrium, find_equilibria
from hptui.models.protocol import AggregatedModel, Floats, Totals

_NEAR = 0.01  # relative; an orbit that comes this close to an equilibrium has arrived
# An orbit is followed in legs, which make about 80 cycles in all.
_LEGS = 8
_LEG_STEPS = 600
_CURVE_POINTS = 400
_ARM_LENGTH = 3.0  # of a separatrix, in widths of the picture
_HEADROOM = 1.3  # the picture reaches this far beyond what it must show
_RUNAWAY = 30  # times the equilibria and the start; the picture does not follow an orbit so far
_OVERHANG = 3.0  # nullclines go this far beyond the picture, since a run may widen its axes
_MOST_GRID_LINES = 120
_FEWEST_GRID_LINES = 24
_AFFORDABLE_COST = 5e7  # of all the points of the grid, in the units of a model's `cost`


class Flow(AggregatedModel, Protocol):
    """An aggregated model in continuous time."""

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the rates at each point, and their derivative."""


@dataclass(frozen=True)
class PhasePlane:
    """What a phase portrait of two species shows. Curves are rows of their two totals.

    Attributes:
        extent: The totals up to which it is drawn.
        nullclines: For each species, where its total neither rises nor falls. A row of NaN parts
            two branches. The axes, where a species is absent, are left out.
        separatrices: The orbits that run into each saddle.
    """

    extent: tuple[float, float]
    equilibria: list[Equilibrium]
    nullclines: tuple[Floats, Floats]
    separatrices: list[Floats]
    flow: Flow


@dataclass(frozen=True)
class GrowthCurve:
    """The rate of change of a lone species' total, at each of some totals."""

    totals: Floats
    rates: Floats
    equilibria: list[Equilibrium]


def _flow_of(aggregated: AggregatedModel | None, *, species: int) -> Flow | None:
    """Return the model, if the rates of so many totals follow from those totals alone."""
    if aggregated is None or not aggregated.continuous:
        return None
    start = aggregated.start_totals()
    if len(start) != species or aggregated.cost * _FEWEST_GRID_LINES**2 > _AFFORDABLE_COST:
        return None
    flow = cast(Flow, aggregated)
    rates, _ = flow.linearised(start[None])
    if rates.shape[1] != species:  # it has states too
        return None
    return flow


def _extent(flow: Flow, equilibria: list[Equilibrium]) -> Floats:
    """Choose totals that hold the equilibria, and the late part of the orbit from the start."""
    start = flow.start_totals()
    reach = np.max([point.totals for point in equilibria], axis=0)
    reach = np.where(reach > 0, reach, start)
    reach = np.where(reach > 0, reach, reach.max() or 1.0)
    late = flow.whole_orbit(start, _LEG_STEPS, reach)[_LEG_STEPS // 2 :]
    if (late <= _RUNAWAY * np.maximum(reach, start)).all():
        reach = np.maximum(reach, late.max(axis=0))
    return np.asarray(_HEADROOM * reach)


def _nullclines(flow: Flow, extent: Floats) -> tuple[Floats, Floats]:
    """Find where each species' growth per head is 0, by its contour on a grid."""
    from contourpy import LineType, contour_generator

    count = min(math.isqrt(int(_AFFORDABLE_COST / flow.cost)), _MOST_GRID_LINES)
    # The lines crowd towards the axes, where a rare species may have an equilibrium.
    shares = _OVERHANG * np.linspace(0.01, 1, count) ** 3
    x, y = np.meshgrid(shares * extent[0], shares * extent[1])
    points = np.column_stack([x.ravel(), y.ravel()])
    rates, _ = flow.linearised(points)
    curves = []
    for per_head in (rates / points).T:
        heights = np.ma.masked_invalid(per_head.reshape(x.shape))
        contours = contour_generator(x, y, heights, line_type=LineType.ChunkCombinedNan)
        [curve] = contours.lines(0.0)[0]
        if curve is None:
            curve = np.empty((0, 2))
        curves.append(np.asarray(curve))
    return curves[0], curves[1]


def _separatrix(flow: Flow, saddle: Equilibrium, extent: Floats) -> Floats:
    """Trace the two orbits that run into a saddle backwards from it, and join them."""
    point = np.array(saddle.totals)
    values, vectors = np.linalg.eig(flow.jacobians(point[None])[0])
    inward = vectors[:, values.real.argmin()].real / point

    def backwards(logs: Floats) -> Floats:
        totals = np.exp(np.minimum(logs, 50))
        per_head = flow.linearised(totals)[0] / totals
        position = totals / extent
        # Even steps across the picture, fading out beyond its edge.
        speed = np.hypot(*(per_head * (position + 0.01)).T) + 1e-300
        fading = 1 + np.minimum(position.max(axis=1) / 1.5, 100.0) ** 16
        return np.asarray(-per_head / (speed * fading)[:, None])

    # The steps are fixed, since an arm that ends in an equilibrium would stall a careful solver.
    step = _ARM_LENGTH / _CURVE_POINTS
    arms = [np.log(point) + np.outer([-1, 1], 1e-3 * inward / np.hypot(*inward))]
    with np.errstate(all="ignore"):
        for _ in range(_CURVE_POINTS):
            logs = arms[-1]
            first = backwards(logs)
            second = backwards(logs + step / 2 * first)
            third = backwards(logs + step / 2 * second)
            fourth = backwards(logs + step * third)
            arms.append(logs + step / 6 * (first + 2 * second + 2 * third + fourth))
    one, other = np.exp(arms).swapaxes(0, 1)
    return np.concatenate([one[::-1], other])


def plane_of(aggregated: AggregatedModel | None) -> PhasePlane | None:
    """Work out the phase plane of two species in continuous time. Other models have none.

    Nor has one without any equilibrium, such as one whose rates change with time.
    """
    flow = _flow_of(aggregated, species=2)
    if flow is None or not (equilibria := find_equilibria(flow)):
        return None
    extent = _extent(flow, equilibria)
    saddles = [
        point
        for point in equilibria
        if point.coexistence and point.eigenvalues[0].real > 0 > point.eigenvalues[1].real
    ]
    return PhasePlane(
        extent=(float(extent[0]), float(extent[1])),
        equilibria=equilibria,
        nullclines=_nullclines(flow, extent),
        separatrices=[_separatrix(flow, saddle, extent) for saddle in saddles],
        flow=flow,
    )


def growth_curve_of(aggregated: AggregatedModel | None) -> GrowthCurve | None:
    """Work out the growth curve of a lone species in continuous time. Other models have none."""
    flow = _flow_of(aggregated, species=1)
    if flow is None or not (equilibria := find_equilibria(flow)):
        return None
    [extent] = _extent(flow, equilibria)
    totals = np.linspace(0, extent, _CURVE_POINTS)
    rates, _ = flow.linearised(totals[:, None])
    return GrowthCurve(totals, rates[:, 0], equilibria)


def destination(plane: PhasePlane, totals: Totals) -> Equilibrium | None:
    """Find where the aggregated model comes to rest from these totals; None if not soon."""
    # A species that is absent may stay so, and the flow can then end at a state that is not stable.
    ends = [point for point in plane.equilibria if point.stable or not totals.all()]
    if not ends:
        return None
    extent = np.array(plane.extent)
    for _ in range(_LEGS):
        totals = plane.flow.whole_orbit(totals, _LEG_STEPS, extent)[-1]
        for point in ends:
            scale = np.where(point.totals, point.totals, _NEAR * extent)
            if (np.abs(totals - point.totals) <= _NEAR * scale).all():
                return point
    return None
