"""The spiral cores of the moment on screen, and where each has been."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hptui.tui.timeline import Snapshot

Place = tuple[float, float]  # row and column

_FRAMES, _LONGEST_SIDE = 60, 300
_DRIFT = 0.1  # patches a generation, beyond a core's usual reach
_MOST_PLACES, _MOST_ENDED, _SHORTEST_ENDED = 2000, 6, 4


@dataclass(frozen=True)
class Core:
    clockwise: bool
    lasting: bool
    path: tuple[Place, ...]  # it is now at the last


def cores_in(snapshot: Snapshot) -> list[Core]:
    """Those amid smooth phases. Their phases and lifetimes come from a copy that runs ahead."""
    from hptui.analysis.cores import SMOOTH_ABOVE, phasors_of, track_cores
    from hptui.analysis.probes import Probe

    if snapshot.ended:
        return []
    probe = Probe(snapshot.current, snapshot.generation, snapshot.fields)
    stride = math.ceil(max(snapshot.current.shape) / _LONGEST_SIDE)
    tracks = track_cores(phasors_of(probe.ahead(_FRAMES, stride)), probe.periodic)
    seen, lasting = tracks.sightings, tracks.lasting[tracks.track]
    shown = (seen.block[:, 0] == 0) & (lasting | (seen.smoothness > SMOOTH_ABOVE + 0.2))
    places = (stride * seen.place).tolist()
    return [
        Core(bool(seen.clockwise[i]), bool(lasting[i]), (tuple(places[i]),))
        for i in np.flatnonzero(shown)
    ]


@dataclass(frozen=True)
class Trails:
    generation: int = 0
    cores: tuple[Core, ...] = ()
    ended: tuple[Core, ...] = ()  # the last few that travelled, and are gone

    def followed(self, found: list[Core], generation: int) -> "Trails":
        """Each core takes over the path of the nearest earlier one of its hand, within reach."""
        from scipy.spatial import KDTree

        from hptui.analysis.cores import REACH

        cores, free = list(found), dict(enumerate(self.cores))
        reach = REACH + _DRIFT * (generation - self.generation)
        for hand in (True, False):
            earlier = [i for i, core in free.items() if core.clockwise == hand]
            later = [i for i, core in enumerate(cores) if core.clockwise == hand]
            if not (earlier and later):
                continue
            tree = KDTree([free[i].path[-1] for i in earlier])
            gaps, nearest = tree.query([cores[i].path[-1] for i in later])
            for n in np.argsort(gaps):
                if gaps[n] <= reach and (old := free.pop(earlier[nearest[n]], None)):
                    cores[later[n]] = _continued(old, cores[later[n]])
        gone = (core for core in free.values() if len(core.path) >= _SHORTEST_ENDED)
        return Trails(generation, tuple(cores), (*self.ended, *gone)[-_MOST_ENDED:])


def _continued(old: Core, new: Core) -> Core:
    """A path gains a place for each patch or so that a core moves; a fleeting one has none."""
    if not (old.lasting or new.lasting or len(old.path) >= _SHORTEST_ENDED):
        return new
    moved = len(old.path) < 2 or math.dist(*old.path[-2:]) >= 1
    past = old.path if moved else old.path[:-1]
    return replace(new, path=(*past[-_MOST_PLACES:], *new.path))
