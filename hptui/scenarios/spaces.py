"""What the commands and the app need to know about each space, without importing its model."""

import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

from hptui.errors import InputError, unknown
from hptui.formulas.rule import CONSTANT_PREFIX, Rule
from hptui.scenarios import continuous_time, habitat
from hptui.scenarios.parameters import Parameter, Values
from hptui.scenarios.series import TimeSeries, grid_in
from hptui.scenarios.sites import Sites
from hptui.scenarios.species import EQUATIONS, mobility_values, species_of
from hptui.scenarios.values import (
    Gradient,
    Grid,
    Patch,
    PerPatch,
    Value,
    advice_on_gap_code,
    canonical,
    tidy,
)

Shape = tuple[int, int]  # rows and columns of patches

_GRID_TYPES = frozenset({Grid, TimeSeries})
_HIGHEST_START = 1e100  # density in a start that is given as a grid
# A scenario keeps its own rule among its values, so the rule needs a declaration too.
_EQUATIONS_PARAMETER = Parameter(
    name=EQUATIONS, symbol="", default=None, reader=lambda rule: rule, help="", group="", since=2
)


@dataclass(frozen=True, eq=False)
class Space:
    """A space, with the parameters that it has under a built-in rule or under `own`.

    Attributes:
        name: The name of the model, such as "lattice".
        position: Its place in lists of spaces.
        implementation: The class that simulates it, as module:class.
        declare: Gives its parameters under a scenario's own rule, or under None.
        built_in: Gives the built-in rule that some values choose. None if it takes no rule.
        shape: Gives the rows and columns of patches.
        limit: The parameter that the departure from synchrony must stay below.
        dispersal_speed: The parameter that makes dispersal faster.
        picture: How it is drawn: "map", "sites", "space-time" or "patches".
        summary: A short description for users.
        equations: Gives all that the rule does not say, as typeset lines.
        time_step: In continuous time, the parameter that holds the step.
        check: Refuses values that break a rule which spans several parameters.
        check_complete: The same, for rules that do not bind the aggregated model.
        own: A scenario's own rule, or None where it has a built-in one.
    """

    name: str
    position: int
    implementation: str
    declare: Callable[[Rule | None], tuple[Parameter, ...]]
    built_in: Callable[[Values], Rule] | None
    shape: Callable[[Values], Shape]
    limit: str
    dispersal_speed: str
    picture: str
    summary: str
    equations: Callable[[Values], list[str]]
    time_step: str | None = None
    check: Callable[[Values], None] = lambda values: None
    check_complete: Callable[[Values], None] = lambda values: None
    own: Rule | None = None

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters that users can set, in the order that they are shown."""
        if self.own and self.own.continuous:
            return continuous_time.with_rates(self.declare(self.own))
        return self.declare(self.own)

    @cached_property
    def by_name(self) -> Mapping[str, Parameter]:
        """Each parameter by its proper name, with the entry for own equations if it has any."""
        parameters = {parameter.name: parameter for parameter in self.parameters}
        if self.own:
            parameters[EQUATIONS] = _EQUATIONS_PARAMETER
        return MappingProxyType(parameters)

    @cached_property
    def _by_spelling(self) -> dict[str, Parameter]:
        """Each parameter by every name that it answers to."""
        spellings = {}
        for parameter in self.parameters:
            if parameter.alias:
                spellings[canonical(parameter.alias)] = parameter
            spellings[canonical(parameter.name)] = parameter
        if self.own:
            for name in self.own.constants:
                spellings[CONSTANT_PREFIX + name] = self.by_name[name]
        # Exact names win, so a constant K is found as K and leaves k to the dispersal events.
        spellings.update(self.by_name)
        return spellings

    @cached_property
    def defaults(self) -> Values:
        """Each parameter's default, which for a constant is None."""
        defaults = {}
        for name, parameter in self.by_name.items():
            if not parameter.sets:
                defaults[name] = parameter.default_value
        return MappingProxyType(defaults)  # read-only, because all scenarios share them

    @property
    def is_landscape(self) -> bool:
        """Whether its patches are spread in two dimensions."""
        return self.picture in ("map", "sites")

    @property
    def clock(self) -> str:
        """The word for a reading of its clock: "time" or "generation"."""
        if self.time_step:
            return "time"
        return "generation"

    def find(self, raw_name: str) -> Parameter:
        """Find a parameter by any spelling of its name, or raise InputError to say why not."""
        spellings = self._by_spelling
        exact_name = tidy(raw_name)
        if exact_name == "K" and "K" not in spellings and "capacity" in spellings:
            raise InputError("K is ambiguous: write capacity, or k for the dispersal events")
        for spelling in (exact_name, canonical(raw_name)):
            if spelling in spellings:
                return spellings[spelling]
        raise self._unknown_parameter(raw_name)

    def _unknown_parameter(self, raw_name: str) -> InputError:
        """Explain that a name is a term, belongs to other equations or spaces, or is unknown."""
        name = canonical(raw_name)
        if self.own and tidy(raw_name) in dict(self.own.terms):
            return InputError(f"{tidy(raw_name)} is a term; change it under [terms]")
        if self.own and name in all_spaces()[self.name].by_name:
            names = ", ".join((*self.own.species, *self.own.constants))
            return InputError(f"this scenario has its own equations, with {names} but no {name}")

        needs_rates = name in [parameter.name for parameter in continuous_time.ONLY_WITH_RATES]
        if needs_rates and self.built_in is not None:
            return InputError(
                f"{name} belongs to continuous time, but this {self.name} goes by generations; "
                "give its species rate in place of next, or start from the preset predator-prey"
            )
        if needs_rates:
            return InputError(f"the {self.name} model has no {name}")

        owners = [other.name for other in all_spaces().values() if name in other.by_name]
        if not owners:
            return unknown("parameter", raw_name, (parameter.name for parameter in self.parameters))
        if len(owners) == 1:
            models = f"{owners[0]} model"
        else:
            models = f"{', '.join(owners[:-1])} and {owners[-1]} models"
        message = f"{name} belongs to the {models}, not the {self.name}"
        if owners == ["network"]:
            message += '; write model = "network" in the file, or start from the preset islands'
        return InputError(message)

    def grids(self, values: Values) -> dict[str, Grid]:
        """Pick out the grids that are in use, by parameter. A stack of rasters gives its first."""
        grids = {}
        for name, value in values.items():
            if type(value) in _GRID_TYPES and self.by_name[name].applies(values):
                grids[name] = grid_in(value)
        return {name: grid for name, grid in grids.items() if grid is not None}

    def mask(self, values: Values) -> Grid | None:
        """Find the patches that the grids leave open, in a space that can close some."""
        # Most scenarios have no grid, and comparing types is the quickest way to see that.
        if "mask" not in self.by_name or _GRID_TYPES.isdisjoint(map(type, values.values())):
            return None
        return habitat.mask_from(self.grids(values))

    def site_columns(self, sites: Sites) -> dict[str, Value]:
        """Read the values that a table of sites gives in its further columns."""
        columns = sites.per_site
        parameters = [self.by_name[name] for name in columns if name in self.by_name]
        # Shorthands come first, so that `mu-host` wins over `mu`.
        parameters.sort(key=lambda parameter: not parameter.sets)
        values: dict[str, Value] = {}
        for parameter in parameters:
            if isinstance(parameter.reader, PerPatch):
                grid = Grid.of(columns[parameter.name], f"{parameter.name} of {sites}")
                names = parameter.sets or [parameter.name]
                values |= dict.fromkeys(names, parameter.read(grid))
        return values

    def check_fit(self, values: Values) -> None:
        """Refuse grids, gradients and places that do not fit the patches, and missing values."""
        rows, columns = self.shape(values)
        has_sites = "sites" in self.by_name
        is_single_row = rows == 1 and not has_sites
        if has_sites:
            size = f"{columns} sites"
        else:
            size = f"{rows}x{columns} patches"

        for name, value in values.items():
            if value is None:
                raise InputError(f"the constant {name} needs a value")
            if isinstance(value, Gradient) and value.direction == "rows" and is_single_row:
                raise InputError(f"{name} cannot vary down the rows of a single row of patches")
            if isinstance(value, TimeSeries):
                self._check_series(name, value, values.get("sites"))
            if isinstance(value, Patch):
                is_outside = value.row >= rows or value.column >= columns
                if is_outside and self.by_name[name].applies(values):
                    raise InputError(f"at {value} lies outside {size}, counted from 0")

        grids = self.grids(values)
        if not grids:
            return
        habitat.require_alike(grids)
        name, grid = next(iter(grids.items()))  # they are alike, so one stands for all
        if grid.shape[-2:] != (rows, columns):
            raise InputError(f"{name} has {habitat.shape_of(grid)} values, but there are {size}")
        self.check_values(grids, self.mask(values))

    def _check_series(self, name: str, series: TimeSeries, sites: Sites | None) -> None:
        """Refuse a series that leaves some patch without values, where none can be closed."""
        if series.sites and sites is None:
            raise InputError(f"{name} ({series}) has a series for each site, so it needs a network")
        if series.sites and sites is not None:
            try:
                series.columns_for(sites)
            except InputError as error:
                raise InputError(f"{name} ({series}) {error} {sites.whence}") from None
        if series.first_map and series.gap_code is not None:
            advice = advice_on_gap_code(series.gap_code)
            raise InputError(f"{name} ({series}) holds the gap code {series.gap_code:g}; {advice}")
        if "mask" not in self.by_name and math.isnan(series.array()[0].min()):
            raise InputError(f"{name} needs values in every patch; only a lattice can close one")

    def check_values(self, grids: dict[str, Grid], mask: Grid | None) -> None:
        """Refuse a grid with a value out of range. Patches that `mask` closes may hold anything."""
        for name, grid in grids.items():
            reader = self.find(name).reader
            if isinstance(reader, PerPatch):
                try:
                    habitat.require_in_range(reader, grid, mask)
                except InputError as error:
                    raise InputError(f"{name} {error}") from None
            elif name == "start":
                self._check_start(grid, mask)

    def _check_start(self, grid: Grid, mask: Grid | None) -> None:
        """Refuse a start unless it holds densities of the first species, or of every species."""
        species = species_of(self.own)
        layers = grid.shape[:-2]
        if layers not in ((), (len(species),)):
            message = f"start must hold {species[0]}"
            if len(species) > 1:
                message += f", or {' and '.join(species)}"
            raise InputError(message)

        densities = grid.array()
        if mask is not None:
            densities = densities[..., mask.array() > 0]
        if not 0 <= densities.min() <= densities.max() <= _HIGHEST_START:
            message = f"start {grid} must hold densities from 0 to 1e100"
            if "mask" in self.by_name:
                outlier = densities.min() if densities.min() < 0 else densities.max()
                message += f"; {advice_on_gap_code(float(outlier))}"
            raise InputError(message)


@functools.cache
def all_spaces() -> dict[str, Space]:
    """Find every space, by name. Each folder of models/spaces declares a SPACE in its space.py."""
    package = importlib.import_module("hptui.models.spaces")
    spaces = [
        importlib.import_module(f"hptui.models.spaces.{folder.name}.space").SPACE
        for folder in pkgutil.iter_modules(package.__path__)
        if folder.ispkg
    ]
    spaces.sort(key=lambda space: space.position)
    return {space.name: space for space in spaces}


def space_of(model: str, own: Rule | None = None) -> Space:
    """Give the space of this name, under a scenario's own rule if there is one."""
    return _cached_space(model, own, own.descriptions if own else ())


@functools.lru_cache(maxsize=256)
def _cached_space(model: str, own: Rule | None, descriptions: object) -> Space:
    """Make a space. Rules with other descriptions are equal, so those are part of the key."""
    if model not in all_spaces():
        raise unknown("model", model, all_spaces())
    space = all_spaces()[model]
    if own and own.continuous:
        return replace(space, own=own, time_step=continuous_time.ROW_INTERVAL.name)
    if own:
        return replace(space, own=own)
    return space


def boundary_of(values: Values) -> str | None:
    """Give the edge rule that is in effect, if the space has one."""
    if "boundary" in values and values.get("kernel") == "global":
        return "reflecting"  # the global kernel aims nobody off the habitat
    return values.get("boundary")


def baseline_notes(values: Values) -> list[str]:
    """Give a note if dispersal has no fast equilibrium for the aggregated model to rest on."""
    if boundary_of(values) == "absorbing":
        cause = "absorbing edges"
    elif 0.0 in mobility_values(values):
        cause = "a mobility of 0"
    else:
        return []
    return [
        f"With {cause} the aggregated model is only a baseline: it shows what perfect mixing "
        "would give, and faster dispersal need not bring the totals closer to it."
    ]
