"""What a rule must satisfy beyond the syntax of each formula. A fault is a FormulaError."""

import difflib
import graphlib
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

from hptui.errors import shorten
from hptui.formulas.operators import FUNCTIONS
from hptui.formulas.parser import NAME, RESERVED_FUNCTIONS, FormulaError, Token
from hptui.formulas.tree import Node, postorder

if TYPE_CHECKING:
    from hptui.formulas.rule import Rule

MOST_SPECIES = 6
MOST_STATES = 10
MOST_SERIES = 10
MOST_TERMS = 40
MOST_CONSTANTS = 60
MOST_OPERATIONS = 400
LONGEST_NAME = 30


def check_definitions(rule: "Rule", built_in_names: Collection[str]) -> None:
    """Refuse a rule that defines too much, or whose names or their uses are faulty."""
    _check_counts(rule)
    _check_names(rule)
    for owner in rule.parsed:
        _check_uses(rule, owner, built_in_names)
        _check_solve(rule, owner)
        if rule.continuous:
            _check_needs_no_generations(rule, owner)


def check_operations(rule: "Rule") -> None:
    """Refuse a rule whose trees are too large."""
    trees = [*rule.trees, *rule.movement_trees.values()]
    operations = len([node for node in postorder(trees) if node.args])
    if operations > MOST_OPERATIONS:
        cause = f"the formulas hold {operations:,} operations; the limit is {MOST_OPERATIONS}"
        longest = max(rule.texts, key=lambda name: len(rule.texts[name]))
        raise FormulaError(cause, longest)


def terms_in_order(rule: "Rule") -> list[str]:
    """List each term after those that it uses, and refuse terms that use each other."""
    terms = dict(rule.terms)
    needs = {}
    for term in terms:
        needs[term] = [name for name in rule.names_in(term) if name in terms]
        if term in rule.solved_terms:
            needs[term] = [name for name in needs[term] if name != term]
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]  # graphlib lists each term before the one that needs it
        owner, needed = cycle[:2]
        use = next(use for use in rule.parsed[owner].names if use.text == needed)
        cause = f"circular terms: {' needs '.join(cycle)}"
        if any(term in rule.solved_terms for term in cycle):
            cause += "; write the whole equation inside the solve term"
        raise _error(rule, owner, use, cause) from None


def _error(rule: "Rule", owner: str, use: Token, cause: str) -> FormulaError:
    return FormulaError(cause, owner, rule.texts[owner], use.start, use.start + len(use.text))


def _check_counts(rule: "Rule") -> None:
    if not rule.species:
        raise FormulaError("the equations need at least one species")
    for what, names, most in (
        ("species", rule.species, MOST_SPECIES),
        ("states", rule.state_names, MOST_STATES),
        ("series", rule.series, MOST_SERIES),
        ("terms", list(dict(rule.terms)), MOST_TERMS),
        ("constants", rule.constants, MOST_CONSTANTS),
    ):
        if len(names) > most:
            raise FormulaError(f"{len(names)} {what}: the limit is {most}", names[most])


def _check_names(rule: "Rule") -> None:
    """Refuse a name that is badly formed, or that could be taken for another."""
    seen: set[str] = set()
    for name in rule.names:
        if not re.fullmatch(NAME, name) or len(name) > LONGEST_NAME:
            cause = f"begin with a letter, and use up to {LONGEST_NAME} letters, digits or _"
            raise FormulaError(f"{shorten(name)} cannot be a name: {cause}", name)
        if name in RESERVED_FUNCTIONS:
            raise FormulaError(f"{name} is a function; choose another name", name)
        if name in seen:
            raise FormulaError(f"{name} is defined twice", name)
        seen.add(name)

    # These name columns and files, where case may not count.
    kinds: dict[str, str] = {}
    for name in (*rule.species, *rule.state_names):
        if name.lower() in kinds:
            cause = f"{name} differs from another {kinds[name.lower()]} only in case"
            raise FormulaError(cause, name)
        kinds[name.lower()] = "species" if name in rule.species else "state"


def _check_uses(rule: "Rule", owner: str, built_in_names: Collection[str]) -> None:
    """Refuse a formula that uses a name which is not defined, or a lag of what has no past."""
    defined = [*rule.names, *built_in_names]
    for use in rule.parsed[owner].names:
        if use.text not in defined:
            hint = _hint_for_unknown(rule, use.text)
            raise _error(rule, owner, use, f"unknown name {shorten(use.text)}; {hint}")
    for use in rule.parsed[owner].lagged:
        if use.text not in (*rule.species, *rule.state_names, *rule.series):
            cause = f"only a species, a state or a series can have a lag, and {use.text} is none"
            raise _error(rule, owner, use, cause)


def _check_needs_no_generations(rule: "Rule", owner: str) -> None:
    """Refuse a lag or a draw, as those have no meaning in continuous time."""
    parsed = rule.parsed[owner]
    for use in parsed.lagged:
        cause = (
            "a lag counts generations, so it cannot be used with rate; for a delayed effect, "
            f"add a state that follows {use.text}, with rate = ({use.text} - the state) / delay"
        )
        raise _error(rule, owner, use, cause)
    if any(node.op == "normal" for node in postorder([parsed.tree])):
        cause = (
            "normal() is drawn once a generation, so it cannot be used with rate; "
            "for chance in continuous time, set noise"
        )
        text = rule.texts[owner]
        start = text.find("normal")
        raise FormulaError(cause, owner, text, start, start + len("normal"))


def _check_solve(rule: "Rule", owner: str) -> None:
    """Refuse a `solve` that is no term, or whose unknown is not where it belongs."""
    if rule.parsed[owner].tree.op != "solve":
        return
    text = rule.texts[owner]
    if owner not in dict(rule.terms):
        raise FormulaError("solve must be a term of its own", owner, text, 0, len(text))
    equation, *bounds = rule.parsed[owner].tree.args
    unknown = Node("name", value=owner)
    if unknown not in postorder([equation]):
        cause = f"the equation must hold its unknown, which is {owner}"
        raise FormulaError(cause, owner, text, 0, len(text))
    if unknown in postorder(bounds):
        last_use = [use for use in rule.parsed[owner].names if use.text == owner][-1]
        raise _error(rule, owner, last_use, f"the range of {owner} cannot depend on {owner}")
    low, high = bounds
    if low.op == high.op == "number" and low.value >= high.value:
        cause = f"the range of {owner} must run from a lower number to a higher one"
        raise FormulaError(cause, owner, text, 0, len(text))


def _hint_for_unknown(rule: "Rule", name: str) -> str:
    if name in FUNCTIONS:
        return f"it is a function, so write {name}(...)"
    if name == "normal":
        return "for a random draw, write normal()"
    if name == "π":
        return "write pi"
    spellings = {defined.lower(): defined for defined in rule.names}
    nearest = difflib.get_close_matches(name.lower(), spellings, n=1)
    if nearest:
        return f"did you mean '{spellings[nearest[0]]}'?"
    return "define it as a constant or a term"
