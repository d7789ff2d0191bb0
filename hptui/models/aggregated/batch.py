"""Aggregated maps that differ only in their numbers, worked on eight at a time.

Eight maps form a pack, and each takes one lane of the processor's vectors.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hptui.kernels.aggregated import batched, batched_rates
from hptui.kernels.simd.vectors import BYTES, WIDTH, Integers, address, aligned_zeros, padded
from hptui.models.aggregated.equilibrium_search import find_equilibria
from hptui.models.aggregated.map import LEAST_FLOOR, ONE_ROW, AggregatedMap, squared_variation
from hptui.models.aggregated.units import reference
from hptui.models.compiled_rule import compiled_slopes, compiled_step
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.values import AUTO

_NO_LEADER = -1


def _to_lanes(rows: Floats) -> Floats:
    """Rearrange (member, ...) as (pack, ..., lane). The last member fills the lanes left over."""
    members = len(rows)
    inner_shape = rows.shape[1:]
    filled = rows[np.minimum(np.arange(padded(members)), members - 1)]
    packed = aligned_zeros(len(filled) // WIDTH, *inner_shape, WIDTH)
    packed[:] = np.moveaxis(filled.reshape(-1, WIDTH, *inner_shape), 1, -1)
    return packed


def _from_lanes(packed: Floats, members: int) -> Floats:
    """Rearrange (pack, ..., lane) as (member, ...)."""
    inner_shape = packed.shape[1:-1]
    return np.moveaxis(packed, -1, 1).reshape(-1, *inner_shape)[:members]


class MapBatch:
    """Many aggregated maps, called its members, that share a rule and a number of classes.

    Attributes:
        continuous: Whether the members' formulas are rates.
        cost: The work of one step of one member, counted in patches.
        starts: The totals that each member starts from, shaped (member, species).
    """

    @staticmethod
    def free(scenario: Scenario) -> set[str]:
        """Name the parameters that leave the classes of patches as they are."""
        return {*rule_of(scenario).constants, "tau", "beta", "extinction"}

    @staticmethod
    def form(aggregated: AggregatedMap) -> tuple[int, bool]:
        """Return what all maps of a batch must have in common."""
        return aggregated.classes.size, aggregated.classes.tau > 0

    def __init__(
        self, maps: Sequence[AggregatedMap], which: Integers, numbers: Mapping[str, Floats]
    ) -> None:
        """Make members from a few maps, by replacing some of their parameters.

        Args:
            maps: The maps that members are made from. All have the same `form`.
            which: For each member, the index of its map.
            numbers: For some `free` parameters, the value in each member.
        """
        first = maps[0]
        rule = rule_of(first.scenario)
        self.cost = first.cost
        self.continuous = first.continuous
        self._first = first
        self._which = which
        self._numbers = numbers
        self._species = len(rule.species)
        self._class_count = first.classes.size
        self._step_code = compiled_step(rule)
        self._slope_code = compiled_slopes(rule)
        self._leaders = np.where(first.classes.tau > 0, first.classes.leaders, _NO_LEADER)

        classes = [model.classes for model in maps]
        shares = np.array([table.shares[:, : self._class_count] for table in classes])[which]
        counts = np.array([table.counts[: self._class_count] for table in classes])[which]
        # Each member's table has a column per class.
        self._table = np.hstack(
            [self._dispersal_rows(maps, counts, shares), *self._coefficient_rows(maps)]
        )
        self._host_shares = counts * shares[:, 0]
        self._patch_counts = counts.sum(axis=1, keepdims=True)
        self._initial_totals = np.array([model.initial_totals() for model in maps])[which]
        self.starts = np.array([model.start_totals() for model in maps])[which]
        self._floors = self._gather("extinction", [model.scenario["extinction"] for model in maps])

    def _gather(self, name: str, by_map: Sequence[float | Floats]) -> Floats:
        """Return a parameter's values, shaped (member, class) or (member, 1)."""
        if name in self._numbers:
            return self._numbers[name][:, None]
        return np.array([np.ravel(value) for value in by_map])[self._which]

    def _dispersal_rows(
        self, maps: Sequence[AggregatedMap], counts: Floats, shares: Floats
    ) -> Floats:
        """Build the rows that spread the totals over the classes, shaped (member, row, class)."""
        beta = self._gather("beta", [model.classes.beta for model in maps])
        first_pull = batched.SHARES + self._species
        rows = np.empty((len(self._which), first_pull + self._species, self._class_count))
        rows[:, batched.COUNTS] = counts
        rows[:, batched.BETA] = beta
        rows[:, batched.TAU] = self._gather("tau", [model.classes.tau for model in maps])
        rows[:, batched.SHARES : first_pull] = shares
        rows[:, first_pull:] = shares / shares.max(axis=2, keepdims=True)
        if self._first.classes.tau:
            rows[:, first_pull:] **= beta[:, None]
        return rows

    def _coefficient_rows(self, maps: Sequence[AggregatedMap]) -> list[Floats]:
        """Build the coefficients of the step and of its slopes, each as (member, row, class)."""
        constants = {}
        for name in rule_of(self._first.scenario).patch_traits:
            constants[name] = self._gather(name, [model.constants[name] for model in maps])
        size = self._class_count
        return [
            code.coefficients(constants, len(self._which), size)[..., :size]
            for code in (self._step_code, self._slope_code)
        ]

    def _pack(self, members: Integers | slice) -> batched.BatchedMaps:
        """Lay some members out for the kernels. The result is valid until the next call."""
        species = self._species
        # The kernels get only the addresses of these two, so they must be held here.
        self._packed_tables = _to_lanes(self._table[members])
        self._scratch = aligned_zeros(
            batched.PLANES + 2 * species, species, self._class_count, WIDTH
        )
        return batched.BatchedMaps(
            species=species,
            length=self._class_count * BYTES,
            leaders=self._leaders,
            tables=address(self._packed_tables),
            table_length=self._packed_tables[0].nbytes,
            step_code=self._step_code.address,
            slope_code=self._slope_code.address,
            slope_row=batched.SHARES + 2 * species + self._step_code.width,
            scratch=address(self._scratch),
            kind_of_row=ONE_ROW.ctypes.data,
        )

    def equilibria(self) -> tuple[Integers, Floats]:
        """Find all members' equilibria, and return the member and the totals of each."""
        result = find_equilibria(
            self._pack(slice(None)), self._initial_totals, continuous=self._first.continuous
        )
        return result.maps, result.points

    def linearised(self, members: Integers, points: Floats) -> tuple[Floats, Floats | None]:
        """Return the Jacobian of each of these members at its point, and CV² if it applies."""
        species = self._species
        totals = _to_lanes(points)
        scratch = totals[0].copy()
        slopes = aligned_zeros(len(totals), species * species, WIDTH)
        profiles = aligned_zeros(len(totals), self._class_count, WIDTH)
        batched.linearise(self._pack(members), totals, scratch, slopes, profiles)

        jacobians = _from_lanes(slopes, len(members)).reshape(-1, species, species)
        if not self._first.has_cv:
            return jacobians, None
        parasitoids = np.ascontiguousarray(_from_lanes(profiles, len(members)))
        return jacobians, squared_variation(self._host_shares[members], parasitoids)

    def _floors_in_lanes(self, members: Integers, usual: Floats) -> Floats:
        """Return the totals at which some members' species are lost, given their usual ones."""
        floors = np.broadcast_to(self._floors[members], usual.shape)
        if self._first.scenario.values["extinction"] == AUTO:
            floors = floors * (usual / self._patch_counts[members]) / reference(self._species)
        return _to_lanes(np.maximum(floors, LEAST_FLOOR))

    def orbit_ranges_of_rates(
        self, members: Integers, starts: Floats, usual: Floats, lengths: Integers, intervals: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Do as `orbit_ranges` in continuous time, where each member's step lasts its interval.

        A member's first total ends as NaN if it needs the general solver.
        """
        totals = _to_lanes(starts)
        lows, highs = aligned_zeros(2, len(totals), len(lengths), self._species, WIDTH)
        lows[:] = np.inf
        trial, errors = aligned_zeros(2, self._species, WIDTH)
        work = batched_rates.Lanework(
            weights=batched_rates.DORMAND_PRINCE,
            slopes=aligned_zeros(batched_rates.STAGES, self._species, WIDTH),
            trial=trial,
            errors=errors,
            clocks=aligned_zeros(batched_rates.CLOCKS, WIDTH),
        )
        batched_rates.orbit_ranges_of_rates(
            self._pack(members),
            np.cumsum(lengths, dtype=float),
            _to_lanes(intervals),
            self._floors_in_lanes(members, usual),
            totals,
            lows,
            highs,
            work,
        )
        count = len(members)
        return _from_lanes(totals, count), _from_lanes(lows, count), _from_lanes(highs, count)

    def orbit_ranges(
        self, members: Integers, starts: Floats, usual: Floats, lengths: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Follow each member's `whole_orbit` through stretches of these lengths.

        Returns:
            The last totals, and then the least and the greatest totals of each stretch, both
            shaped (member, stretch, species).
        """
        floors = self._floors_in_lanes(members, usual)
        totals = _to_lanes(starts)
        scratch = aligned_zeros(4, self._species, WIDTH)
        lows, highs = aligned_zeros(2, len(totals), len(lengths), self._species, WIDTH)
        batched.orbit_ranges(self._pack(members), lengths, floors, totals, lows, highs, scratch)
        count = len(members)
        return _from_lanes(totals, count), _from_lanes(lows, count), _from_lanes(highs, count)
