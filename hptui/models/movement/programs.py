"""The law of leaving, as formulas that are compiled like a rule's.

In each event a share of a species leaves its patch. If that share is a number, or a value per
patch, it is part of the space's tables. Two things make it depend on what the patch holds:

- `mu` may be a formula.
- A *follower* lingers where its *leader* is dense, as parasitoids do among hosts. With n the
  leader's density, the *pull* of a patch is tau * n**beta, and 1 / (1 + pull) of the follower may
  leave.

A species with either is *steered*. Before each event it is split into those that are *mobile*,
which the tables then move, and those that are *kept*.
"""

import functools
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from hptui.formulas.derivatives import derivatives
from hptui.formulas.program import Program, build_program
from hptui.formulas.rule import Rule
from hptui.formulas.tree import ONE, ZERO, Node, number, postorder, where_greater
from hptui.kernels.aggregated.resting import LEAST_SHARE
from hptui.kernels.dispersal.splitting import GREATEST_PULL
from hptui.models.compiled_rule import CompiledRule
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import NO_LEADER, formula_names, leaders, mobility_names

_TAU = Node("name", value="tau")
_BETA = Node("name", value="beta")
_JUST_OVER_ONE = number(1 + 1e-12)  # a share up to this is 1 but for rounding
_WHOLE_POWERS = (1, 2, 3, 4)  # these are quicker by multiplication

_Power: TypeAlias = Callable[[Node], Node]  # raises a density to the power beta


class Steering(NamedTuple):
    """All that decides the form of the law. The values of tau, beta and the constants do not.

    Attributes:
        rule: The rule, with its formulas of mu.
        formulas: For each species, the name of its formula, or "" if its mu is none.
        leaders: For each species, the one that it follows, or NO_LEADER.
    """

    rule: Rule
    formulas: tuple[str, ...]
    leaders: tuple[int, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "Steering":
        """Read it from a scenario."""
        rule = rule_of(scenario)
        written = formula_names(scenario.values)
        formulas = [name if name in written else "" for name in mobility_names(scenario.kind.own)]
        followed = [NO_LEADER] * len(formulas)
        if scenario["tau"]:
            followed = leaders(scenario.values)
        return cls(rule, tuple(formulas), tuple(followed))

    @property
    def steered(self) -> tuple[int, ...]:
        """The indices of the species that are steered."""
        pairs = enumerate(zip(self.formulas, self.leaders, strict=True))
        return tuple(index for index, (name, leader) in pairs if name or leader != NO_LEADER)

    @property
    def heeds_densities(self) -> bool:
        """Whether who leaves depends on how many are there, so that none moves independently."""
        if any(leader != NO_LEADER for leader in self.leaders):
            return True
        nodes = postorder(map(self.share, self.steered))
        return any(node.op == "species" and node.value < len(self.leaders) for node in nodes)

    def share(self, species: int) -> Node:
        """Give a species' formula of mu, or 1 if the tables hold its mu."""
        return self.rule.movement_trees.get(self.formulas[species], ONE)

    def pull(self, species: int, power: _Power) -> Node:
        """Give the pull that holds a species, which is 0 unless it follows another."""
        if self.leaders[species] == NO_LEADER:
            return ZERO
        pull = Node("mul", power(_density(self.leaders[species])), _TAU)
        return where_greater(pull, number(GREATEST_PULL), number(GREATEST_PULL), pull)

    def mobile_share(self, species: int) -> Node:
        """Give the share of a species that is mobile."""
        pull = self.pull(species, lambda leader: Node("pow", leader, _BETA))
        return self.share(species) / (ONE + pull)

    def outflows(self) -> list[Node]:
        """Give how many of each species are mobile, in a form that can be differentiated."""
        outflows = []
        for species in range(len(self.formulas)):
            pull = self.pull(species, lambda leader: Node("pow", leader, _BETA))
            outflows.append(_density(species) * self.share(species) / (ONE + pull))
        return outflows


def _density(species: int) -> Node:
    return Node("species", value=species)


def _machine_power(base: Node, whole: int) -> Node:
    """Raise to the power beta, by multiplying if that is a small whole number. 0 says it is not."""
    if not whole:
        return Node("power", base, _BETA)
    square = Node("mul", base, base)
    return (base, square, Node("mul", square, base), Node("mul", square, square))[whole - 1]


def _split(everyone: Node, share: Node, pull: Node) -> tuple[Node, Node]:
    """Give the mobile and the kept. A share outside 0 to 1 makes one of them negative."""
    willing = everyone
    unwilling = ZERO
    if share is not ONE:
        willing = Node("mul", everyone, share)
        at_most_all = where_greater(willing, everyone, everyone, willing)
        willing = where_greater(willing, everyone * _JUST_OVER_ONE, willing, at_most_all)
        willing = where_greater(everyone, ZERO, willing, ZERO)  # An empty patch has no share.
        unwilling = everyone - willing
    if pull is ZERO:
        return willing, unwilling
    if share is not ONE:  # The pull must not hide a faulty share.
        pull = where_greater(ZERO, Node("min", willing, unwilling), ZERO, pull)
    mobile = willing / (ONE + pull)
    return mobile, unwilling + mobile * pull


@functools.lru_cache(maxsize=64)
def _compiled_split(steering: Steering, whole: int, uneven: Collection[str]) -> CompiledRule:
    steered = steering.steered

    def split_all(shares: list[Node]) -> list[Node]:
        outputs: list[Node] = []
        for species, share in zip(steered, shares, strict=True):
            pull = steering.pull(species, functools.partial(_machine_power, whole=whole))
            outputs += _split(_density(species), share, pull)
        return outputs

    shares = [steering.share(species) for species in steered]
    program: Program = build_program(shares, len(steering.formulas), uneven, finish=split_all)
    return CompiledRule(replace(program, split=steered), densities=any(steering.formulas))


def compiled_split(steering: Steering, beta: float, uneven: Collection[str]) -> CompiledRule:
    """Compile the splitting of each steered species. `uneven` is as in `step_program`."""
    whole = int(beta) if beta in _WHOLE_POWERS else 0
    return _compiled_split(steering, whole, frozenset(uneven))


@functools.lru_cache(maxsize=64)
def compiled_outflows(steering: Steering) -> CompiledRule:
    """Compile how many of each species are mobile, and then the Jacobian of that, row by row."""
    every_species = range(len(steering.formulas))
    outflows = steering.outflows()
    for species in every_species:
        if steering.formulas[species]:
            outflows[species] += _density(species) * number(LEAST_SHARE)
    columns = [derivatives(outflows, species) for species in every_species]

    # The formulas may have no value, or no slope, where a species is absent.
    outputs = [where_greater(_density(row), ZERO, outflows[row], ZERO) for row in every_species]
    for row in every_species:
        for column in every_species:
            if_absent = ONE if row == column else ZERO
            least = Node("min", _density(row), _density(column))
            outputs.append(where_greater(least, ZERO, columns[column][row], if_absent))
    return CompiledRule(build_program(outputs, len(outflows)), densities=False)
