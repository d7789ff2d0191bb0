"""One invasion from start to end: the residents, the prediction, the release and its fronts."""

import math
from dataclasses import dataclass, replace

from hptui.analysis.invasion.fronts import Front, Kind, judge_front
from hptui.analysis.invasion.invaders import Invader, period_of
from hptui.analysis.invasion.one_patch import OnePatch, Residents
from hptui.analysis.invasion.prediction import EAST, NO_GROWTH, WEST, Prediction, RareInvader
from hptui.analysis.invasion.strip import Ending, Layout, Tracks, follow_release
from hptui.analysis.linear.landing import flight_length
from hptui.progress import Progress
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import mobility_values

MOST_GENERATIONS = 20_000
_FEWEST_GENERATIONS = 400
_GROWTHS = 200  # Within so many e-fold increases, a pulled front comes within 0.5% of its speed.
_FEWEST_PERIODS = 20
_SLOW_GENERATIONS = 5000  # for a front that has hardly moved
_HARDLY_MOVED = 20  # patches
_LONGEST_STRIP = 500_000
_FAT_TAILED_FLIGHTS = 3000  # on either side of the release
_FAT_TAILED_GENERATIONS = 1000  # Such a front never settles, so a longer run tells no more.


@dataclass(frozen=True)
class Invasion:
    """What came of releasing an invader.

    Attributes:
        invader: What was released.
        east: The front that faces east.
        west: The front that faces west.
        residents: What it met, or None if the other species have no attractor.
        rare: Its growth when rare among them.
        tracks: How the fronts moved, if there were any.
        interval: With rates, the time between the rows by which `rare` counts.
    """

    invader: Invader
    east: Front
    west: Front
    residents: Residents | None = None
    rare: RareInvader | None = None
    tracks: Tracks | None = None
    interval: float | None = None

    def per_unit_of_time(self, interval: float) -> "Invasion":
        """Convert the speeds and tracks of an invasion whose rows were this far apart."""
        tracks = self.tracks
        if tracks is not None:
            tracks = replace(tracks, generations=interval * tracks.generations)
        east = self.east.per_unit_of_time(interval)
        west = self.west.per_unit_of_time(interval)
        return replace(self, east=east, west=west, tracks=tracks, interval=interval)


def _events_in_step(scenario: Scenario) -> float:
    """Give the most flights that an animal makes in a generation or a row, and at least 1."""
    if not has_rates(scenario.values):
        return float(scenario["k"])
    mobility = max(mobility_values(scenario.values))
    return max(float(scenario["k"] * scenario["dt"] * mobility), 1.0)


def _usual_length(rare: RareInvader, period: float) -> int:
    """Choose a number of generations in which a pulled front would settle."""
    length = max(_FEWEST_GENERATIONS, _FEWEST_PERIODS * period)
    if rare.growth > NO_GROWTH:
        length = max(length, _GROWTHS / rare.growth)
    return min(100 * math.ceil(length / 100), MOST_GENERATIONS)


def _layout(flight: float, east: float, west: float, generations: int) -> Layout:
    """Make room for fronts of these speeds. One that retreats must not eat up the release."""
    margin = 40 * flight + 6 * flight * math.sqrt(generations)
    stocked = 40 * flight + 1.3 * max(-east - west, 0) * generations
    sides = [margin + 1.3 * max(speed, 0) * generations for speed in (west, east)]
    shrinking = min(_LONGEST_STRIP / (stocked + sum(sides)), 1)
    return Layout(*(math.ceil(shrinking * part) for part in (sides[0], stocked, sides[1])))


def _first_layout(
    flight: float, east: Prediction | None, west: Prediction | None, generations: int
) -> Layout:
    if east is None or west is None:
        room = math.ceil(min(flight * (100 + generations / 4), _LONGEST_STRIP / 3))
        return Layout(room, room, room)
    if math.isinf(east.speed):
        room = math.ceil(min(_FAT_TAILED_FLIGHTS * flight, _LONGEST_STRIP / 2))
        return Layout(room, math.ceil(40 * flight), room)
    return _layout(flight, east.speed, west.speed, generations)


def invade(
    scenario: Scenario,
    patch: OnePatch,
    invader: Invader,
    generations: int | None,
    progress: Progress,
) -> Invasion:
    """Release an invader into the others' attractor, on a uniform scenario without chance.

    Without `generations`, the release is followed for as long as its fronts need.
    """
    residents = patch.residents(invader)
    if residents is None:
        return Invasion(invader, Front(Kind.UNDEFINED), Front(Kind.UNDEFINED))
    rare = RareInvader(scenario, invader, residents)
    release = patch.release(invader, residents, grows=rare.growth > NO_GROWTH)
    if release is None:
        return Invasion(invader, Front(Kind.NONE), Front(Kind.NONE), residents, rare)

    east = rare.prediction(EAST)
    west = rare.prediction(WEST)
    scale = (east.speed + west.speed) / 2 if east and west else 0.0
    flight = flight_length(scenario) * math.sqrt(_events_in_step(scenario))
    length = generations or _usual_length(rare, period_of(patch.map))
    if generations is None and math.isinf(scale):
        length = min(length, _FAT_TAILED_GENERATIONS)
    layout = _first_layout(flight, east, west, length)
    was_widened = False
    while True:
        tracks = follow_release(
            scenario,
            invader,
            residents,
            release,
            layout=layout,
            generations=length,
            progress=progress,
        )
        has_room_to_grow = 3 * layout.length <= _LONGEST_STRIP and math.isfinite(scale)
        travelled = min(abs(tracks.east[-1]), abs(tracks.west[-1]))
        is_slow = tracks.ending is Ending.FINISHED and travelled < _HARDLY_MOVED
        if tracks.ending is Ending.REACHED_THE_END and has_room_to_grow:
            layout = Layout(3 * layout.west, layout.stocked, 3 * layout.east)
        elif tracks.ending is Ending.VANISHED and has_room_to_grow and not was_widened:
            layout = Layout(layout.west, 3 * layout.length, layout.east)
            was_widened = True
        elif is_slow and generations is None and length < _SLOW_GENERATIONS and not east:
            speeds = (tracks.east[-1] / length, tracks.west[-1] / length)
            length = _SLOW_GENERATIONS
            layout = _layout(flight, *speeds, length)
        else:
            break

    if tracks.ending is Ending.VANISHED:
        # What grows when rare can invade, even if its front is too faint to follow.
        kind = Kind.UNCLEAR if east else Kind.NONE
        fronts = [Front(kind, None, east), Front(kind, None, west)]
    else:
        fronts = [
            judge_front(tracks.generations, tracks.east, east, scale),
            judge_front(tracks.generations, tracks.west, west, scale),
        ]
    return Invasion(invader, fronts[0], fronts[1], residents, rare, tracks)
