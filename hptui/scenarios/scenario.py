"""A scenario: a rule on a space, a value for each parameter, and what happens along the way."""

from dataclasses import dataclass, replace
from decimal import Decimal

from hptui.errors import InputError, clipped
from hptui.formulas.rule import Rule
from hptui.scenarios.clock import (
    at_same_times,
    count_steps,
    length_name,
)
from hptui.scenarios.continuous_time import check_rates
from hptui.scenarios.descriptions import described, take_descriptions
from hptui.scenarios.edits import (
    checked_events,
    require_effects,
    require_series_to_last,
)
from hptui.scenarios.equations import is_table, unfold
from hptui.scenarios.events import Edit, Event
from hptui.scenarios.parameters import Parameter, Values, has_rates, has_whole_animals
from hptui.scenarios.series import grid_in
from hptui.scenarios.sites import Sites
from hptui.scenarios.spaces import Shape, Space, space_of
from hptui.scenarios.species import (
    EQUATIONS,
    formula_names,
    species_of,
    states_of,
    with_formulas_of_mu,
)
from hptui.scenarios.values import AUTO, Filed, Grid, Value, value_text

_MOST_VALUES_SHOWN = 12  # by repr
_LONGEST_VALUE_SHOWN = 30  # characters


@dataclass(frozen=True)
class Scenario:
    """Everything that determines a run: a model, the values of its parameters, and any events.

    Get one from `hptui.scenario`, which reads a preset or a file and checks it. Read a value
    with `scenario["k"]`. To set values, ask `changed` for a copy.

    Attributes:
        model: The name of the space: "lattice", "chain", "refuge" or "network".
        values: The value of every parameter, by name, including those not in use.
        events: The edits and brush strokes that happen during a run, in order of time.

    Example:
        >>> import hptui
        >>> spiral = hptui.scenario("spiral")
        >>> faster = spiral.changed({"k": 4, "size": "20x30"})
        >>> faster["k"]
        4
        >>> faster.shape
        (20, 30)
        >>> faster.species
        ('hosts', 'parasitoids')
    """

    model: str
    values: Values
    events: tuple[Event, ...] = ()

    def __post_init__(self) -> None:
        # Its own copy, so that changing its values in place changes no other scenario.
        object.__setattr__(self, "values", dict(self.values))

    @classmethod
    def default(cls, model: str) -> "Scenario":
        """Make the scenario in which every parameter has its default value.

        Args:
            model: The name of the space: "lattice", "chain", "refuge" or "network".
        """
        return cls(model, space_of(model).defaults)

    def __repr__(self) -> str:
        """Show the values that are in use and not the defaults, as far as a few lines allow."""
        heading = f"{self.model} of {', '.join(self.species)}"
        if self.values.get(EQUATIONS):
            heading += " with own equations"
        parts = [heading, *_describe_changed_values(self)]
        if len(self.events) == 1:
            parts.append("1 event")
        elif self.events:
            parts.append(f"{len(self.events):,} events")
        return f"<Scenario: {'; '.join(parts)}>"

    def __getitem__(self, name: str) -> Value:
        """Give the value of a parameter.

        A limit left at auto reads as the number that it stands for in the 2006 paper's units.

        Args:
            name: The parameter, such as "mu-host" or "mu_host". A shorthand for several
                parameters, such as "mu", can be read while they are all equal.

        Raises:
            InputError: There is no such parameter, or those behind a shorthand differ.
        """
        if name in self.values:
            value = self.values[name]
        else:
            parameter = self.kind.find(name)
            members = parameter.sets or [parameter.name]
            distinct = {self.values[member] for member in members}
            if len(distinct) > 1:
                raise InputError(f"{' and '.join(members)} differ, so there is no one {name}")
            value = distinct.pop()
            name = parameter.name
        if value == AUTO:
            nominal = self.kind.by_name[name].nominal
            if nominal is not None:
                return nominal
        return value

    @property
    def kind(self) -> Space:
        """The declaration of its space, with the parameters that it has under its equations."""
        return space_of(self.model, self.values.get(EQUATIONS))

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order that results list them."""
        return species_of(self.values.get(EQUATIONS))

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, which are the variables of a patch that are not animals."""
        return states_of(self.values.get(EQUATIONS))

    @property
    def field_names(self) -> tuple[str, ...]:
        """What an export of every patch holds: the species, and then the states."""
        return (*self.species, *self.states)

    @property
    def shape(self) -> Shape:
        """The numbers of rows and of columns of patches. A chain or a network has one row."""
        return self.kind.shape(self.values)

    @property
    def sites(self) -> Sites | None:
        """The names and places of a network's sites, or None in any other space."""
        return self.values.get("sites")

    @property
    def counts_animals(self) -> bool:
        """Whether animals are whole individuals drawn by chance, and not densities."""
        return has_whole_animals(self.values)

    @property
    def limit(self) -> float:
        """The departure from synchrony below which a step counts as calm."""
        return float(self[self.kind.limit])

    @property
    def in_use(self) -> dict[str, Value]:
        """The values of the parameters that apply. Only logistic growth uses `r`, for example."""
        parameters = self.kind.by_name
        values = self.values
        return {name: value for name, value in values.items() if parameters[name].applies(values)}

    def read(self, settings: Values) -> dict[str, Value]:
        """Check each setting on its own, and give it its proper name and type.

        Args:
            settings: Values by parameter name, as numbers, arrays or text. The tables
                "species", "state", "terms", "constants" and "series" give equations, as in a
                scenario file.

        Returns:
            The checked settings, with each shorthand replaced by the parameters that it sets.
            A parameter that is named directly wins over a shorthand.

        Raises:
            InputError: A name is unknown or given twice, or a value cannot be used.
        """
        space, flat_settings = flattened(self, settings)
        from_shorthands: dict[str, Value] = {}
        direct: dict[str, Value] = {}
        for raw_name, raw in flat_settings:
            parameter = space.find(raw_name)
            if parameter.name in direct:
                raise InputError(f"{parameter.name} is given twice")
            if parameter.sets:
                from_shorthands |= dict.fromkeys(parameter.sets, parameter.read(raw))
            else:
                direct[parameter.name] = parameter.read(raw)
        return from_shorthands | direct

    def changed(
        self,
        settings: Values,
        strict: bool = True,  # noqa: FBT001, FBT002 (released as a positional flag)
    ) -> "Scenario":
        """Make a copy with other values.

        Args:
            settings: The new values by parameter name, such as {"k": 4, "mu": "0.5"}. A grid
                among them also sets the size, unless "size" is given too.
            strict: Whether to refuse a parameter that does not apply, such as `lambda` under
                logistic growth.

        Raises:
            InputError: A setting cannot be used, alone or with the other values.
        """
        checked = self.read(settings)
        if "size" not in checked:
            checked |= self.size_for(checked)
        scenario = self.with_values(self.site_values(checked) | checked)
        if strict:
            require_effects(scenario, checked)
        return scenario

    def size_for(self, settings: Values) -> dict[str, Value]:
        """Find the size that the first grid among some settings asks for.

        Args:
            settings: Settings that `read` has checked. On a chain, a typed list sets no size,
                unless it is the start.

        Returns:
            The setting for "size", or an empty dictionary if none is needed.
        """
        if "size" not in self.kind.by_name:
            return {}
        is_map = self.kind.picture == "map"
        for name, value in settings.items():
            grid = grid_in(value)
            if grid is None:
                continue
            if not (is_map or grid.source or name == "start"):
                continue
            rows, columns = grid.shape[-2:]
            if is_map:
                setting = self.read({"size": (rows, columns)})
            else:
                setting = self.read({"size": columns})
            if setting["size"] == self["size"] and name != "start":
                return {}
            return setting
        return {}

    def site_values(self, settings: Values) -> dict[str, Value]:
        """Find the values that change when a network is given other sites.

        The columns of the new table take the place of the old table's. Any other value that is
        given per site goes with its site's name.

        Args:
            settings: Settings that `read` has checked. Unless "sites" is among them, the
                result is empty.
        """
        if "sites" not in settings:
            return {}
        assert self.sites is not None
        new_space = space_of(self.model, settings.get(EQUATIONS, self.kind.own))
        new_sites: Sites = settings["sites"]
        values = new_space.site_columns(new_sites)
        old_columns = self.kind.site_columns(self.sites)
        for name, old in self.values.items():
            if not isinstance(old, Grid) or name not in new_space.by_name:
                continue
            if name in values or name in settings:
                continue
            if old != old_columns.get(name):
                values[name] = new_sites.gathered(name, old, self.sites.names)
            elif new_space.defaults[name] is None:  # a constant has no default to go back to
                values[name] = float(old.array().mean())
            else:
                values[name] = new_space.defaults[name]
        return values

    @property
    def overruled_columns(self) -> list[str]:
        """The parameters that the sites have a column for, but that were set otherwise."""
        if self.sites is None:
            return []
        columns = self.kind.site_columns(self.sites)
        return [name for name, value in columns.items() if value != self.values[name]]

    def require_effect(self, name: str) -> None:
        """Raise InputError if a parameter does not apply to this scenario.

        Args:
            name: The parameter's proper name, as in `values`.
        """
        only = self.kind.by_name[name].only
        if only is not None and not only.holds(self.values):
            raise InputError(f"{name} has no effect unless {only.description}")

    def with_values(
        self,
        values: Values,
        complete: bool = True,  # noqa: FBT001, FBT002 (released as a positional flag)
    ) -> "Scenario":
        """Make a copy with values that are already checked. For any others, use `changed`.

        Args:
            values: Settings that `read` has checked.
            complete: Whether the complete model, with all its patches, will be run. If False,
                the copy is checked only as far as the aggregated model needs.

        Raises:
            InputError: The values do not fit each other, the patches or the events.
        """
        kept = self.values
        if EQUATIONS in values:
            kept = _carried_over(self, values[EQUATIONS])
        scenario = Scenario(self.model, _with_checked_formulas(self.model, {**kept, **values}))
        space = scenario.kind
        space.check_fit(scenario.values)
        space.check(scenario.values)
        if has_rates(scenario.values):
            check_rates(scenario.values)
        if complete:
            space.check_complete(scenario.values)
        if self.events:
            return scenario.with_events(at_same_times(self, scenario))
        return scenario

    def with_events(self, events: tuple[Event, ...]) -> "Scenario":
        """Make a copy with these events in place of its own.

        Args:
            events: Edits and brush strokes, in any order. Each is checked against the values
                in force at its time.

        Raises:
            InputError: An event cannot happen, such as a stroke outside the patches.
        """
        return replace(self, events=checked_events(self, events))

    def time_of(self, step: int) -> float | int:
        """Give the clock's reading: a generation, or a time in a continuous-time model.

        Args:
            step: The number of steps taken since the start.
        """
        if self.kind.time_step is None:
            return step
        # In decimals, so that three steps of 0.1 give exactly 0.3.
        return float(Decimal(repr(self[self.kind.time_step])) * step)

    def length_option(self, steps: int) -> dict[str, float | int]:
        """Give the option that asks for a run's length, as {"generations": 50} or {"time": 5.0}.

        Args:
            steps: The length of the run, in steps.
        """
        return {length_name(self.kind): self.time_of(steps)}

    def step_at(self, moment: object) -> int:
        """Find the step at which the clock shows some reading.

        Args:
            moment: A generation, or a time in a continuous-time model, as a number or as text.
        """
        if self.kind.time_step:
            return self.steps(time=moment)
        return self.steps(generations=moment)

    def steps(self, generations: object = None, time: object = None) -> int:
        """Count the steps in a run of some length. Give the one measure that the model uses.

        Args:
            generations: The length, for a model that goes by generations.
            time: The length, for a model in continuous time. It must be a multiple of `dt`.

        Raises:
            InputError: The length is missing, in the wrong measure or out of range, or the run
                would outlast a series.
        """
        steps = count_steps(self, generations, time)
        require_series_to_last(self, steps)
        return steps


def rule_of(scenario: Scenario) -> Rule:
    """Give a scenario's own rule, or else the built-in one that it has chosen."""
    space = scenario.kind
    assert space.built_in is not None, "this space takes no rule"
    if space.own is not None:
        return space.own
    return with_formulas_of_mu(space.built_in(scenario.values), scenario.values)


def _with_checked_formulas(model: str, values: dict[str, Value]) -> dict[str, Value]:
    """Check any formulas of mu against the rule. A rule among the values takes them in."""
    if values.get(EQUATIONS):
        values[EQUATIONS] = with_formulas_of_mu(values[EQUATIONS], values)
    elif formula_names(values):
        rule_of(Scenario(model, values))
    return values


def flattened(scenario: Scenario, settings: Values) -> tuple[Space, list[tuple[str, Value]]]:
    """Replace the tables of equations among some settings by ordinary settings.

    Returns:
        The space under the resulting equations, which knows the settings' names, and each
        setting as its name and its unchecked value.
    """
    space = scenario.kind
    is_blank = space.own is None and EQUATIONS in scenario.values
    present_rule = None
    if space.built_in is not None and not is_blank:
        present_rule = rule_of(scenario)
    settings, descriptions = take_descriptions(settings)
    from_tables = unfold(space, present_rule, settings)
    from_tables = described(
        from_tables, descriptions, space=space, old_rule=present_rule, settings=settings
    )

    flat = [(name, raw) for name, raw in settings.items() if not is_table(name, raw, present_rule)]
    flat.extend(from_tables.items())
    own_rule = dict(flat).get(EQUATIONS, space.own)
    if not isinstance(own_rule, Rule | None):
        raise InputError("equations go in the tables species, terms and constants")
    return space_of(scenario.model, own_rule), flat


def blank(model: str) -> Scenario:
    """Make a scenario of defaults with no rule yet, so that its equations inherit nothing."""
    return Scenario(model, {**space_of(model).defaults, EQUATIONS: None})


def automatic(scenario: Scenario) -> list[str]:
    """List the limits that are left at auto, in alphabetical order."""
    parameters = scenario.kind.parameters
    limits = [parameter.name for parameter in parameters if parameter.nominal is not None]
    return sorted(name for name in limits if scenario.values[name] == AUTO)


def grids_of(scenario: Scenario) -> list[Filed]:
    """List a scenario's grids and tables of sites and links, those of its edits included."""
    values = list(scenario.values.values())
    for event in scenario.events:
        if isinstance(event, Edit):
            values.extend(event.settings.values())
    return [value for value in values if isinstance(value, Filed)]


def _carried_over(old: Scenario, new_rule: Rule) -> dict[str, Value]:
    """Give the defaults under another rule, and the old values that still mean something."""
    space = space_of(old.model, new_rule)
    was_blank = EQUATIONS in old.values and old.values[EQUATIONS] is None
    same_species = old.species == new_rule.species and not was_blank
    same_clock = old.kind.clock == space.clock
    values = dict(space.defaults)
    for parameter in space.parameters:
        if parameter.of_species and not same_species:
            continue
        for name in (parameter.alias, parameter.name):
            if name in old.values and same_clock:
                values[parameter.name] = old.values[name]
            elif name in old.values:
                values[parameter.name] = _in_other_time(parameter, old.values[name])
    return values


def _in_other_time(parameter: Parameter, value: Value) -> Value:
    """Carry a value to the other kind of time. One out of range there gives way to the default."""
    if not isinstance(value, int | float):
        return value
    try:
        return parameter.read(value)
    except InputError:
        return parameter.default_value


def _describe_changed_values(scenario: Scenario) -> list[str]:
    """Write the first values that differ from the defaults as name=value, and count the rest."""
    defaults = scenario.kind.defaults
    texts = []
    for name, value in scenario.in_use.items():
        if name != EQUATIONS and value != defaults[name]:
            texts.append(f"{name}={clipped(value_text(value), _LONGEST_VALUE_SHOWN)}")
    hidden = len(texts) - _MOST_VALUES_SHOWN
    if hidden > 1:
        return [*texts[:_MOST_VALUES_SHOWN], f"{hidden} more values"]
    return texts
