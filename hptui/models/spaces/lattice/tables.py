"""A lattice scenario turned into the read-only tables that the kernels use."""

import functools
import math

from hptui.formulas.rule import Rule
from hptui.kernels.simd.vectors import padded
from hptui.machine import require_memory
from hptui.models.compiled_rule import compiled_step
from hptui.models.forcing.inputs import formula_bytes
from hptui.models.forcing.traits import patch_traits
from hptui.models.forcing.weather import weather_bytes
from hptui.models.patch_values import (
    PatchValue,
    fill_closed_patches,
    lay_out_if_varying,
    varies_by_row,
)
from hptui.models.spaces.lattice.drift import arena_shape
from hptui.models.spaces.lattice.masks import (
    habitable_patches,
    mask_of,
)
from hptui.models.spaces.lattice.routes import Dispersal, build_routes
from hptui.models.spaces.tables import SpaceTables, build_patch_tables
from hptui.scenarios.drift import drift_values
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.spaces import boundary_of
from hptui.scenarios.species import distance_values, formula_movers, mobility_values

# Unless something varies down the lattice, its top, middle and bottom row stand for all.
_KINDS_OF_PLAIN_ROW = 3


def _rows_differ(dispersal: Dispersal, constants: tuple[PatchValue, ...]) -> bool:
    """Say whether every row of patches needs a kind of its own."""
    if not dispersal.is_near or dispersal.mask != "none" or any(dispersal.drifts):
        return True
    return any(map(varies_by_row, dispersal.mobilities + constants))


@functools.lru_cache(maxsize=4)
def _build(dispersal: Dispersal, rule: Rule, constants: tuple[PatchValue, ...]) -> SpaceTables:
    """Build all of a lattice's tables. `constants` are the values of the rule's `patch_traits`."""
    rows, columns = dispersal.shape
    habitable = habitable_patches(dispersal.mask, dispersal.shape)
    if habitable is not None:
        mobilities = tuple(fill_closed_patches(value, habitable) for value in dispersal.mobilities)
        dispersal = dispersal._replace(mobilities=mobilities)
        constants = tuple(fill_closed_patches(value, habitable) for value in constants)

    if _rows_differ(dispersal, constants):
        kinds = rows
    else:
        kinds = min(rows, _KINDS_OF_PLAIN_ROW)
    routes = build_routes(dispersal, kinds)
    laid_out = {
        name: lay_out_if_varying(value, (kinds, columns))
        for name, value in zip(rule.patch_traits, constants, strict=True)
    }
    kind_of_row = routes.movement.kind_of_row
    return SpaceTables(
        movement=routes.movement,
        long_range=routes.long_range,
        patches=build_patch_tables(rule, laid_out, kind_of_row, routes.present, routes.shares),
        habitable=habitable,
        obstacle=routes.obstacle,
    )


def _constants_of(scenario: Scenario) -> tuple[PatchValue, ...]:
    return tuple(patch_traits(scenario).values())


def dispersal_of(scenario: Scenario) -> Dispersal:
    """Gather the settings that decide how a scenario's animals move."""
    is_continuous = has_rates(scenario.values)
    return Dispersal(
        shape=scenario.shape,
        boundary=boundary_of(scenario.values),
        mask=mask_of(scenario),
        kernel=scenario["kernel"],
        distances=tuple(distance_values(scenario.values)),
        mobilities=tuple(mobility_values(scenario.values)),
        drifts=tuple(drift_values(scenario.values)),
        staggered=tuple(
            by_formula or is_continuous for by_formula in formula_movers(scenario.values)
        ),
    )


def _bytes_needed(
    scenario: Scenario, dispersal: Dispersal, constants: tuple[PatchValue, ...]
) -> float:
    """Add up the copies of the state, the rings, and the tables with their temporaries."""
    rows, columns = dispersal.shape
    species = len(dispersal.mobilities)
    copies = 5 if scenario["tau"] > 0 or any(dispersal.staggered) else 4
    state_rows = species * (copies * rows + 16)

    kinds = _KINDS_OF_PLAIN_ROW
    if _rows_differ(dispersal, constants):
        kinds = rows
    tables = 22 * species + 4 * max(compiled_step(rule_of(scenario)).width, len(constants))
    if not dispersal.is_near:
        tables += 10
    values = (state_rows + tables * kinds) * padded(columns)
    if any(dispersal.drifts):
        arena = arena_shape(dispersal.shape, dispersal.drifts, periodic=dispersal.periodic)
        values += (14 * species + 10) * math.prod(arena)
    return 8.0 * values + weather_bytes(scenario) + formula_bytes(scenario)


def estimate_bytes(scenario: Scenario) -> float:
    """Estimate how many bytes a run on this lattice needs at its peak."""
    return _bytes_needed(scenario, dispersal_of(scenario), _constants_of(scenario))


def lattice_tables(scenario: Scenario) -> SpaceTables:
    """Return a lattice's tables, once it is clear that a run on it fits in the memory."""
    dispersal = dispersal_of(scenario)
    constants = _constants_of(scenario)
    rows, columns = dispersal.shape
    require_memory(_bytes_needed(scenario, dispersal, constants), f"a lattice of {rows}x{columns}")
    return _build(dispersal, rule_of(scenario), constants)


def is_even(scenario: Scenario) -> bool:
    """Say whether every patch is alike, and stays so at the fast equilibrium."""
    per_patch = (*mobility_values(scenario.values), *_constants_of(scenario))
    return (
        all(isinstance(value, float) for value in per_patch)
        and mask_of(scenario) == "none"
        and boundary_of(scenario.values) != "redistributing"
        and not _gathers_downwind(scenario)
    )


def _gathers_downwind(scenario: Scenario) -> bool:
    """Say whether drift piles some species up against an edge."""
    return scenario["boundary"] == "reflecting" and any(drift_values(scenario.values))
