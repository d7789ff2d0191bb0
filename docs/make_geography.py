"""Remake the simulated geography of the presets islands and river, and the README's map.

python docs/make_geography.py
"""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage

PRESETS = Path(__file__).parent.parent / "hptui" / "scenarios" / "presets"


def write(name: str, header: str, rows: Iterable[Sequence[object]]) -> None:
    with (PRESETS / f"{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def islands(generator: np.random.Generator) -> None:
    """A long arc and two outlying groups, in km. No two islands are within 3 km."""
    places: list[np.ndarray] = []
    while len(places) < 180:
        turn, group = generator.uniform(0.1, 1.15) * np.pi, generator.uniform()
        place = 50 + 38 * np.array([np.cos(turn), np.sin(turn)]) + generator.normal(0, 5, 2)
        if group > 0.62:
            place = generator.normal((52, 48) if group > 0.8 else (76, 28), 8)
        gap = min((np.hypot(*(place - other)) for other in places), default=4)
        if gap > 3 and (gap < 9 or len(places) < 25):
            places.append(place)
    rows = ((f"I{n}", *place.round(1)) for n, place in enumerate(sorted(places, key=min), 1))
    write("islands-sites", "site x y", rows)


def river(generator: np.random.Generator) -> None:
    """Pools 3 km apart that branch from the mouth up. Drift gives downstream a twentieth more."""
    places, links = [np.zeros(2)], []
    tips = [(0, np.pi / 2, 0)]
    while tips:
        below, heading, order = tips.pop(0)
        for _ in range(generator.integers(5, 8) - order // 2):
            heading += generator.normal(0, 0.12)
            place = places[below] + 3 * np.array([np.cos(heading), np.sin(heading)])
            if min(np.hypot(*(place - other)) for other in places) < 2.5:
                break
            places.append(place)
            links += [(len(places), below + 1, 1.05), (below + 1, len(places), 1)]
            below = len(places) - 1
        else:
            fork = 0.8 - 0.1 * order
            tips += [(below, heading + side * fork, order + 1) for side in (-1, 1) if order < 4]
    write(
        "river-sites", "site x y", ((f"R{n}", *p.round(1) + 0.0) for n, p in enumerate(places, 1))
    )
    write("river-links", "from to weight", ((f"R{a}", f"R{b}", weight) for a, b, weight in links))


def oaks(generator: np.random.Generator, side: int = 60) -> None:
    """One ragged wood in cells of 100 m, richer towards its heart, as an ESRI ASCII grid."""
    down, across = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    ragged = ndimage.gaussian_filter(generator.normal(size=(side, side)), 3)
    height = 1.1 - down**2 - across**2 + 0.35 * ragged / ragged.std()
    pieces, _ = ndimage.label(height > 0.15)
    wood = pieces == np.bincount(pieces[pieces > 0]).argmax()
    header = f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 100\nNODATA_value -1"
    capacity = np.where(wood, np.round(44 + 8 * height), -1)
    np.savetxt(Path(__file__).parent / "oaks.asc", capacity, "%d", header=header, comments="")


if __name__ == "__main__":
    islands(np.random.default_rng(0))
    river(np.random.default_rng(0))
    oaks(np.random.default_rng(0))
