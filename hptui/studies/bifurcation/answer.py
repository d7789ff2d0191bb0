"""What a bifurcation diagram shows, in sentences."""

from hptui.analysis.rates.trajectory import CHAOS_PER_CYCLE
from hptui.analysis.stability.long_run import IRREGULAR_ABOVE
from hptui.analysis.stability.survivors import ENDINGS, PERSISTS, in_words
from hptui.studies.bifurcation.charts import Branch, Branches
from hptui.studies.bifurcation.rows import COMPLETE
from hptui.studies.core.study import FAILED
from hptui.studies.design.axes import Axis
from hptui.studies.design.combinations import Design
from hptui.studies.summaries.stretches import at_values


def _behaviour(branch: Branch, *, by_chance: bool) -> str:
    """Say what an orbit does that keeps every species."""
    if branch.settled is False:
        return "has not settled"
    if branch.period == 1:
        return "comes to rest"
    if by_chance:
        return "fluctuates with chance"
    if branch.period:
        return "cycles"
    if branch.exponent is None:
        return "fluctuates"
    least = CHAOS_PER_CYCLE / branch.cycle_time if branch.cycle_time else IRREGULAR_ABOVE
    if branch.exponent > least:
        return "is chaotic"
    return "cycles"


def _loss(outcome: str) -> str:
    if outcome == FAILED:
        return "could not be followed"
    return ENDINGS.get(outcome, f"ends with {in_words(outcome)}")


def _has_chance(design: Design, value: float) -> bool:
    """Say whether the complete model has weather or whole animals at a value of the parameter."""
    if design.names[0] == "noise" and value:
        return True
    has_weather = design.names[0] != "noise" and design.scenario.values.get("noise")
    return bool(has_weather or design.scenario.counts_animals)


def _clauses(axis: Axis, values_by_words: dict[str, set[float]]) -> str:
    """Say what happens where, such as `cycles at r = 2 to 3; it is chaotic at r = 3.1`."""
    return "; it ".join(
        f"{words} {at_values(axis, values)}" for words, values in values_by_words.items()
    )


def diagram_answer(design: Design, branches: Branches, model: str) -> str:
    """Say what the scenario's own start does along the parameter. Any loss comes first."""
    losses: dict[str, set[float]] = {}
    behaviours: dict[str, set[float]] = {}
    for at_one_value in sorted(branches.by_value(), key=lambda each: each[0].value):
        own = next((branch for branch in at_one_value if branch.from_start), at_one_value[0])
        outcome = own.start_outcome or own.outcome
        if outcome == PERSISTS:
            by_chance = model == COMPLETE and _has_chance(design, own.value)
            behaviours.setdefault(_behaviour(own, by_chance=by_chance), set()).add(own.value)
        else:
            losses.setdefault(_loss(outcome), set()).add(own.value)

    [axis] = design.axes
    subject = f"From the scenario's own start, the {model} model"
    sentences = []
    for values_by_words in (losses, behaviours):
        if values_by_words:
            sentences.append(f"{subject} {_clauses(axis, values_by_words)}.")
            subject = "With every species, it"
    return " ".join(sentences)
