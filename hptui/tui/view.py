"""How the user has chosen to look at the simulation."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hptui.drawing.palette import Look
from hptui.drawing.panels import round_up
from hptui.models.protocol import Floats
from hptui.rules.rule import MOST_SPECIES
from hptui.scenarios.kinds import Shape
from hptui.tui.timeline import TAPE_SIDE, Crop

LOG_DECADES = 4
_SCALE_FRAMES = 40


@dataclass
class View:
    look: Look = field(default_factory=Look)
    detail: int = 0
    link: str = ""  # a few words on the link's rate, for the status line
    species: tuple[int, ...] = (0,)
    log: bool = False
    locked: frozenset[int] = frozenset()
    peaks: list[deque[float]] = field(
        default_factory=lambda: [deque(maxlen=_SCALE_FRAMES) for _ in range(MOST_SPECIES)]
    )
    zoom: int = 1
    centre: tuple[float, float] = (0.5, 0.5)  # as shares of the lattice
    cursor: tuple[int, int] | None = None
    brush: bool = False
    radius: int = 2
    correlating: bool = False
    form_open: bool = False
    maximised: str | None = None

    def observe(self, species: int, densities: Floats) -> None:
        """Fit a scale that is not locked to the last few frames, letting a few outliers clip."""
        peaks, values = self.peaks[species], densities[~np.isnan(densities)]
        if len(values) and not (species in self.locked and peaks):
            rank = len(values) * 99 // 100
            peaks.append(float(max(np.partition(values, rank)[rank], values.max() / 4)))

    def begin_run(self, keep_view: bool) -> None:
        if not keep_view:
            self.cursor, self.zoom, self.locked, self.correlating = None, 1, frozenset(), False
        for species, peaks in enumerate(self.peaks):
            if species not in self.locked:
                peaks.clear()

    def keep_within(self, count: int) -> None:
        """Show only species that the run has."""
        if len(self.species) > 1:
            self.species = tuple(range(count))
        elif self.species[0] >= count:
            self.species = (0,)

    def top(self, species: int) -> float:
        return round_up(max(self.peaks[species], default=0.0))

    def shares(self, species: int, densities: Floats) -> Floats:
        """Densities on their colour scale, from 0 to 1."""
        linear = densities / self.top(species)
        return 1 + np.log10(np.maximum(linear, 1e-300)) / LOG_DECADES if self.log else linear

    def window(self, shape: Shape) -> tuple[slice, slice]:
        """The patches in view."""
        spans = []
        for side, middle in zip(shape, self.centre, strict=True):
            length = max(-(-side // self.zoom), min(side, 2))
            first = min(max(round(middle * side - length / 2), 0), side - length)
            spans.append(slice(first, first + length))
        return spans[0], spans[1]

    def pan(self, shape: Shape, down: float, across: float) -> None:
        """Move by shares of the window."""
        moved = [
            ((span.start + span.stop) / 2 + step * max(span.stop - span.start, 8)) / side
            for span, step, side in zip(self.window(shape), (down, across), shape, strict=True)
        ]
        self.centre = moved[0], moved[1]

    def centre_on_cursor(self, shape: Shape) -> None:
        if self.cursor is not None:
            self.centre = (self.cursor[0] + 0.5) / shape[0], (self.cursor[1] + 0.5) / shape[1]

    def crop(self, shape: Shape) -> Crop:
        """The area whose recent past is needed: around the cursor, or else the centre."""
        if shape[0] == 1:
            return 0, 0
        middle = self.cursor or (shape[0] // 2, shape[1] // 2)
        step = TAPE_SIDE // 2
        top, left = (
            min(max((at // step) * step - step // 2, 0), max(side - TAPE_SIDE, 0))
            for at, side in zip(middle, shape, strict=True)
        )
        return top, left
