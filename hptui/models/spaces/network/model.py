"""The complete network model: one row of patches, joined by a dispersal matrix."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hptui.formulas.rule import Rule
from hptui.kernels.dispersal.links import LinkTables
from hptui.kernels.dispersal.neighbours import Movement
from hptui.kernels.simd.vectors import Integers, aligned_zeros, padded, padded_copy
from hptui.models.aggregated.extended import map_of
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.forcing.inputs import formula_bytes
from hptui.models.forcing.traits import patch_traits
from hptui.models.forcing.weather import weather_bytes
from hptui.models.movement.flights import LinkFlights
from hptui.models.movement.individuals import Flights
from hptui.models.movement.programs import Steering
from hptui.models.patch_values import PatchValue, lay_out, lay_out_if_varying
from hptui.models.protocol import Floats
from hptui.models.spaces.network.dispersal_matrix import DispersalMatrix
from hptui.models.spaces.network.drift import drift_notes, drifted_matrices
from hptui.models.spaces.network.mixing_rate import mode_losses, second_modulus
from hptui.models.spaces.network.stationary_distribution import (
    StationaryDistribution,
    stationary_distribution,
)
from hptui.models.spaces.row_model import RowModel
from hptui.models.spaces.tables import SpaceTables, build_patch_tables, single_row
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.sites import Sites
from hptui.scenarios.species import formula_names, mobility_values

_ROUNDING = 1e-12  # shares that differ by less than this part of the largest are equal


class _SpeciesMovement(NamedTuple):
    """How one species moves."""

    dispersal: DispersalMatrix
    mobility: PatchValue
    held: bool  # whether a leader, a formula or continuous time keeps it from all leaving at once


class _PackedLinks(NamedTuple):
    """The fields of `LinkTables` that do not depend on the mobilities."""

    dense: Integers
    starts: NDArray[np.uint64]
    sources: NDArray[np.uint32]
    shares: Floats


@functools.lru_cache(maxsize=2)
def _pack_links(matrices: tuple[DispersalMatrix, ...]) -> _PackedLinks:
    """Lay the species' matrices end to end, storing each distinct one once."""
    count = len(matrices[0].leaves)
    shares = []
    sources = [np.zeros(0, np.int32)]
    row_starts = {}
    offset = np.int64(0)
    # The sparse ones come first, so that their shares line up with their sources.
    for matrix in sorted(set(matrices), key=lambda matrix: matrix.dense):
        if matrix.dense:
            shares.append(matrix.shares.ravel())
            row_starts[matrix] = offset + np.arange(count + 1) * padded(count)
        else:
            shares.append(matrix.shares.data)
            sources.append(matrix.shares.indices)
            row_starts[matrix] = offset + matrix.shares.indptr
        offset += len(shares[-1])
    return _PackedLinks(
        dense=np.array([matrix.dense for matrix in matrices], dtype=np.int64),
        starts=np.array([row_starts[matrix] for matrix in matrices], dtype=np.uint64),
        sources=np.concatenate(sources).astype(np.uint32),
        # A dense matrix is large, so a single one is not copied.
        shares=shares[0] if len(shares) == 1 else np.concatenate(shares),
    )


def _link_tables(matrices: tuple[DispersalMatrix, ...], mobilities: Floats) -> LinkTables:
    """Build the tables of one event, from mobilities shaped (species, site)."""
    links = _pack_links(matrices)
    leaving = mobilities * [matrix.leaves for matrix in matrices]
    return LinkTables(
        dense=links.dense,
        starts=links.starts,
        sources=links.sources,
        shares=links.shares,
        planes=padded_copy(np.stack([1 - leaving, leaving], axis=1)),
        scratch=aligned_zeros(4, mobilities.shape[1]),
    )


def _find_obstacle(rest: StationaryDistribution, mobility: Floats, *, held: bool) -> str:
    """Say why one species has no fast equilibrium, or return ""."""
    if rest.pieces > 1:
        return f"the network is in {rest.pieces} disconnected pieces"
    if rest.sinks > 1:
        return f"the network drains into {rest.sinks} places that have no way out"
    if rest.period > 1 and (mobility[rest.recurrent] == 1).all() and not held:
        return (
            f"with mu = 1 the network is periodic: its migrants go round {rest.period} groups of "
            "sites and never reach a fast equilibrium"
        )
    if not rest.converged:
        return "the network mixes too slowly for its fast equilibrium to be found"
    return ""


def _shares_at_rest(rest: StationaryDistribution, mobility: Floats) -> Floats:
    """Return the share of a species in each site at rest. Animals linger where few leave."""
    even = np.full(len(mobility), 1 / len(mobility))
    if not mobility.all():  # those that never move are spread evenly, for a baseline
        return even
    shares = rest.migrants / mobility
    if np.ptp(shares) > _ROUNDING * shares.max():
        return shares / shares.sum()
    # Rounding must not make sites that are alike look different.
    return even


class _Routes(NamedTuple):
    """The tables that the rule has no part in, so that an edit of its constants keeps them."""

    movement: Movement
    links: LinkTables
    shares: Floats  # each species' spread over the sites at rest
    obstacle: str


@functools.lru_cache(maxsize=2)
def _build_routes(sites: Sites, movers: tuple[_SpeciesMovement, ...]) -> _Routes:
    """Build the tables of dispersal, and find where it leaves each species."""
    shape = (1, sites.count)
    mobilities = np.concatenate([lay_out(mover.mobility, shape, sites) for mover in movers])
    shares = []
    obstacle = ""
    for mover, mobility in zip(movers, mobilities, strict=True):
        rest = stationary_distribution(mover.dispersal)
        shares.append(_shares_at_rest(rest, mobility))
        if not obstacle:
            obstacle = _find_obstacle(rest, mobility, held=mover.held)
    links = _link_tables(tuple(mover.dispersal for mover in movers), mobilities)
    return _Routes(single_row(sites.count), links, np.array(shares), obstacle)


@functools.lru_cache(maxsize=4)
def _build(
    sites: Sites,
    movers: tuple[_SpeciesMovement, ...],
    rule: Rule,
    constants: tuple[PatchValue, ...],
) -> SpaceTables:
    """Build all of a network's tables. `constants` are the values of the rule's `patch_traits`."""
    shape = (1, sites.count)
    routes = _build_routes(sites, movers)
    laid_out = {
        name: lay_out_if_varying(value, shape, sites)
        for name, value in zip(rule.patch_traits, constants, strict=True)
    }
    movement = routes.movement
    present = np.ones(shape, dtype=bool)
    return SpaceTables(
        movement=movement,
        long_range=routes.links,
        patches=build_patch_tables(rule, laid_out, movement.kind_of_row, present, routes.shares),
        habitable=None,
        obstacle=routes.obstacle,
        notes=drift_notes([mover.dispersal for mover in movers]),
    )


def _is_plain_lone_site(scenario: Scenario) -> bool:
    """Say whether there is a single site, whose values are all numbers.

    The standard units come from such a site, so one is asked for after every edit.
    """
    if scenario["sites"].count > 1 or formula_names(scenario.values):
        return False
    return all(isinstance(value, float) for value in patch_traits(scenario).values())


class NetworkModel(RowModel):
    """Sites anywhere, joined by a dispersal kernel or by directed links."""

    @staticmethod
    def tables_of(scenario: Scenario) -> SpaceTables:
        """Return the read-only tables that describe a network to the kernels."""
        values = scenario.values
        rule = rule_of(scenario)
        steered = Steering.of(scenario).steered
        held = [rule.continuous or species in steered for species in range(len(scenario.species))]
        matrices = drifted_matrices(scenario)
        movers = tuple(map(_SpeciesMovement, matrices, mobility_values(values), held))
        constants = tuple(patch_traits(scenario).values())
        return _build(scenario["sites"], movers, rule, constants)

    @classmethod
    def build_map(cls, scenario: Scenario) -> AggregatedMap:
        """Build the aggregated map. A lone site is one class, and needs no tables."""
        if not _is_plain_lone_site(scenario):
            return super().build_map(scenario)
        traits: Values = patch_traits(scenario)  # which here are all numbers
        return map_of(scenario, [1], 1.0, traits)

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str:
        """Say why there is no fast equilibrium. A lone site has one, and needs no tables."""
        if _is_plain_lone_site(scenario):
            return ""
        return super().obstacle(scenario)

    @staticmethod
    def settling_layout(scenario: Scenario) -> Values:
        """Select the values that lay out the network on which a spiral start settles."""
        prefixes = ("sites", "links", "kernel", "distance-", "distances")
        return {name: value for name, value in scenario.values.items() if name.startswith(prefixes)}

    @staticmethod
    def flights_of(scenario: Scenario) -> Sequence[Flights]:
        """List where each species' whole animals may land."""
        flights = []
        mobilities = mobility_values(scenario.values)
        for dispersal, value in zip(drifted_matrices(scenario), mobilities, strict=True):
            mobility = lay_out(value, scenario.shape, scenario.sites)[0]
            flights.append(LinkFlights(sparse.coo_array(dispersal.matrix), mobility))
        return flights

    @staticmethod
    def memory(scenario: Scenario) -> float:
        """Estimate how many bytes a run needs at its peak, apart from its links.

        Runs share their links, which are checked against the memory as they are built.
        """
        values_per_site = 30 * len(scenario.species) + 30
        forcing = weather_bytes(scenario) + formula_bytes(scenario)
        return 8.0 * scenario.shape[1] * values_per_site + forcing


def shares_and_moduli(scenario: Scenario) -> tuple[Floats, list[float]]:
    """Return each species' shares at rest, were it to follow nobody, and |σ₂| of its event."""
    sites = scenario["sites"]
    movers = list(zip(drifted_matrices(scenario), mobility_values(scenario.values), strict=True))
    shares = []
    moduli = {}  # species that move alike need only one search
    for dispersal, value in movers:
        mobility = lay_out(value, scenario.shape, sites)[0]
        at_rest = _shares_at_rest(stationary_distribution(dispersal), mobility)
        shares.append(at_rest)
        if (dispersal, value) in moduli:
            continue
        if mobility.any():
            modulus = second_modulus(dispersal, mobility, at_rest)
        elif sites.count > 1:
            modulus = 1.0  # nothing moves, so every disturbance lasts
        else:
            modulus = 0.0
        moduli[dispersal, value] = modulus
    return np.array(shares), [moduli[mover] for mover in movers]


def shares_and_gaps(scenario: Scenario) -> tuple[Floats, list[float]]:
    """Do as `shares_and_moduli` for rates, with the least real part of each species' losses."""
    shares = []
    gaps = {}  # species that move alike need only one search
    movers = list(zip(drifted_matrices(scenario), mobility_values(scenario.values), strict=True))
    for dispersal, value in movers:
        mobility = lay_out(value, scenario.shape, scenario["sites"])[0]
        shares.append(_shares_at_rest(stationary_distribution(dispersal), mobility))
        if (dispersal, value) not in gaps:
            losses = mode_losses(dispersal, mobility, shares[-1])
            gaps[dispersal, value] = max(float(losses.real.min(initial=np.inf)), 0.0)
    return np.array(shares), [gaps[mover] for mover in movers]


def shared_losses(scenario: Scenario, most: int) -> NDArray[np.complex128] | None:
    """Return the losses of some modes at a mobility of 1, or None if species' modes differ.

    The sites must have equal shares at rest.
    """
    dispersal, *others = drifted_matrices(scenario)
    if any(other is not dispersal for other in others):
        return None
    count = scenario["sites"].count
    losses = mode_losses(dispersal, np.ones(count), np.full(count, 1 / count))
    if len(losses) <= most:
        return losses
    return losses[np.unique(np.geomspace(1, len(losses), most).round().astype(int) - 1)]
