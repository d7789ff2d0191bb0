"""What a scenario's events do to its values, and the checks that a run can follow them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from hptui.errors import InputError
from hptui.scenarios.clock import (
    STEP_ROUNDING,
    duration,
    event_moment,
)
from hptui.scenarios.events import Edit, Event, Stroke
from hptui.scenarios.habitat import require_alike
from hptui.scenarios.parameters import Values
from hptui.scenarios.series import After, TimeSeries, grid_in
from hptui.scenarios.species import (
    EQUATIONS,
)

if TYPE_CHECKING:
    from hptui.scenarios.scenario import Scenario


def phases(scenario: "Scenario") -> Iterator["Scenario"]:
    """Yield the values in force at first and after each edit, as scenarios without events."""
    current = replace(scenario, events=())
    yield current
    for event in scenario.events:
        if isinstance(event, Edit):
            current = current.with_values(event.settings)
            yield current


def in_force_after(scenario: "Scenario", events: Iterable[Event]) -> "Scenario":
    """Give the scenario's values once these of its events have happened."""
    *_, last = phases(replace(scenario, events=tuple(events)))
    return last


def changed_names(before: "Scenario", after: "Scenario") -> set[str]:
    """Name the parameters whose values differ between two scenarios, or that only one has."""
    old = before.values
    new = after.values
    changed = set(old.keys() ^ new.keys())
    for name, value in new.items():
        if value is not old.get(name) and value != old.get(name):
            changed.add(name)
    return changed


class SeriesEnd(NamedTuple):
    """The last step that a series reaches, and the words that say so."""

    generation: int
    cause: str


def series_end(current: "Scenario") -> SeriesEnd | None:
    """Find the first end of any series that is in use, and that neither repeats nor is held."""
    own_rule = current.values.get(EQUATIONS)
    if own_rule is None:
        return None
    ends = []
    for name in own_rule.used_series:
        series: TimeSeries = current.values[name]
        if series.after is After.STOP:
            file = series.source or "FILE"
            last_step = len(series)
            extent = f"for only {len(series):,} generations"
            if own_rule.continuous:
                last_time = series.times[-1] if series.times else len(series) - 1
                last_step = math.floor(last_time / current["dt"] * (1 + STEP_ROUNDING))
                extent = f"only up to time {last_time:,.12g}"
            cause = (
                f"the series {name} has values {extent}; to go on "
                f'beyond them, write {name} = {{ file = "{file}", after = "repeat" }} or "hold"'
                f" (in the app or with --set: {file} then repeat)"
            )
            ends.append(SeriesEnd(last_step, cause))
    return min(ends, default=None)


def require_series_to_last(scenario: "Scenario", steps: int) -> None:
    """Refuse a run of so many steps if it would outlast a series while that is in force."""
    edits = [event.generation for event in scenario.events if isinstance(event, Edit)]
    for phase, first, stop in zip(phases(scenario), [0, *edits], [*edits, steps], strict=True):
        end = series_end(phase)
        if end is not None and max(first, end.generation) < min(stop, steps):
            raise InputError(f"the run would last {duration(scenario, steps)}, but {end.cause}")


def goes_on(scenario: "Scenario", settings: Values) -> bool:
    """Say whether a run can take these checked settings without starting again."""
    edited = scenario.with_values(settings)
    if edited.species != scenario.species or edited.states != scenario.states:
        return False
    if edited.kind.clock != scenario.kind.clock:
        return False
    return all(edited.kind.by_name[name].live for name in settings)


def checked_events(
    scenario: "Scenario",
    events: tuple[Event, ...],
    prepare: Callable[["Scenario", Values], Values] = lambda current, settings: settings,
) -> tuple[Event, ...]:
    """Put events in order, and check each against the values in force at its time.

    Args:
        scenario: The scenario at the start of the run.
        events: Its events, in any order.
        prepare: Gets the values in force before each edit and the edit's settings, and returns
            the settings to be read.
    """
    current = replace(scenario, events=())
    checked: list[Event] = []
    for event in sorted(events, key=lambda event: event.generation):
        try:
            if isinstance(event, Edit):
                settings = current.read(prepare(current, event.settings))
                current = current.with_values(settings)
                _check_edit(settings, first=scenario, edited=current)
                checked.append(Edit(event.generation, settings))
            else:
                _check_stroke(event, current)
                checked.append(event)
        except InputError as error:
            raise InputError(
                f"event at {event_moment(scenario, event.generation)}: {error}"
            ) from None
    return tuple(checked)


def _check_edit(settings: Values, *, first: "Scenario", edited: "Scenario") -> None:
    """Refuse settings that a run which began as `first` cannot take while it goes on."""
    if edited.species != first.species:
        raise InputError("the species cannot change during a run")
    if edited.states != first.states:
        raise InputError("a state cannot be added or taken away during a run")
    if edited.kind.clock != first.kind.clock:
        raise InputError("the equations cannot change between next and rate during a run")
    for name in settings:
        if not edited.kind.by_name[name].live:
            raise InputError(f"{name} cannot change during a run")
    grids = first.kind.grids(first.values)
    for name, value in settings.items():
        if grid := grid_in(value):
            grids[f"the new {name}"] = grid
    require_alike(grids)
    require_effects(edited, settings)


def _check_stroke(stroke: Stroke, scenario: "Scenario") -> None:
    rows, columns = scenario.shape
    if stroke.row >= rows or stroke.column >= columns:
        raise InputError(f"patch {stroke.row},{stroke.column} does not exist")
    if len(stroke.add) != len(scenario.species):
        raise InputError("it is a brush stroke for other species")


def require_effects(scenario: "Scenario", settings: Values) -> None:
    """Refuse any of the settings that does not apply to the scenario."""
    # Equations come with all their constants and starts, whether or not those are in use.
    exempt = []
    if EQUATIONS in settings:
        exempt = settings[EQUATIONS].names
    for name in settings:
        if name not in exempt:
            scenario.require_effect(name)
