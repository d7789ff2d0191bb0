"""What the user has changed in a run: in words, and by how hard it would be to do again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

from hptui.drawing.charts.differences import differences
from hptui.formulas.rule import Rule
from hptui.scenarios.catalogue import presets
from hptui.scenarios.edits import in_force_after
from hptui.scenarios.events import Edit, Event, Stroke
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import EQUATIONS
from hptui.scenarios.values import Value, value_text
from hptui.wording import counted, listed
from hptui.writing.documents import Document


class Worth(IntEnum):
    """How much would be lost with some changes, from the least to the most."""

    NOTHING = 0
    DISPERSAL = 1  # only what + and - change
    SETTINGS = 2  # other parameters, or strokes
    EQUATIONS = 3


def worth_of(events: Iterable[Event], scenario: Scenario) -> Worth:
    """Return the worth of the dearest among some events of a scenario."""
    worth = Worth.NOTHING
    for event in events:
        if isinstance(event, Stroke):
            worth = max(worth, Worth.SETTINGS)
        elif EQUATIONS in event.settings:
            return Worth.EQUATIONS
        elif event.settings.keys() == {scenario.kind.dispersal_speed}:
            worth = max(worth, Worth.DISPERSAL)
        else:
            worth = max(worth, Worth.SETTINGS)
    return worth


def describe_settings(settings: Values) -> str:
    """List new settings in words, such as "k = 4, r = 2.8". Equations stand for their constants."""
    if EQUATIONS in settings:
        return "the new equations"
    return ", ".join(f"{name} = {value_text(value)}" for name, value in settings.items())


def describe_event(event: Event) -> str:
    """Name an edit or a stroke, such as "k = 4"."""
    if isinstance(event, Edit):
        return describe_settings(event.settings)
    return "a stroke"


def count_events(events: Sequence[Event]) -> str:
    """Name a single event, and count several: "k = 4", "3 edits" or "2 edits and 9 strokes"."""
    if len(events) == 1:
        return describe_event(events[0])
    strokes = sum(isinstance(event, Stroke) for event in events)
    counts = {"edit": len(events) - strokes, "stroke": strokes}
    return listed(counted(count, noun) for noun, count in counts.items() if count)


def _rules_in(scenario: Scenario) -> set[Rule]:
    """Collect the equations of its own that a scenario has at any time."""
    settings = [scenario.values]
    settings += [event.settings for event in scenario.events if isinstance(event, Edit)]
    return {each[EQUATIONS] for each in settings if each.get(EQUATIONS) is not None}


def _preset_named(name: str, model: str) -> Scenario | None:
    if name not in presets():
        return None
    scenario = presets()[name].scenario()
    if scenario.model != model:
        return None
    return scenario


def _changed_values(values: Values, original: Scenario) -> dict[str, Value]:
    """Pick the parameters that the original has too, but with another value."""
    return {
        name: value
        for name, value in values.items()
        if name != EQUATIONS and original.values.get(name, value) != value
    }


def _describe_differences(scenario: Scenario, original: Scenario) -> str:
    """Name the values that differ from the original's once all the events have happened."""
    if scenario.species != original.species:  # then nearly every value has a new meaning
        return f"species {' '.join(scenario.species)}"
    final = in_force_after(scenario, scenario.events)
    before = {name: original.values[name] for name in _changed_values(final.values, original)}
    return differences(final, Scenario(final.model, {**final.values, **before}))[0]


@dataclass(frozen=True)
class RunLabel:
    """What sets a run apart from the preset or file that it came from.

    Attributes:
        changes: The differences in words, such as "edited equations, k 4, painted", or none.
    """

    changes: str
    worth: Worth

    @classmethod
    def of(cls, name: str, scenario: Scenario, opened: Scenario | None = None) -> "RunLabel":
        """Label a run, given the scenario that was `opened` if that is known.

        Equations count as edited unless they are known to stand in that scenario or in a preset.
        """
        originals = [each for each in (_preset_named(name, scenario.model), opened) if each]
        known_rules: set[Rule] = set()
        known_events: list[Event] = []
        for original in originals:
            known_rules |= _rules_in(original)
            known_events += original.events
        own_events = [event for event in scenario.events if event not in known_events]
        is_origin_known = bool(originals)
        if not is_origin_known:
            originals = [scenario]

        phrases = []
        worth = worth_of(own_events, scenario)
        if at_the_start := _changed_values(scenario.values, originals[-1]):
            worth = max(worth, worth_of([Edit(0, at_the_start)], scenario))
        has_unknown_rules = bool(_rules_in(scenario) - known_rules)
        if worth == Worth.EQUATIONS or (has_unknown_rules and is_origin_known):
            phrases.append("edited equations")
        elif has_unknown_rules:
            phrases.append("own equations")
        if has_unknown_rules:
            worth = Worth.EQUATIONS
        if any(isinstance(event, Stroke) for event in own_events):
            phrases.append("painted")
        if values := _describe_differences(scenario, originals[0]):
            phrases.append(values)
        if own_events and not phrases:
            phrases.append("changed and changed back")
        return cls(", ".join(phrases), worth)

    @classmethod
    def from_document(cls, stored: object) -> "RunLabel | None":
        """Read a label from a checkpoint's header, or return None if there is no sound one."""
        match stored:
            case {"changes": str(changes), "worth": str(worth)} if worth in Worth.__members__:
                return cls(changes, Worth[worth])
        return None

    def document(self) -> Document:
        """Give the label as a checkpoint's header holds it."""
        return {"changes": self.changes, "worth": self.worth.name}

    def title(self, name: str) -> str:
        """Name the run, as in "spiral: k 4, r 2.8"."""
        return ": ".join(part for part in (name, self.changes) if part) or "unnamed"
