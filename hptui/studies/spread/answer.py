"""What `spread` says about each invasion, in words."""

import math

from hptui.analysis.invasion.experiment import Invasion
from hptui.analysis.invasion.fronts import Front, Kind
from hptui.analysis.invasion.strip import Ending
from hptui.analysis.linear.landing import is_single_row
from hptui.scenarios.scenario import Scenario
from hptui.studies.design.unused_settings import chance_notes
from hptui.wording import figures, listed

_SAME_SPEED = 0.02  # of the faster front


def _stretch(length: float, invasion: Invasion) -> str:
    if invasion.interval:
        return f"{figures(length)} units of time"
    return f"{length:,.0f} generations"


def _speed_text(speed: float, invasion: Invasion) -> str:
    shown = figures(speed)
    unit = "patch" if shown == "1" else "patches"
    if invasion.interval:
        return f"{shown} {unit} per unit of time"
    return f"{shown} {unit} per generation"


def _habitat(invasion: Invasion) -> str:
    if invasion.residents and invasion.residents.species:
        return f"a habitat that holds {listed(invasion.residents.species)}"
    return "an empty habitat"


def _why_no_front(invasion: Invasion) -> str:
    if invasion.tracks:
        last = invasion.tracks.generations[-1]
        return f"The release had all but died out after {_stretch(last, invasion)}."
    return "They do not increase when rare, and no larger release establishes itself either."


def _why_pinned(invasion: Invasion) -> str:
    assert invasion.tracks is not None
    half = invasion.tracks.generations[-1] / 2
    fact = f"it moved less than one patch in the last {_stretch(half, invasion)}."
    if invasion.rare and not invasion.rare.moves:
        return f"{fact} None of them leave a patch where they are rare."
    return f"{fact} Too few reach the next patch to establish themselves there."


def _accelerating(front: Front, invasion: Invasion) -> str:
    words = "The front is still accelerating, so it has no one speed."
    if front.speed is not None:
        words += f" In the later half of the run it averaged {_speed_text(front.speed, invasion)}."
    if front.prediction and math.isinf(front.prediction.speed):
        words += " With a fat-tailed kernel, growth when rare predicts no limit to the speed."
    return words


def _front_words(front: Front, invasion: Invasion) -> str:
    """Say in whole sentences how one front moves, and why."""
    if front.kind is Kind.PINNED:
        return f"The front is pinned: {_why_pinned(invasion)}"
    if front.kind is Kind.ACCELERATING:
        return _accelerating(front, invasion)
    if front.speed is None:
        return "The front could not be followed for long enough to measure its speed."

    if front.speed == 0 and front.kind is Kind.PULLED:
        return "The front stands still, just as growth when rare predicts."

    verb = "retreats" if front.speed < 0 else "advances"
    motion = f"The front {verb} at {_speed_text(abs(front.speed), invasion)}"
    if front.prediction is None:
        if front.kind is Kind.UNSETTLED:
            return f"{motion}, but it has not settled to a steady speed, and may yet stop."
        if front.kind is Kind.RETREATING:
            return f"{motion}. They do not increase when rare, and cannot hold their ground."
        return (
            f"{motion}. It is pushed by the crowd behind it: they do not increase when rare, so "
            "a small release would fail."
        )
    predicted = figures(abs(front.prediction.speed))
    if (front.prediction.speed < 0) != (front.speed < 0):
        change = "a retreat" if front.prediction.speed < 0 else "an advance"
        predicted = f"{change} of {predicted}"
    both = f"{motion}, and growth when rare predicts {predicted}."
    meanings = {
        Kind.PULLED: "So it is pulled: the few animals at its tip set the pace.",
        Kind.PUSHED: "So it is pushed: the crowd behind its tip sets the pace.",
        Kind.RETREATING: "Migrants are carried back faster than the population spreads.",
        Kind.UNSETTLED: "It has not settled to a steady speed, so no verdict follows.",
        Kind.UNCLEAR: "Its pace varies too much to say whether the two really differ.",
    }
    return f"{both} {meanings[front.kind]}"


def fronts_differ(invasion: Invasion) -> bool:
    """Say whether the fronts toward the east and the west need separate accounts."""
    east = invasion.east
    west = invasion.west
    if east.kind is not west.kind:
        return True
    if east.speed is None or west.speed is None:
        return False
    return not math.isclose(east.speed, west.speed, rel_tol=_SAME_SPEED)


def answer_for(invasion: Invasion) -> str:
    """Say how fast one invader spreads, or why it does not."""
    names = listed(invasion.invader.species)
    if invasion.east.kind is Kind.UNDEFINED:
        return (
            f"A speed has no meaning for the {names}. Without them the other species grow without "
            "limit, or a formula fails, so there is no settled habitat to invade."
        )
    if invasion.east.kind is Kind.NONE:
        failure = f"The {names} cannot invade {_habitat(invasion)}, so they have no front."
        return f"{failure} {_why_no_front(invasion)}"
    opening = f"The {names} were released into {_habitat(invasion)}."
    east = _front_words(invasion.east, invasion)
    if not fronts_differ(invasion):
        return f"{opening} {east}"
    east = east.replace("The front", "The eastern front", 1)
    west = _front_words(invasion.west, invasion).replace("The front", "The western front", 1)
    return f"{opening} {east} {west}"


def doubts_about(invasion: Invasion) -> list[str]:
    """Give the reasons to take an invasion's numbers with care."""
    if invasion.tracks is None or invasion.rare is None:
        return []
    names = listed(invasion.invader.species)
    last = _stretch(invasion.tracks.generations[-1], invasion)
    doubts = []
    if Kind.UNSETTLED in (invasion.east.kind, invasion.west.kind):
        doubts.append(
            f"After {last}, the front of the {names} had not settled. Follow it for longer. If it "
            "stays slower than predicted, the residents ahead of it may not be evenly spread."
        )
    if invasion.tracks.ending is Ending.DIVERGED:
        doubts.append(f"The {names} grow without limit, so they were followed for only {last}.")
    if invasion.tracks.ending is Ending.REACHED_THE_END:
        doubts.append(f"The {names} reached the end of the strip after {last}.")
    if not invasion.rare.is_regular:
        behave = "fluctuate" if invasion.interval else "fluctuate irregularly"
        doubts.append(
            f"The {names} meet residents that {behave}. The prediction takes those to "
            "rise and fall together in all patches. If they fall out of step, that too can make "
            "the front faster or slower than predicted."
        )
    return doubts


def method_notes(scenario: Scenario) -> list[str]:
    """Say what space the speeds belong to, and what they leave out."""
    space = "a straight front on an endless lattice, so the size and the edges play no part"
    if is_single_row(scenario):
        space = "an endless single row of patches"
    growth = "the natural log of the factor by which a rare species multiplies in a generation"
    if scenario.kind.time_step:
        growth = "the mean rate of increase per head of a rare species, per unit of time"
    notes = [
        f"The speeds are those of {space}. Each is measured over the later half of its run. "
        f"growth_when_rare is {growth}."
    ]
    return notes + chance_notes(scenario, "run includes")
