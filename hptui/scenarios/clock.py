"""A scenario's clock: from its steps to generations or times and back, and the words for those."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hptui.errors import InputError, shorten
from hptui.scenarios.events import MOST_STEPS, Event
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.spaces import Space
from hptui.scenarios.values import Real, Whole

if TYPE_CHECKING:
    from hptui.scenarios.scenario import Scenario


STEP_ROUNDING = 1e-9  # how far a time may be from a whole number of steps, as a share


def moment(scenario: "Scenario", step: int) -> str:
    """Describe a step by the clock, as `generation 500` or `time 2.5`."""
    return f"{scenario.kind.clock} {scenario.time_of(step)}"


def duration(scenario: "Scenario", steps: int) -> str:
    """Describe a number of steps by the clock, as `1,200 generations` or `2.5 units of time`."""
    if scenario.kind.time_step:
        return f"{scenario.time_of(steps):,.12g} units of time"
    return f"{steps:,} generations"


def moment_in_words(scenario: "Scenario", step: int) -> str:
    """Name a step for a sentence, as `generation 1,200` or `time 2.5`."""
    return f"{scenario.kind.clock} {scenario.time_of(step):,.13g}"


def step_name(scenario: "Scenario") -> str:
    """Name what a bar of progress counts."""
    if scenario.kind.time_step:
        return "steps"
    return "generations"


def event_moment(scenario: "Scenario", step: int) -> str:
    """Describe the step of an event as a file gives it. The refuge model's count rows."""
    if has_rates(scenario.values):
        return f"time {scenario.time_of(step):.12g}"
    return f"generation {step}"


def row_of_event(scenario: "Scenario", time: object) -> int:
    """Find the row at which an event happens, from its time."""
    try:
        return count_steps(scenario, None, time)
    except InputError as error:
        raise InputError(f"an event's {error}") from None


def at_same_times(old: "Scenario", new: "Scenario") -> tuple[Event, ...]:
    """Give a scenario's events in the rows of another, which may have another `dt`."""
    if not (has_rates(old.values) and has_rates(new.values)) or old["dt"] == new["dt"]:
        return old.events
    return tuple(
        replace(event, generation=row_of_event(new, old.time_of(event.generation)))
        for event in old.events
    )


def length_name(space: Space) -> str:
    """Name the option that gives the length of a run in this space."""
    if space.time_step:
        return "time"
    return "generations"


def count_steps(scenario: "Scenario", generations: object, time: object) -> int:
    """Count the steps in a length, which must be given in the scenario's own measure."""
    option = length_name(scenario.kind)
    lengths = {"generations": generations, "time": time}
    length = lengths.pop(option)
    if any(other is not None for other in lengths.values()):
        subject = f"the {scenario.model} model"
        if has_rates(scenario.values):
            subject = "this scenario has rates, so its time is continuous, and it"
        raise InputError(f"{subject} takes its length as --{option}")
    if length is None:
        raise InputError(f"say how long to run, with --{option}")
    try:
        if scenario.kind.time_step is None:
            return Whole(0, MOST_STEPS)(length)
        dt = scenario[scenario.kind.time_step]
        steps = Real(0, MOST_STEPS * dt)(length) / dt
    except InputError as error:
        raise InputError(f"{option} {error}") from None
    if abs(steps - round(steps)) > STEP_ROUNDING * max(steps, 1):
        raise InputError(f"time {shorten(length)} is not a multiple of dt, which is {dt:g}")
    return round(steps)
