"""The equilibria of an aggregated model with states, lags or periodic forcing.

Newton's method goes from many starts at once. It works in the logarithms of the totals and of
their lags, and in the states themselves, which may be negative. A species that a start lacks is
held at 0.
"""

from typing import Protocol

import numpy as np

from hptui.models.aggregated.equilibrium_search import (
    MOST_EQUILIBRIA,
    describe_search,
    in_order,
    search_plan,
)
from hptui.models.protocol import Equilibria, Flags, Floats, Totals

_MOST_STEPS = 60
_MOST_ENTRIES = 2_000_000  # of the Jacobians that are held at once
_MOST_ROUNDS = 3  # of starts round the points that are already known
_SETTLING_PERIODS = 200  # of the scenario's own start, whose end is one more start
_LONGEST_STEP = 4.0
_NEGLIGIBLE_STEP = 1e-10
_SMALL_RESIDUAL = 1e-8
_LEAST_SINGULAR_VALUE = 1e-9  # below this a root is a limit or a continuum, not a point
_SAME_POINT = 1e-6
_RETREAT_FACTOR = 1e-3  # on the animals of a start at which the map wipes a species out
_NEGLIGIBLE_SHARE = 1e-14  # of a state's scale


class Searched(Protocol):
    """A model whose points can be searched. `ExtendedMap` says what each member means."""

    continuous: bool
    dimension: int

    def owners(self) -> list[int]:
        """Give the species that each variable of a point belongs to, or -1 for a state."""

    def initial_totals(self) -> Totals:
        """Return the totals round which the starts lie."""

    def start_totals(self) -> Totals:
        """Return the totals of the scenario's own start."""

    def relaxed(self, totals: Floats) -> Floats:
        """Make a point of each row of totals."""

    def follow_without_floors(self, start: Floats, steps: int) -> Floats:
        """Return the points that follow a start."""

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Return each point's image, or in continuous time its rates, and their derivative."""


class _Newton:
    """The search of one model."""

    def __init__(self, model: Searched) -> None:
        self._model = model
        self._is_state = np.array(model.owners()) < 0
        self._usual = np.abs(model.relaxed(model.initial_totals()[None])[0])
        self._usual[self._usual == 0] = 1.0

    def _scales(self, points: Floats) -> Floats:
        """Return the size against which a change in each variable is measured."""
        of_states = np.maximum(np.abs(points), self._usual)
        return np.where(self._is_state, of_states, np.where(points > 0, points, 1.0))

    def _equations(self, points: Floats) -> tuple[Floats, Floats, Flags]:
        """Return the residuals, their derivatives, and whether the absent animals stay absent."""
        if self._model.continuous:
            return self._equations_of_rates(points)
        images, jacobians = self._model.linearised(points)
        is_absent = ~self._is_state & (points == 0)
        scales = self._scales(points)
        image_scales = np.where(self._is_state, scales, images)
        residuals = np.where(self._is_state, (images - points) / scales, np.log(images / points))
        residuals[is_absent] = 0.0
        matrices = jacobians * scales[:, None, :] / image_scales[:, :, None]
        matrices[is_absent[:, None, :] | is_absent[:, :, None]] = 0.0
        stays_absent = ~(is_absent & (images != 0)).any(axis=1)
        return residuals, np.eye(points.shape[1]) - matrices, np.asarray(stays_absent)

    def _equations_of_rates(self, points: Floats) -> tuple[Floats, Floats, Flags]:
        """Do as `_equations`, with each residual a growth per head over its own pace.

        The pace is the largest of that growth and its slopes, so no unit of time matters.
        """
        rates, jacobians = self._model.linearised(points)
        is_absent = ~self._is_state & (points == 0)
        scales = self._scales(points)
        identity = np.eye(points.shape[1])
        growths = np.where(is_absent, 0.0, rates / scales)
        slopes = jacobians * scales[:, None, :] / scales[:, :, None]
        slopes -= identity * np.where(self._is_state, 0.0, growths)[:, None, :]
        slopes[is_absent[:, None, :] | is_absent[:, :, None]] = 0.0
        paces = np.maximum(np.abs(growths), np.abs(slopes).max(axis=2))
        paces[paces == 0] = 1.0
        matrices = identity * is_absent[:, None, :] - slopes / paces[:, :, None]
        stays_absent = ~(is_absent & (rates > 0)).any(axis=1)
        return growths / paces, matrices, np.asarray(stays_absent)

    def _moved(self, points: Floats, steps: Floats) -> Floats:
        return np.where(
            self._is_state, points + steps * self._scales(points), points * np.exp(steps)
        )

    def _has_underflowed(self, points: Floats) -> Flags:
        """Mark the points with so few animals that rounding alone can hold them still."""
        is_too_small = ~self._is_state & (points > 0) & (points < np.finfo(float).tiny)
        return np.asarray(is_too_small.any(axis=1))

    def roots(self, starts: Floats) -> Floats:
        """Return the points at which the searches from these starts converge."""
        roots = [starts[:0]]
        points = starts
        # Where a step leads out of the formulas' range, a search goes half of the way back.
        fallbacks = np.where(self._is_state, starts, starts * _RETREAT_FACTOR**2)
        for _ in range(_MOST_STEPS):
            if not len(points):
                break
            residuals, matrices, stays_absent = self._equations(points)
            usable = np.asarray(np.isfinite(residuals + matrices.sum(axis=2)).all(axis=1))
            matrices[~usable] = np.eye(points.shape[1])
            is_regular = np.linalg.slogdet(matrices).sign != 0
            matrices[~is_regular] = np.eye(points.shape[1])
            steps = np.linalg.solve(matrices, residuals[..., None])[..., 0]
            lengths = np.abs(steps).max(axis=1)
            moved = self._moved(points, steps * np.minimum(_LONGEST_STEP / lengths, 1)[:, None])

            arrived = usable & is_regular & (lengths < _NEGLIGIBLE_STEP)
            is_root = arrived & stays_absent & (np.abs(residuals).max(axis=1) < _SMALL_RESIDUAL)
            is_root &= ~self._has_underflowed(points)
            if is_root.any():
                least = np.linalg.svd(matrices[is_root], compute_uv=False)[:, -1]
                roots.append(moved[is_root][least > _LEAST_SINGULAR_VALUE])

            halfway = np.where(
                self._is_state, (points + fallbacks) / 2, np.sqrt(points * fallbacks)
            )
            going = is_regular & ~arrived
            fallbacks = np.where(usable[:, None], points, fallbacks)[going]
            points = np.where(usable[:, None], moved, halfway)[going]
        return np.vstack(roots)

    def new_among(self, candidates: Floats, known: list[Floats]) -> list[Floats]:
        """Pick one of each point that is not known yet."""
        new: list[Floats] = []
        for point in candidates:
            scales = self._scales(point)
            gaps = np.abs(np.reshape([*known, *new], (-1, len(point))) - point) / scales
            if (gaps.max(axis=1) > _SAME_POINT).all():
                is_noise = self._is_state & (np.abs(point) < _NEGLIGIBLE_SHARE * scales)
                new.append(np.where(is_noise, 0.0, point))
        return new


def find_whole_equilibria(model: Searched) -> Equilibria:
    """Find the equilibria with their states and lags, those with the fewest species first."""
    usual = model.initial_totals()
    species = len(usual)
    plan = search_plan(species)
    members = (plan.sets[:, None] >> np.arange(species)) & 1
    wide = np.unique((members[:, None] * plan.wide * usual).reshape(-1, species), axis=0)
    settled = model.follow_without_floors(model.start_totals(), _SETTLING_PERIODS)
    starts = np.vstack([model.relaxed(wide), settled[-1], settled.mean(axis=0)])

    newton = _Newton(model)
    known: list[Floats] = []
    for _ in range(_MOST_ROUNDS):
        starts = starts[np.isfinite(starts).all(axis=1)]
        batches = np.array_split(starts, 1 + starts.size * model.dimension // _MOST_ENTRIES)
        with np.errstate(all="ignore"):
            roots = np.vstack([newton.roots(batch) for batch in batches])
        new = newton.new_among(roots, known)
        known += new
        if not new or len(known) >= MOST_EQUILIBRIA:
            break
        totals = np.array(new)[:, None, :species]
        nearby = (totals * plan.close).reshape(-1, species)
        invaded = np.where(totals > 0, totals, plan.wide * usual).reshape(-1, species)
        starts = model.relaxed(np.unique(np.vstack([nearby, invaded]), axis=0))
    points = np.reshape(known[:MOST_EQUILIBRIA], (-1, model.dimension))
    points = points[in_order(points[:, :species], np.zeros(len(points), dtype=np.int64))]
    return Equilibria(
        points=points[:, :species],
        method=describe_search(species, len(points)),
        stationary=points[:, species:],
    )
