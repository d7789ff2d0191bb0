"""The tables [species], [state], [terms], [constants] and [series], as a rule and as settings."""

import difflib
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from hptui.errors import InputError, shorten, unknown
from hptui.formulas.parser import FormulaError, parse
from hptui.formulas.rule import CONSTANT_PREFIX, NEXT, RATE, Rule, written_name
from hptui.scenarios.mobility import names_in_formulas
from hptui.scenarios.parameters import Values
from hptui.scenarios.spaces import Space, space_of
from hptui.scenarios.species import EQUATIONS
from hptui.scenarios.values import Value, canonical, value_text

_TABLES = ("species", "terms", "constants")
_NEWER_TABLES = ("state", "series")  # A species or a constant may be called like one of these.
_MISSPELT_TABLES = {"states": "state", "term": "terms", "constant": "constants"}
# Beside its formula, a species' table may set parameters. Each is this prefix and the species.
_PARAMETER_PREFIXES = {
    "mu": "mu-",
    "distance": "distance-",
    "drift": "drift-",
    "initial": "",
    "follows": "follows-",
}
_SPECIES_KEYS = (NEXT, RATE, *_PARAMETER_PREFIXES)
_STATE_KEYS = (NEXT, RATE, "initial")
_SOLVE_KEYS = ("solve", "between")
# The other keys of a scenario file, and parameters that not every space has.
_RESERVED_KEYS = (
    "format model preset about varied-grids command events dormant generations time species "
    "terms constants equations local kernel distance sites links animals noise-range "
    "noise-memory"
)
# A species names columns and chooses among options, so it cannot be called like one of these.
_RESERVED_FROM_SPECIES = (
    "generation|row|column|variance|departure|attractor_distance|stable|state|growth|lyapunov|"
    "branch|outcome|replicate|error|pattern|cross|values|null|all|none|(aggregated|complete)_.*"
)


def is_table(name: str, raw: object, rule: Rule | None) -> bool:
    """Say whether a setting is a table of equations, under the scenario's present rule."""
    key = canonical(name)
    if key not in _NEWER_TABLES:
        return key in _TABLES
    return isinstance(raw, Mapping) and (rule is None or key not in _parameter_keys(rule))


def _parameter_keys(rule: Rule) -> set[str]:
    """Give the keys of the parameters that have the names of a rule's own parts."""
    terms = dict(rule.terms)
    return {canonical(name) for name in rule.names if name not in terms}


class _Equation(NamedTuple):
    """The formula of a species or a state, and whether it is given as NEXT or as RATE."""

    key: str
    text: str


class _Definitions(NamedTuple):
    """What some tables define, each by the name that formulas use."""

    species: dict[str, _Equation]
    states: dict[str, _Equation]
    terms: dict[str, str]
    constants: dict[str, Value]
    series: dict[str, Value]


def unfold(space: Space, rule: Rule | None, settings: Values) -> dict[str, Value]:
    """Turn the tables of equations among some settings into the settings that they stand for.

    Unless the tables bring a new species, whatever they leave out stays as it is.

    Args:
        space: The scenario's space.
        rule: Its present rule, or None if there is nothing to inherit.
        settings: Unchecked settings. Those that are no such tables are ignored.

    Returns:
        The rule under the key EQUATIONS if it changes, and the unchecked values of the constants,
        of the series, and of the parameters of species and states.
    """
    tables = {}
    for name, raw in settings.items():
        if is_table(name, raw, rule):
            tables[canonical(name)] = _read_table(name, raw)
    if not tables:
        return {}
    if space.built_in is None:
        raise InputError(f"the {space.name} model has equations of its own, and takes no formulas")
    if "species" not in tables and rule is None:
        raise InputError(
            "terms and constants need species, each in a table such as [species.moths]"
        )

    _refuse_misspelt_tables(settings, tables, rule)
    species_tables = tables.get("species", {})
    inherited = None
    if rule is not None and species_tables.keys() <= set(rule.species):
        inherited = rule
    formulas, values = _read_species(species_tables, inherited)
    states, initial_states = _read_states(tables.get("state", {}), inherited)
    given = _Definitions(
        species=formulas,
        states=states,
        terms={name: _read_term(name, raw) for name, raw in tables.get("terms", {}).items()},
        constants=tables.get("constants", {}),
        series=tables.get("series", {}),
    )

    new_rule = _with_constants_set_apart(space, _amended(inherited, given), given.constants)
    values |= initial_states | given.series
    for name in new_rule.constants:
        if written_name(name) in given.constants:
            values[name] = given.constants[written_name(name)]
    if inherited is not None:
        defined = {*given.terms, *given.constants, *given.series}
        _refuse_misspellings(
            new_rule, inherited, defined, names_in_formulas({**settings, **values})
        )
        if new_rule.is_like(inherited):
            return values

    _refuse_taken_names(space_of(space.name, new_rule), new_rule)
    first = new_rule.species[0]
    if f"follows-{first}" in values:
        cause = "a species can follow only one that is written before it"
        raise FormulaError(f"{first} comes first, and {cause}", first)
    return {EQUATIONS: new_rule} | values


def folded(own_rule: Rule, values: Values) -> dict[str, Value]:
    """Arrange values as a scenario file holds them, with the rule's own in their tables."""
    remaining = {name: value for name, value in values.items() if name != EQUATIONS}

    def table_of(name: str, prefixes: Mapping[str, str]) -> dict[str, Value]:
        table = {own_rule.formula_key: own_rule.texts[name]}
        for key, prefix in prefixes.items():
            if prefix + name in remaining:
                table[key] = remaining.pop(prefix + name)
        return table

    def values_of(names: Iterable[str]) -> dict[str, Value]:
        return {written_name(name): remaining.pop(name) for name in names if name in remaining}

    tables = {
        "species": {name: table_of(name, _PARAMETER_PREFIXES) for name in own_rule.species},
        "state": {name: table_of(name, {"initial": ""}) for name in own_rule.state_names},
        "terms": dict(own_rule.terms),
        "constants": values_of(own_rule.constants),
        "series": values_of(own_rule.series),
    }
    return remaining | {name: table for name, table in tables.items() if table}


def _read_table(name: str, raw: object) -> dict[str, Value]:
    if not isinstance(raw, Mapping):
        raise InputError(f"{name} must be a table, not {shorten(raw)}")
    return {str(key).strip(): value for key, value in raw.items()}


def _read_formula(name: str, raw: object) -> str:
    """Give a formula's text. A bare number is a formula too."""
    if isinstance(raw, numbers.Real) and not isinstance(raw, bool):
        return value_text(float(raw))
    if not isinstance(raw, str):
        raise FormulaError(f"the formula of {name} must be text, not {shorten(raw)}", name)
    return raw


def _read_term(name: str, raw: object) -> str:
    """Give a term's text. The table of a solve term becomes solve(equation, low, high)."""
    if not isinstance(raw, Mapping):
        return _read_formula(name, raw)
    entries = _read_entries("terms", name, raw, _SOLVE_KEYS)
    between = entries.get("between")
    if "solve" not in entries or not isinstance(between, list | tuple) or len(between) != 2:
        raise FormulaError(f'write {name} = {{ solve = "...", between = [0, 1] }}', name)
    parts = [_read_formula(name, part) for part in (entries["solve"], *between)]
    # Each part is parsed alone, so that a fault in its syntax is shown in the user's own text.
    equation, *bounds = parts
    parse(name, equation, is_equation=True)
    for bound in bounds:
        parse(name, bound)
    return f"solve({', '.join(parts)})"


def _read_entries(kind: str, name: str, raw: object, keys: Collection[str]) -> dict[str, Value]:
    """Check the keys of a table such as [species.moths]. A bare formula stands for its `next`."""
    if isinstance(raw, str):
        return {NEXT: raw}
    table = _read_table(f"{kind}.{name}", raw)
    entries = {canonical(key): value for key, value in table.items()}
    for key in entries:
        if key not in keys:
            cause = unknown("key", key, keys)
            hint = "settings of the whole scenario go above the first table"
            raise FormulaError(f"[{kind}.{name}] has {cause} ({hint})", key)
    return entries


def _take_equation(
    table: str, name: str, entries: dict[str, Value], inherited: Rule | None
) -> _Equation:
    """Take the formula out of a table's entries. If they hold none, give the inherited one."""
    keys = [key for key in (NEXT, RATE) if key in entries]
    if len(keys) > 1:
        raise FormulaError(f"[{table}.{name}] has both next and rate; keep one of them", name)
    if keys:
        [key] = keys
        return _Equation(key, _read_formula(name, entries.pop(key)))
    if inherited is None:
        cause = 'needs its formula, as next = "..." or, in continuous time, as rate = "..."'
        raise FormulaError(f"[{table}.{name}] {cause}", name)
    return _Equation(inherited.formula_key, inherited.texts[name])


def _read_species(
    raw_tables: Values, inherited: Rule | None
) -> tuple[dict[str, _Equation], dict[str, Value]]:
    """Give each species' formula, and the settings in their tables under the parameters' names."""
    if inherited is not None:
        raw_tables = {name: raw_tables.get(name, {}) for name in inherited.species}
    tables = {
        name: _read_entries("species", name, raw, _SPECIES_KEYS) for name, raw in raw_tables.items()
    }

    formulas = {}
    settings = {}
    for name, entries in tables.items():
        formulas[name] = _take_equation("species", name, entries, inherited)
        for key, value in entries.items():
            settings[_PARAMETER_PREFIXES[key] + name] = value
    return formulas, settings


def _read_states(
    raw_tables: Values, inherited: Rule | None
) -> tuple[dict[str, _Equation], dict[str, Value]]:
    """Give the formula of each state in some tables, and the initial values that they set."""
    known = dict(inherited.states) if inherited else {}
    formulas = {}
    initial = {}
    for name, raw in raw_tables.items():
        entries = _read_entries("state", name, raw, _STATE_KEYS)
        if name in known:
            formulas[name] = _take_equation("state", name, entries, inherited)
        else:
            formulas[name] = _take_equation("state", name, entries, inherited=None)
        if "initial" in entries or name not in known:
            initial[name] = entries.get("initial", 0.0)
    return formulas, initial


def _amended(old: Rule | None, given: _Definitions) -> Rule:
    """Add definitions to a rule, if there is one. Each replaces any other of the same name."""
    if old is None:
        return _rule_from(given)
    redefined = {*given.states, *given.terms, *given.constants, *given.series}

    def merged(existing: Mapping[str, Value], added: Mapping[str, Value]) -> dict[str, Value]:
        kept = [name for name in existing if name in added or name not in redefined]
        return {name: existing[name] for name in kept} | dict(added)

    old_states = {name: _Equation(old.formula_key, text) for name, text in old.states}
    return _rule_from(
        _Definitions(
            species=given.species,
            states=merged(old_states, given.states),
            terms=merged(dict(old.terms), given.terms),
            constants=merged(dict.fromkeys(map(written_name, old.constants)), given.constants),
            series=merged(dict.fromkeys(old.series), given.series),
        )
    )


def _rule_from(definitions: _Definitions) -> Rule:
    """Make a rule, whose species and states must all have the same kind of time."""
    equations = definitions.species | definitions.states
    first_with_key: dict[str, str] = {}
    for name, equation in equations.items():
        first_with_key.setdefault(equation.key, name)
    if len(first_with_key) > 1:
        cause = (
            f"{first_with_key[NEXT]} has next, but {first_with_key[RATE]} has rate; a scenario "
            "goes either by generations or in continuous time, so give all the same one"
        )
        raise FormulaError(cause, list(first_with_key.values())[-1])
    return Rule.of(
        {name: equation.text for name, equation in definitions.species.items()},
        terms=definitions.terms,
        constants=definitions.constants,
        states={name: equation.text for name, equation in definitions.states.items()},
        series=definitions.series,
        continuous=RATE in first_with_key,
    )


def _with_constants_set_apart(space: Space, rule: Rule, given: Collection[str]) -> Rule:
    """Put a prefix before each constant whose name is also that of something else, such as k.

    If no formula has it, one that is `given` was probably meant as that other thing, and is
    refused. One that is only inherited is dropped.
    """
    own_space = space_of(space.name, rule)
    in_formulas = {name for owner in rule.parsed for name in rule.names_in(owner)}
    constants = []
    for name in rule.constants:
        if _clashes(own_space, name) == 1:
            constants.append(name)
        elif name in in_formulas:
            constants.append(CONSTANT_PREFIX + name)
        elif name in given:
            raise _taken(space, name)
    if tuple(constants) == rule.constants:
        return rule
    return replace(rule, constants=tuple(constants))


def _taken(space: Space, name: str) -> FormulaError:
    """Make the error for a name that its space or a scenario file uses for something else."""
    if name.replace("_", "-") in _RESERVED_KEYS.split():
        role = "is kept for another use"
    else:
        role = f"is a parameter of the {space.name}, to be set above the first table"
    return FormulaError(f"the name {name} {role}; choose another name", name)


def _clashes(space: Space, name: str) -> int:
    """Count the parameters and other keys that have this name, or the same with hyphens."""
    taken = [parameter.name for parameter in space.parameters] + _RESERVED_KEYS.split()
    return len([other for other in taken if other in (name, name.replace("_", "-"))])


def _refuse_misspelt_tables(
    settings: Values, tables: Mapping[str, Values], rule: Rule | None
) -> None:
    """Refuse a table such as [states.quality], before its names are missed in the formulas."""
    defined = {name for table in tables.values() for name in table}
    if rule is not None:
        defined.update(rule.names)
    for written, meant in _MISSPELT_TABLES.items():
        if isinstance(settings.get(written), Mapping) and written not in defined:
            raise FormulaError(f"the table {written} must be called {meant}", written)


def _refuse_misspellings(
    new: Rule, old: Rule, given: Collection[str], in_mu: Collection[str]
) -> None:
    """Refuse an unused new name beside an old one like it, which it was meant to replace."""
    untouched = set(old.names).difference(given)
    for name in sorted(new.unused.difference(old.names, in_mu)):
        nearest = difflib.get_close_matches(name, untouched, n=1)
        if nearest:
            raise FormulaError(f"no formula uses {name}; did you mean '{nearest[0]}'?", name)


def _refuse_taken_names(space: Space, rule: Rule) -> None:
    """Refuse any name in a rule that is also the name of something else in its space."""
    terms = dict(rule.terms)
    for name in (*rule.species, *rule.state_names, *terms, *rule.series):
        # All but a term are themselves one of the space's parameters.
        allowed = 0 if name in terms else 1
        if _clashes(space, name) > allowed:
            raise _taken(space, name)

    columns = [(name, _RESERVED_FROM_SPECIES) for name in rule.species]
    columns += [(name, f"{_RESERVED_FROM_SPECIES}|forecast_.*") for name in rule.state_names]
    for name, pattern in columns:
        if re.fullmatch(pattern, name.lower()):
            raise FormulaError(f"{name} names a column or a choice; choose another name", name)
    for table, names in (("state", rule.states), ("series", rule.series)):
        if names and table in _parameter_keys(rule):
            raise FormulaError(f"the name {table} is that of a table; choose another name", table)
