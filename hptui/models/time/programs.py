"""A scenario's rates as compiled programs.

The programs read the species and the states as one stack of planes. The time, each series and the
weather reach them as *inputs*, which the solver sets anew for each stage of a step.
"""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from hptui.formulas.derivatives import derivatives
from hptui.formulas.program import Instruction, build_program
from hptui.formulas.rule import Rule, Variable
from hptui.formulas.tree import ONE, TIME, ZERO, Node, fold, number, where_greater, with_args
from hptui.kernels.simd.vectors import WIDTH
from hptui.models.compiled_rule import CompiledRule
from hptui.models.movement.programs import Steering

WEATHER = Node("weather")  # what the weather adds to the growth per head
# These stand among the constants. No formula of a user's can have such a name.
EVENTS = "events per unit of time"
_UNDEFINED = Node("div", ZERO, ZERO)


def name_of_leaving(species: int) -> str:
    """Name the constant that holds the highest rate at which the tables move a species."""
    return f"leaving {species}"


def series_leaf(name: str) -> Node:
    """Give the leaf that stands for a series in a rule's trees."""
    return Node("series", value=Variable(name))


class Inputs(NamedTuple):
    """The leaves that change with time, in the order of their places in memory.

    Attributes:
        shared: Those that are the same in all patches. Each has a vector, and the time is first.
        local: The others. Each has a plane.
    """

    shared: tuple[Node, ...]
    local: tuple[Node, ...]

    @classmethod
    def of(cls, rule: Rule, uneven: Collection[str], *, has_weather: bool) -> "Inputs":
        """List a rule's inputs. `uneven` names the traits that differ between patches."""
        shared = [series_leaf(name) for name in rule.used_series if name not in uneven]
        local = [series_leaf(name) for name in rule.used_series if name in uneven]
        if has_weather:
            local.append(WEATHER)
        return cls((TIME, *shared), tuple(local))


class RatePrograms(NamedTuple):
    """The compiled programs of one form of scenario.

    Attributes:
        rates: Gives the slope of each species and state. It also reads what one dispersal event
            has made of each species.
        stiffness: Estimates the fastest rate at which a disturbance of a patch dies away.
        outflows: Gives each species' density times the share that may leave. It is None if those
            shares are all in the tables of the space.
    """

    rates: CompiledRule
    stiffness: CompiledRule
    outflows: CompiledRule | None


def _variable(index: int) -> Node:
    return Node("species", value=index)


def _positive_part(value: Node) -> Node:
    return where_greater(ZERO, value, ZERO, value)


def _of_true_densities(trees: Sequence[Node], species: int) -> list[Node]:
    """Make formulas take a negative density as 0. A stage within a step may dip below zero."""

    def visit(node: Node, *args: Node) -> Node:
        if node.op == "species" and node.value < species:
            return _positive_part(node)
        return with_args(node, *args)

    return fold(trees, visit)


def _outflows(steering: Steering) -> list[Node]:
    """Give how many of each species are mobile. A negative mobility makes that NaN."""
    species_count = len(steering.formulas)
    outflows = []
    for species in range(species_count):
        density = _variable(species)
        if species not in steering.steered:
            outflows.append(density)
            continue
        [share] = _of_true_densities([steering.mobile_share(species)], species_count)
        checked = where_greater(ZERO, share, _UNDEFINED, share)
        # An empty patch has no share, and its formula may have no value.
        outflows.append(where_greater(density, ZERO, density * checked, ZERO))
    return outflows


def _rates(steering: Steering, exposed: Sequence[bool]) -> list[Node]:
    """Give each variable's slope, with dispersal and any weather."""
    rule = steering.rule
    slopes = _of_true_densities(rule.trees, len(rule.species))
    for species, outflow in enumerate(_outflows(steering)):
        density = _variable(species)
        # Nothing can take animals from a patch that has none.
        slope = where_greater(density, ZERO, slopes[species], _positive_part(slopes[species]))
        if exposed[species]:
            slope += density * WEATHER
        moved = _variable(len(rule.variables) + species)
        slopes[species] = slope + Node("name", value=EVENTS) * (moved - outflow)
    return slopes


def _stiffness(steering: Steering) -> Node:
    """Bound the eigenvalues that make a patch stiff, in a way that no choice of units affects.

    Each variable has its own damping, and for each other variable the geometric mean of their
    effects on each other. Dispersal can damp at up to twice the rate at which animals leave.
    """
    rule = steering.rule
    variables = range(len(rule.variables))
    outflows = steering.outflows()
    by_rates = [derivatives(rule.trees, variable) for variable in variables]
    by_outflows = [derivatives(outflows, variable) for variable in variables]

    def by_moving(row: int, column: int) -> Node:
        if row >= len(outflows):
            return ZERO
        return number(2) * Node("name", value=name_of_leaving(row)) * abs(by_outflows[column][row])

    def effect(row: int, column: int) -> Node:
        return abs(by_rates[column][row]) + by_moving(row, column)

    def if_known(
        value: Node,
    ) -> Node:  # A slope may be 0 / 0 or infinite where a species is absent.
        return where_greater(ONE / value, ZERO, value, ZERO)

    stiffness = ZERO
    for row in variables:
        bound = if_known(_positive_part(-by_rates[row][row])) + if_known(by_moving(row, row))
        for column in variables:
            both_ways = effect(row, column) * effect(column, row)
            if column != row and both_ways is not ZERO:
                bound += if_known(Node("sqrt", both_ways))
        stiffness = where_greater(bound, stiffness, bound, stiffness)
    [of_true_densities] = _of_true_densities([stiffness], len(rule.species))
    return of_true_densities


def _compile(trees: list[Node], variables: int, inputs: Inputs) -> CompiledRule:
    """Compile formulas that find each input at its place in `inputs`."""

    def mark(node: Node, *args: Node) -> Node:
        if node in inputs.shared:
            return Node("shared", value=node)
        if node in inputs.local:
            return Node("local", value=node)
        return with_args(node, *args)

    program = build_program(fold(trees, mark), variables)

    def placed(instruction: Instruction) -> Instruction:
        operation, *operands = instruction
        if operation == "shared":
            return operation, WIDTH * inputs.shared.index(program.shared[operands[0]])
        if operation == "local":
            return operation, inputs.local.index(program.local[operands[0]])
        return instruction

    instructions = tuple(map(placed, program.instructions))
    return CompiledRule(replace(program, instructions=instructions), densities=False)


@functools.lru_cache(maxsize=64)
def compiled_rates(steering: Steering, inputs: Inputs, exposed: tuple[bool, ...]) -> RatePrograms:
    """Compile the programs. `exposed` says of each species whether weather acts on it."""
    variables = len(steering.rule.variables)
    outflows = None
    if steering.steered:
        outflows = _compile(_outflows(steering), variables, inputs)
    return RatePrograms(
        rates=_compile(_rates(steering, exposed), variables, inputs),
        stiffness=_compile([_stiffness(steering)], variables, inputs),
        outflows=outflows,
    )
