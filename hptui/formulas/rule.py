"""A rule: a formula for each species and state, with the terms, constants and series they use."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from hptui.formulas import checks
from hptui.formulas.derivatives import derivatives_by
from hptui.formulas.operators import EXTENDED_FORMAT, FIRST_FORMAT, OPERATORS
from hptui.formulas.parser import Parsed, parse
from hptui.formulas.printing import plain
from hptui.formulas.tree import TIME, Node, fold, number, postorder, with_args

# A constant whose name its space has taken, such as k, is the parameter `constants.k`.
CONSTANT_PREFIX = "constants."
COORDINATES = ("x", "y")
NEXT = "next"
RATE = "rate"
# What these names mean in a rule that does not define them. A coordinate is like a constant
# with a value for each patch.
BUILT_IN_NAMES = {
    "pi": number(math.pi),
    "t": TIME,
    **{name: Node("name", value=name) for name in COORDINATES},
}


class Variable(NamedTuple):
    """A species or a state, as it is now or as it was `lag` generations ago."""

    name: str
    lag: int = 0

    def __str__(self) -> str:
        if self.lag:
            return f"{self.name}[t-{self.lag}]"
        return self.name


def written_name(constant: str) -> str:
    """Give the name by which formulas call a constant, given its name as a parameter."""
    return constant.removeprefix(CONSTANT_PREFIX)


def _jumps_in(trees: Iterable[Node]) -> list[Node]:
    """List the operations whose results can jump, such as conditions."""
    flat = {name for name, entry in OPERATORS.items() if entry.derivative is None}
    return [node for node in postorder(trees) if node.op == "mod" or node.op in flat]


@dataclass(frozen=True)
class Rule:
    """What happens in one patch, in one generation or at one moment. It is checked when made.

    A patch holds *variables*: first the species, then the states, and then the earlier values that
    the lags need. States and lags never move, so they are called *stationary*. The values of the
    constants and of the series are parameters of a scenario, and no part of the rule.

    Attributes:
        species: The names of the species.
        formulas: The formula of each species' next density, or of its rate of change.
        terms: The name and formula of each term, which other formulas may use by name.
        constants: The constants, by their names as parameters.
        states: The name of each state, and the formula of its next value.
        series: The names of the series.
        movement: The name and formula of each species' `mu` that is a formula. A scenario copies
            them here from its parameters, so that all which they use counts as used.
        continuous: Whether time is continuous, so that the formulas of the species and the states
            give rates of change in place of next values.
        trees: The next value or the rate of each variable as a tree, with the terms filled in.
        movement_trees: The tree of each formula in `movement`, by its name.
    """

    species: tuple[str, ...]
    formulas: tuple[str, ...]
    terms: tuple[tuple[str, str], ...] = ()
    constants: tuple[str, ...] = ()
    states: tuple[tuple[str, str], ...] = ()
    series: tuple[str, ...] = ()
    movement: tuple[tuple[str, str], ...] = ()
    trees: tuple[Node, ...] = field(init=False, compare=False, repr=False)
    movement_trees: dict[str, Node] = field(init=False, compare=False, repr=False)
    # Each constant that has a description, with it. They are no part of what the rule does.
    descriptions: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False)
    continuous: bool = False

    @classmethod
    def of(
        cls,
        formulas: Mapping[str, str],
        terms: Mapping[str, str],
        constants: Iterable[str],
        states: Mapping[str, str] | None = None,
        series: Iterable[str] = (),
        *,
        continuous: bool = False,
    ) -> "Rule":
        """Make a rule from the formulas of its species, its terms and its states, each by name."""
        return cls(
            species=tuple(formulas),
            formulas=tuple(formulas.values()),
            terms=tuple(terms.items()),
            constants=tuple(constants),
            states=tuple((states or {}).items()),
            series=tuple(series),
            continuous=continuous,
        )

    def __post_init__(self) -> None:
        checks.check_definitions(self, BUILT_IN_NAMES)
        trees = self._build_trees()
        count = len(self.variables)
        object.__setattr__(self, "trees", trees[:count])
        movement_trees = dict(zip(dict(self.movement), trees[count:], strict=True))
        object.__setattr__(self, "movement_trees", movement_trees)
        checks.check_operations(self)

    def __reduce__(self) -> tuple[type["Rule"], tuple[object, ...]]:
        """Pickle only the text. The trees are built again from it."""
        parts = (self.species, self.formulas, self.terms, self.constants, self.states, self.series)
        return Rule, (*parts, self.movement, self.descriptions, self.continuous)

    def description_of(self, constant: str) -> str:
        """Say what a constant means, or give "" if nobody has said."""
        return dict(self.descriptions).get(written_name(constant), "")

    def __str__(self) -> str:
        """Write the formulas in a form that spacing and the order of the terms do not affect.

        The seeds of studies are derived from this text, so it must not change.
        """
        labels = {name: name for name in self.species}
        labels |= {name: f"state {name}" for name in self.state_names}
        if self.continuous:
            labels = {name: f"rate of {label}" for name, label in labels.items()}
        labels |= {name: name for name in sorted(dict(self.terms))}
        lines = [f"{label} = {plain(self.parsed[name].tree)}" for name, label in labels.items()]
        return "; ".join(lines)

    def is_like(self, other: "Rule") -> bool:
        """Say whether two rules differ only in spacing, or in the order of terms and constants."""
        return (
            str(self) == str(other)
            and set(self.constants) == set(other.constants)
            and set(self.series) == set(other.series)
        )

    # What is written

    @cached_property
    def texts(self) -> dict[str, str]:
        """The formula of each species, state and term, and those of movement."""
        of_species = dict(zip(self.species, self.formulas, strict=True))
        return of_species | dict(self.states) | dict(self.terms) | dict(self.movement)

    @cached_property
    def parsed(self) -> dict[str, Parsed]:
        """The parsed formula of each species, state and term, with no name filled in."""
        return {name: parse(name, text) for name, text in self.texts.items()}

    @property
    def formula_key(self) -> str:
        """The key under which a scenario file gives the formula of a species or a state."""
        if self.continuous:
            return RATE
        return NEXT

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The names of the states."""
        return tuple(name for name, _ in self.states)

    @cached_property
    def solved_terms(self) -> tuple[str, ...]:
        """The names of the solve terms."""
        return tuple(name for name, _ in self.terms if self.parsed[name].tree.op == "solve")

    @property
    def names(self) -> list[str]:
        """All the names that it defines, as formulas write them. The species come first."""
        term_names = [name for name, _ in self.terms]
        constant_names = map(written_name, self.constants)
        return [*self.species, *self.state_names, *term_names, *constant_names, *self.series]

    def names_in(self, owner: str) -> list[str]:
        """List the names that are written in the formula of a species, state or term."""
        return [use.text for use in self.parsed[owner].names]

    @cached_property
    def format(self) -> int:
        """The first scenario format that has all that the rule uses."""
        defined = self.names
        if self.continuous:
            return EXTENDED_FORMAT
        if self.states or self.series or self.movement or not set(self.constants) <= set(defined):
            return EXTENDED_FORMAT
        formats = [FIRST_FORMAT]
        for node in postorder(parsed.tree for parsed in self.parsed.values()):
            if node.op in OPERATORS:
                formats.append(OPERATORS[node.op].since)
            elif node.op != "number" and not (node.op == "name" and node.value in defined):
                formats.append(EXTENDED_FORMAT)
        return max(formats)

    # What is used

    def _reached_from(self, owners: Iterable[str]) -> frozenset[str]:
        """Give these names, and all that their formulas use, directly or through others."""
        reached: set[str] = set()
        waiting = list(owners)
        while waiting:
            name = waiting.pop()
            if name not in reached and name in self.parsed:
                waiting.extend(self.names_in(name))
            reached.add(name)
        return frozenset(reached)

    @cached_property
    def _reached(self) -> frozenset[str]:
        """The names that the formula of some species or state reaches."""
        return self._reached_from([*self.species, *self.state_names, *dict(self.movement)])

    @cached_property
    def passive_states(self) -> tuple[str, ...]:
        """The states that have no effect on any species, such as a running sum of damage."""
        effective = self._reached_from([*self.species, *dict(self.movement)])
        return tuple(name for name in self.state_names if name not in effective)

    @cached_property
    def unused(self) -> frozenset[str]:
        """The terms, constants and series that no formula of a species or state reaches."""
        return frozenset(self.names) - self._reached

    @cached_property
    def used_constants(self) -> tuple[str, ...]:
        """The constants that are not `unused`."""
        return tuple(name for name in self.constants if written_name(name) in self._reached)

    @cached_property
    def used_series(self) -> tuple[str, ...]:
        """The series that are not `unused`."""
        return tuple(name for name in self.series if name in self._reached)

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        """Those of x and y that it uses, with their built-in meaning."""
        built_in = self._reached.difference(self.names)
        return tuple(name for name in COORDINATES if name in built_in)

    @cached_property
    def patch_traits(self) -> tuple[str, ...]:
        """The names of all in the formulas that may set one patch apart from another."""
        return (*self.used_constants, *self.coordinates, *self.used_series)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """What a patch holds. A lag of three generations needs those of one and two as well."""
        present = [*self.species, *self.state_names]
        longest = dict.fromkeys(present, 0)
        written = [parsed.tree for name, parsed in self.parsed.items() if name in self._reached]
        for node in postorder(written):
            if node.op == "lag" and node.value[0] in longest:
                name, lag = node.value
                longest[name] = max(longest[name], lag)
        variables = [Variable(name) for name in present]
        for name in present:
            variables += [Variable(name, lag) for lag in range(1, longest[name] + 1)]
        return tuple(variables)

    @cached_property
    def stationary(self) -> tuple[Variable, ...]:
        """The variables that never move: the states, and then the lags."""
        return self.variables[len(self.species) :]

    @cached_property
    def _leaf_kinds(self) -> frozenset[str]:
        trees = [*self.trees, *self.movement_trees.values()]
        return frozenset(node.op for node in postorder(trees) if not node.args)

    @property
    def uses_time(self) -> bool:
        """Whether `t` stands in a formula, other than in a lag."""
        return "time" in self._leaf_kinds

    @property
    def is_random(self) -> bool:
        """Whether a formula draws `normal()`."""
        return "normal" in self._leaf_kinds

    @property
    def is_autonomous(self) -> bool:
        """Whether the formulas are the same at all times, as they use neither `t` nor a series."""
        return not (self.uses_time or self.used_series)

    @cached_property
    def is_forced(self) -> bool:
        """Whether time, a series or a draw acts on the patches from outside."""
        return self.is_random or not self.is_autonomous

    @cached_property
    def has_jumps(self) -> bool:
        """Whether a result can jump as a variable changes, as at a condition on a density."""
        return any(node.varies for node in _jumps_in(self.trees))

    @cached_property
    def has_jumps_of_any_kind(self) -> bool:
        """Whether a result or a mobility can jump, as a variable or the time changes."""
        jumps = _jumps_in([*self.trees, *self.movement_trees.values()])
        return any(node.varies or node.is_timed for node in jumps)

    @cached_property
    def is_plain(self) -> bool:
        """Whether a patch's next densities follow from its present densities alone.

        This is the guard of every method that knows only densities. Such a method must not be
        applied to a rule with states, lags or forcing.
        """
        return not (self.stationary or self.is_forced)

    def frozen(self) -> "Rule":
        """Give a rule in which `t`, `x`, `y` and the series are constants, and `normal()` is 0."""

        def frozen_text(text: str) -> str:
            for name in self.series:
                text = re.sub(rf"\b{name}\s*\[[^]]*]", name, text)
            return re.sub(r"\bnormal\s*\(\s*\)", "(0)", text)

        constants = [*self.used_constants, *self.coordinates, *self.used_series]
        if self.uses_time:
            constants.append("t")
        used_terms = [(name, text) for name, text in self.terms if name not in self.unused]
        return Rule(
            species=self.species,
            formulas=tuple(map(frozen_text, self.formulas)),
            terms=tuple((name, frozen_text(text)) for name, text in used_terms),
            states=tuple((name, frozen_text(text)) for name, text in self.states),
            constants=tuple(constants),
            continuous=self.continuous,
        )

    # The trees

    def leaf_for(self, written: Node) -> Node:
        """Give what a name or a lag in a parsed formula stands for. A term is left as it is."""
        if written.op == "lag":
            variable = Variable(*written.value)
        elif written.op == "name":
            variable = Variable(written.value)
        else:
            return written
        name = variable.name
        if variable in self.variables:
            return Node("species", value=self.variables.index(variable))
        if name in self.series:
            return Node("series", value=variable)
        if CONSTANT_PREFIX + name in self.constants:
            return Node("name", value=CONSTANT_PREFIX + name)
        if name in self.names:
            return written
        return BUILT_IN_NAMES[name]

    def _build_trees(self) -> tuple[Node, ...]:
        """Build the trees of the variables and of movement. Only traits are left as names."""
        terms: dict[str, Node] = {}

        def fill_in(node: Node, *args: Node) -> Node:
            if node.op == "name" and node.value in terms:
                return terms[node.value]
            if node.op == "solve":
                equation, low, high = args
                [slope] = derivatives_by([equation], Node("unknown", value=node.value))
                return Node("root", equation, slope, low, high, value=node.value)
            return self.leaf_for(with_args(node, *args))

        for name in checks.terms_in_order(self):
            terms[name] = Node("unknown", value=name)  # as a solve term sees itself
            [terms[name]] = fold([self.parsed[name].tree], fill_in)

        def next_value(variable: Variable) -> Node:
            if variable.lag == 0:
                return self.parsed[variable.name].tree
            return Node("lag", value=(variable.name, variable.lag - 1))

        of_movement = [self.parsed[name].tree for name, _ in self.movement]
        return tuple(fold([*map(next_value, self.variables), *of_movement], fill_in))
