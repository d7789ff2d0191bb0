"""The spiral cores of the moment on screen, and where each has been.

SciPy and the analysis are imported when they are first needed, so that the app starts quickly.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hptui.analysis.outcomes.timescale import frame_rows
from hptui.tui.session.snapshot import Snapshot

Place = tuple[float, float]  # row and column

_FEWEST_FRAMES = 60  # that a copy of the run goes ahead
_AFFORDABLE_PATCH_FRAMES = 10**6
_LONGEST_SIDE = 300  # a larger lattice is thinned to this many patches
_MOST_CORES = 1000
_LEAST_SMOOTHNESS = 0.7  # for a fleeting core, which noise could otherwise make
_AVERAGED_FRAMES = 13  # a lasting core's place is averaged over these, so that it does not wobble
_DRIFT = 0.02  # patches a generation, beyond a core's usual reach
_LONGEST_PATH = 200
_MOST_ENDED_TRAILS = 6
_SHORTEST_ENDED_PATH = 4
_ENDED_TRAIL_GENERATIONS = 500  # for which a lost core's trail stays among living ones


@dataclass(frozen=True)
class Core:
    """The centre of a spiral, with the path that it has taken."""

    clockwise: bool
    lasting: bool
    path: tuple[Place, ...]  # it is now at the last
    ahead: tuple[Place, ...] = ()  # where it will be in the next generations, if nothing is edited

    def moved_through(self, places: Iterable[Place]) -> "Core":
        """Return the core further on. Its path keeps a place for each patch or so of travel."""
        path = list(self.path[-_LONGEST_PATH:])
        for place in places:
            if len(path) > 1 and math.dist(path[-2], path[-1]) < 1:
                path.pop()
            path.append(place)
        return replace(self, path=tuple(path))


def frame_of(snapshot: Snapshot) -> int:
    """Give the count by which cores are followed: the generation, or with rates the frame."""
    return snapshot.generation // frame_rows(snapshot.current)


def cores_in(snapshot: Snapshot, gap: int) -> list[Core]:
    """Find the cores that lie amid smooth phases.

    Their phases and lifetimes come from a copy of the run that goes ahead. If it is cheap, the
    copy goes far enough to bridge the `gap`, as `frame_of` counts, to the next search.
    """
    from scipy.ndimage import uniform_filter1d

    from hptui.analysis.patterns.perturbations import RunCopier
    from hptui.analysis.waves.cores import phasors_of, track_cores

    if snapshot.ended:
        return []
    shape = snapshot.current.shape
    copier = RunCopier(
        snapshot.current, snapshot.generation, snapshot.fields, snapshot.saved.state.stationary
    ).in_frames()
    stride = math.ceil(max(shape) / _LONGEST_SIDE)
    affordable_frames = _AFFORDABLE_PATCH_FRAMES // snapshot.fields[0].size
    frames = max(min(2 * gap, affordable_frames), _FEWEST_FRAMES)
    tracks = track_cores(phasors_of(copier.ahead(frames, stride)), periodic=copier.periodic)

    sightings = tracks.sightings
    lasting = tracks.lasting[tracks.track]
    in_first_frame = sightings.block[:, 0] == 0
    shown = in_first_frame & (lasting | (sightings.smoothness > _LEAST_SMOOTHNESS))
    cores = []
    for index in np.flatnonzero(shown)[:_MOST_CORES]:
        places = stride * sightings.place[tracks.track == tracks.track[index]]
        if lasting[index]:
            longest_jump = np.abs(np.diff(places, axis=0)).max()
            if longest_jump < min(shape) / 2:  # otherwise it crosses an edge
                places = uniform_filter1d(places, _AVERAGED_FRAMES, axis=0)
        present, *ahead = map(tuple, places.tolist())
        core = Core(
            clockwise=bool(sightings.clockwise[index]),
            lasting=bool(lasting[index]),
            path=(present,),
            ahead=tuple(ahead),
        )
        cores.append(core)
    return cores


def _match_cores(earlier: list[Core], later: list[Core], reach: float) -> dict[int, int]:
    """Map the index of each later core to that of the earlier one which it continues, if any.

    That is the nearest earlier core that turns the same way, if it is within reach and no later
    core is closer to it.
    """
    from scipy.spatial import KDTree

    matches = {}
    taken = set()
    for clockwise in (True, False):
        candidates = [index for index, core in enumerate(earlier) if core.clockwise == clockwise]
        seekers = [index for index, core in enumerate(later) if core.clockwise == clockwise]
        if not candidates or not seekers:
            continue
        tree = KDTree([earlier[index].path[-1] for index in candidates])
        distances, nearest = tree.query([later[index].path[-1] for index in seekers])
        for seeker in np.argsort(distances):
            candidate = candidates[nearest[seeker]]
            if distances[seeker] <= reach and candidate not in taken:
                taken.add(candidate)
                matches[seekers[seeker]] = candidate
    return matches


class EndedTrail(NamedTuple):
    """A core that travelled and was lost, and the generation at which it was missed."""

    generation: int
    core: Core


@dataclass(frozen=True)
class Trails:
    """The cores of one generation with their paths, and the last few trails that have ended."""

    generation: int = 0
    cores: tuple[Core, ...] = ()
    ended: tuple[EndedTrail, ...] = ()

    def followed(self, found: list[Core], generation: int, shape: tuple[int, int]) -> "Trails":
        """Return the trails of a later generation, whose cores take over the earlier paths."""
        from hptui.analysis.waves.cores import reach_among

        steps = generation - self.generation
        reach = reach_among(len(found), shape) + _DRIFT * steps
        earlier = [
            core.moved_through(core.ahead[:steps])
            for core in self.cores
            if core.lasting or len(core.path) > 1
        ]
        matches = _match_cores(earlier, found, reach)
        cores = list(found)
        for index, earlier_index in matches.items():
            continued = earlier[earlier_index].moved_through(found[index].path)
            cores[index] = replace(found[index], path=continued.path)

        ended = [
            trail
            for trail in self.ended
            if not cores or generation < trail.generation + _ENDED_TRAIL_GENERATIONS
        ]
        matched = set(matches.values())
        for index, core in enumerate(earlier):
            if index not in matched and len(core.path) >= _SHORTEST_ENDED_PATH:
                ended.append(EndedTrail(generation, core))
        return Trails(generation, tuple(cores), tuple(ended[-_MOST_ENDED_TRAILS:]))
