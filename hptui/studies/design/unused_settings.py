"""Settings that change nothing: parameters that lie idle, and seeds that no run draws on."""

from collections.abc import Collection, Iterator

from hptui.analysis.stability.forcing import formula_notes
from hptui.models.aggregated.units import average_patch, dimensional_units
from hptui.models.spaces.lattice.tables import is_even
from hptui.models.starts.spiral import local_cycle
from hptui.scenarios.edits import phases
from hptui.scenarios.events import Edit, Stroke
from hptui.scenarios.mobility import names_in_formulas
from hptui.scenarios.parameters import Values, has_random_formulas, is_noisy
from hptui.scenarios.patch_parameters import starts_from_initial
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import EQUATIONS, formula_names, with_formulas_of_mu
from hptui.scenarios.values import AUTO, Grid
from hptui.studies.design.axes import Vary, read_axis

_MOST_TRIED = 50  # of the values of one varied parameter
_FAR_FACTOR = 3  # Units that differ by this much from the paper's need other starts.


def is_random(scenario: Scenario) -> bool:
    """Say whether two seeds can give different results."""
    if scenario.kind.built_in is None:
        return False
    start = scenario["start"]
    if start in ("pack", "random"):
        return True
    if any(is_noisy(phase.values) or phase.counts_animals for phase in phases(scenario)):
        return True
    if starts_from_initial(scenario.values):
        return False
    if start == "spiral" and scenario.kind.own and local_cycle(scenario) is None:
        return True
    return _is_placed_at_random(scenario) and not _is_alike_everywhere(scenario)


def _is_placed_at_random(scenario: Scenario) -> bool:
    """Say whether the seed chooses the patch at which the run starts."""
    if scenario.sites and scenario.sites.number_of(scenario["at"]) is not None:
        return False
    placing = (scenario["start"], scenario["at"])
    by_chance = placing in (("patch", "auto"), ("patch", "random"), ("spiral", "random"))
    return by_chance and scenario.shape != (1, 1)


def _is_alike_everywhere(scenario: Scenario) -> bool:
    """Say whether one starting patch is as good as another, as on an even torus."""
    if scenario["start"] != "patch":
        return False
    if not all(isinstance(scenario[name], float) for name in scenario.species):
        return False
    if any(isinstance(event, Stroke) for event in scenario.events):
        return False
    return all(
        phase.values.get("boundary") == "periodic" and is_even(phase) for phase in phases(scenario)
    )


def sources_of_chance(scenario: Scenario) -> str:
    """Say what would make the runs of different seeds differ."""
    if scenario.kind.built_in is None:
        return f"the {scenario.model} model has no chance in it; vary hosts or parasitoids"
    sources = "start = random, animals = whole, or noise above 0"
    fixed_patch = scenario["start"] == "patch" and scenario["at"] not in ("auto", "random")
    fixed_spiral = scenario["start"] == "spiral" and scenario["at"] != "random"
    if fixed_patch or fixed_spiral:
        sources = f"at = random, {sources}"
    return f"runs would differ with {sources}"


def left_out_notes(
    scenario: Scenario, remedy: str = "run and sweep include", varied: Collection[str] = ()
) -> list[str]:
    """Name any chance in a scenario that a result from equations without chance leaves out.

    Also say how it treats periodic forcing, and formulas that jump.
    """
    return formula_notes(scenario, varied) + chance_notes(scenario, remedy)


def chance_notes(scenario: Scenario, remedy: str) -> list[str]:
    """Name any chance that a result leaves out. `remedy` says which commands include it."""
    left_out = []
    if scenario.counts_animals:
        left_out.append("whole animals")
    if scenario.values.get("noise"):
        left_out.append("weather")
    if has_random_formulas(scenario.values):
        left_out.append("the draws of normal(), which are 0 here")
    if not left_out:
        return []
    return [f"This result leaves chance out; {remedy} {' and '.join(left_out)}."]


def movement_caveats(scenario: Scenario) -> list[str]:
    """Say what a study of the aggregated model assumes of any formula of mu."""
    if not formula_names(scenario.values):
        return []
    return [
        "The aggregated model assumes that many events of dispersal bring the animals to rest. A "
        "formula of mu may instead make them cluster, or overshoot; equilibria and run test for "
        "that. Totals at which uneven patches have no single rest count as a formula that fails."
    ]


def _variants(scenario: Scenario, vary: Vary) -> list[Scenario]:
    """List the scenario under each varied value in turn, with the others at their last values."""
    changes = []
    last_values = {}
    for name, given in vary.items():
        axis = read_axis(scenario, name, given)
        names = axis.parameter.sets or [axis.name]
        for value in (*axis.values[:_MOST_TRIED], axis.values[-1]):
            changes.append(dict.fromkeys(names, value))
        last_values.update(changes[-1])
    return [
        Scenario(scenario.model, {**scenario.values, **last_values, **change}, scenario.events)
        for change in (*changes, {})
    ]


def _in_force(scenario: Scenario) -> Iterator[Values]:
    """Yield the values of each phase, as `phases` does, but with no need for them to be valid."""
    values: Values = scenario.values
    yield values
    for event in scenario.events:
        if isinstance(event, Edit):
            values = {**values, **event.settings}
            yield values


def _reached_by_mu(values: Values) -> set[str]:
    """Name all that is used once the rule has the formulas of mu that an edit may have set."""
    if not (values.get(EQUATIONS) and formula_names(values)):
        return set()
    rule = with_formulas_of_mu(values[EQUATIONS], values)
    return set(rule.names) - rule.unused


def _unused_notes(scenario: Scenario, vary: Vary) -> list[str]:
    """Name the constants and terms that no formula uses at any time."""
    used = names_in_formulas({name: str(values) for name, values in vary.items()})
    unused: set[str] = set()
    for values in _in_force(scenario):
        used |= _reached_by_mu(values)
        if EQUATIONS in values:
            rule = values[EQUATIONS]
            used.update(name for name in rule.names if name not in rule.unused)
            unused.update(rule.unused)
    if scenario.kind.built_in and not scenario.kind.own:
        used.update(rule_of(scenario).names)
    never_used = sorted(unused - used)
    if not never_used:
        return []
    return [f"No formula uses {', '.join(never_used)}."]


def start_notes(
    scenario: Scenario,
    *,
    every_start: bool = False,
) -> list[str]:
    """Warn where the default starts do not suit these units, or a start's file leaves states out.

    `every_start` says that a study tries other kinds of start than the scenario's.
    """
    space = scenario.kind
    values = scenario.values
    if scenario.states and isinstance(values["start"], Grid):
        return [
            "The start's file gives only the animals, and each state begins at its initial value. "
            "To go on with a run's states too, resume its checkpoint."
        ]
    if space.own or values.get("threshold") != AUTO or space.grids(values):
        return []
    if not (every_start or values["start"] in ("patch", "pack", "uniform", "random")):
        return []
    if values["local"] != "logistic":
        return []
    if any(values[name] != space.defaults[name] for name in scenario.species):
        return []
    units = dimensional_units(average_patch(scenario)).tolist()
    if all(1 / _FAR_FACTOR < unit < _FAR_FACTOR for unit in units):
        return []
    scaled = zip(scenario.species, units, strict=True)
    options = " ".join(f"--{name} {values[name] * unit:.6g}" for name, unit in scaled)
    return [f"The default starts suit the 2006 paper's units; in these they would be {options}."]


def _changed_names(scenario: Scenario) -> set[str]:
    """Name the parameters that are edited, or in use and not at their defaults."""
    defaults = scenario.kind.defaults
    names = {name for name, value in scenario.in_use.items() if value != defaults[name]}
    for event in scenario.events:
        if isinstance(event, Edit):
            names.update(event.settings)
    return names


def idle_notes(
    scenario: Scenario,
    vary: Vary | None = None,
    given: Collection[str] = (),
    *,
    only_given: bool = False,
) -> list[str]:
    """Warn of each parameter with no effect that is given, varied, edited or not at its default.

    With `only_given`, the last two do not count.
    """
    space = scenario.kind
    vary = vary or {}
    chosen = {space.find(name).name for name in (*given, *vary)}
    if not only_given:
        chosen |= _changed_names(scenario)
    notes = _unused_notes(scenario, vary)
    suspects = [
        parameter for parameter in space.parameters if parameter.name in chosen and parameter.needs
    ]
    if not suspects:
        return notes
    all_values: list[Values] = []
    for variant in _variants(scenario, vary):
        all_values += _in_force(variant)
    for parameter in suspects:
        if parameter.needs and all(map(parameter.is_idle, all_values)):
            condition = parameter.needs.description
            notes.append(f"{parameter.name} has no effect here: it acts only when {condition}.")
    return notes
