"""How the user has chosen to look at the simulation."""

import math
from dataclasses import dataclass, field

import numpy as np

from hptui.drawing.charts.panels import masked
from hptui.drawing.charts.site_map import site_map
from hptui.drawing.charts.value_range import ValueRange
from hptui.drawing.text.palette import Look
from hptui.models.forcing.layers import condition_names
from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import Shape
from hptui.tui.scale import ColourScale, ConditionScale
from hptui.tui.session.snapshot import Crop, Layer, Snapshot
from hptui.tui.session.timeline import RECORDED_ROW_LENGTH, RECORDED_SIDE
from hptui.tui.terminal.bandwidth import COARSE

PatchIndex = tuple[int, int]  # row and column; a site is in row 0

LOG_DECADES = 4  # the powers of ten that a logarithmic colour scale spans
_SAMPLED_SIDE = 100  # a shared colour scale is fitted to at most this many patches each way
_RECENT_STEPS = 40
_LEAST_PAN_SPAN = 8  # a smaller window pans as if it had this many patches, so that it moves


def canvas_of(scenario: Scenario) -> Shape:
    """Return the shape of what the window is a part of: the patches, or squares over the sites."""
    if sites := site_map(scenario):
        return sites.shape
    return scenario.shape


def _thinned(span: slice) -> slice:
    """Pick evenly spaced patches of a span, few enough to sample."""
    return slice(span.start, span.stop, math.ceil((span.stop - span.start) / _SAMPLED_SIDE))


def _recorded_start(middle: int, side: int) -> int:
    """Return where, along one side, the recorded area around a patch begins.

    It moves in steps of half its size, so that it is seldom recorded afresh.
    """
    step = RECORDED_SIDE // 2
    start = (middle // step) * step - step // 2
    last_start = max(side - RECORDED_SIDE, 0)
    return min(max(start, 0), last_start)


def _shared_ceiling(runs: list[Snapshot]) -> float | None:
    """Return the highest value that the runs' bars or profiles reach, or None for maps."""
    highs = []
    if runs[0].current.kind.picture == "patches":
        for run in runs:
            highs.append(float(run.chart_data.totals(_RECENT_STEPS).max()))
    elif not runs[0].current.kind.is_landscape:
        for run in runs:
            highs.append(float(run.fields.max()))
            if run.balanced is not None:
                highs.append(float(run.balanced.max()))
    return max(highs, default=None)


@dataclass
class View:
    """The choices that the controls change and the panes draw by, and the colour scales."""

    look: Look = field(default_factory=Look)
    detail: int = 0  # one of the levels in `terminal.bandwidth`
    link: str = ""  # a few words on the link's rate, for the status line
    species: tuple[int, ...] = (0,)  # those that are shown
    condition: str | None = None  # a state or a series that the picture shows in their place
    log: bool = False  # colours are on a logarithmic scale
    locked: frozenset[Layer] = frozenset()  # the layers whose colour scales stay as they are
    zoom: int = 1
    centre: tuple[float, float] = (0.5, 0.5)  # of the window, as shares of the canvas
    cursor: PatchIndex | None = None
    brush: bool = False  # the mouse paints
    radius: int = 2  # of the brush, in patches
    analysis: str | None = None  # the id of the pane, if one is open, that measures the recent past
    cores: bool = False  # spiral cores are marked
    form_open: bool = False
    maximised: str | None = None  # the id of a pane
    paired: bool = False  # a pinned run is shown beside the present one
    ceiling: float = 0.0  # the highest value that the bars or profiles of both runs reach
    notice_lines: int = 0  # that the panes leave free
    caption_lines: int = 0  # likewise, for a lesson
    stretch: int = 0  # counts the breaks in what is shown: other runs, and rewinds
    _scales: dict[Layer, ColourScale | ConditionScale] = field(default_factory=dict)
    _run: object = None  # stands for the run of the last frame
    _generation: int = 0
    _frame: int = 0  # colour scales age by this count of frames, and not by each short step

    @property
    def in_colour(self) -> bool:
        """Whether maps are painted in half cells of colour, and not with whole glyphs."""
        return self.look.coloured_cells and self.detail <= COARSE

    @property
    def layers(self) -> tuple[Layer, ...]:
        """What the picture shows: a state or a series, or else the species."""
        if self.condition:
            return (self.condition,)
        return self.species

    def chosen_layer(self, scenario: Scenario) -> str | None:
        """Name the one layer that is shown, unless it is the first species."""
        if self.condition:
            return self.condition
        if self.species[0] > 0:
            return scenario.species[self.species[0]]
        return None

    # Following the run

    def begin_run(self, *, keep_view: bool) -> None:
        """Get ready for another run. Unless `keep_view`, forget what belonged to the last."""
        self._run = None
        if not keep_view:
            self.cursor = None
            self.zoom = 1
            self.locked = frozenset()
            self.analysis = None

    def follow(self, snapshot: Snapshot) -> bool:
        """Take up the next frame. Return True if it breaks with the last, so panes are stale."""
        run = snapshot.chart_data.scenario.values  # shared by all the snapshots of a run
        generation = snapshot.leading.generation
        jumped = run is not self._run or generation < self._generation
        self._run = run
        self._generation = generation
        self._frame = generation // snapshot.frame_stride
        self.ceiling = 0.0
        if jumped:
            self.stretch += 1
            for layer in self._scales.keys() - self.locked:
                del self._scales[layer]
        return jumped

    def keep_within(self, scenario: Scenario) -> None:
        """Show only layers and patches that the run has."""
        if self.condition not in condition_names(scenario):
            self.condition = None
        if self.cursor is not None:
            rows, columns = scenario.shape
            self.cursor = (min(self.cursor[0], rows - 1), min(self.cursor[1], columns - 1))
        species_count = len(scenario.species)
        if len(self.species) > 1:
            self.species = tuple(range(species_count))
        elif self.species[0] >= species_count:
            self.species = (0,)

    def area_to_record(self, scenario: Scenario) -> Crop | None:
        """Choose the area whose recent past is needed, if any: round the cursor, or the centre."""
        if not (self.analysis or self.cursor or scenario.kind.picture == "space-time"):
            return None
        rows, columns = scenario.shape
        if rows > 1:
            row, column = self.cursor or (rows // 2, columns // 2)
            return _recorded_start(row, rows), _recorded_start(column, columns)
        if self.cursor and scenario.sites:
            return 0, self.cursor[1] // RECORDED_ROW_LENGTH * RECORDED_ROW_LENGTH
        return 0, 0

    # Colour scales

    def observe(self, layer: Layer, values: Floats) -> None:
        """Fit a layer's scale to what is about to be drawn, unless two runs share the scale."""
        if not self.paired:
            self._fit_scale(layer, values)

    def share_scales(self, snapshot: Snapshot) -> None:
        """Fit every scale to both runs, before either is drawn."""
        runs = [snapshot]
        if snapshot.pinned is not None:
            runs.append(snapshot.pinned)
        # The last outbreak of a run that has ended would set the scale for ever.
        fitted_runs = [run for run in runs if not run.ended]
        if not fitted_runs:
            fitted_runs = runs
        for layer in self.layers:
            samples = [self._sample(run, layer) for run in fitted_runs]
            self._fit_scale(layer, *samples)
        ceiling = _shared_ceiling(runs)
        if ceiling is not None:
            self.ceiling = ceiling

    def range_of(self, layer: Layer) -> ValueRange:
        """Return the values at the ends of a layer's linear colour scale."""
        return self._scale_of(layer).range

    def top(self, layer: Layer) -> float:
        """Return the value at the top of a layer's colour scale."""
        return self.range_of(layer).high

    def is_logarithmic(self, layer: Layer) -> bool:
        """Say whether a layer's colours are on a log scale. Negative values rule that out."""
        return self.log and self.range_of(layer).low >= 0

    def shares(self, layer: Layer, values: Floats) -> Floats:
        """Place values on their colour scale, which runs from 0 to 1."""
        ends = self.range_of(layer)
        if not self.is_logarithmic(layer):
            return (values - ends.low) / ends.span
        return 1 + np.log10(np.maximum(values / ends.high, 1e-300)) / LOG_DECADES

    def _scale_of(self, layer: Layer) -> ColourScale | ConditionScale:
        if layer not in self._scales:
            self._scales[layer] = ColourScale() if isinstance(layer, int) else ConditionScale()
        return self._scales[layer]

    def _fit_scale(self, layer: Layer, *runs: Floats) -> None:
        scale = self._scale_of(layer)
        if layer not in self.locked or not scale.fitted:
            scale.fit(self._frame, *runs)

    def _sample(self, run: Snapshot, layer: Layer) -> Floats:
        """Return enough of the values in view to fit a colour scale to."""
        if run.current.kind.picture == "space-time" and (past := run.past_of(layer, _RECENT_STEPS)):
            return np.array(past)
        if run.current.sites:
            return run.layer(layer)
        rows, columns = self.window(run.current.shape)
        picked = (_thinned(rows), _thinned(columns))
        habitable = None
        if run.habitable is not None:
            habitable = run.habitable[picked]
        return np.asarray(masked(run.layer(layer)[picked], habitable))

    # The window and the cursor

    def window(self, shape: Shape) -> tuple[slice, slice]:
        """Return the rows and the columns that are in view, of a canvas of this shape."""
        rows, columns = shape
        return self._span(rows, self.centre[0]), self._span(columns, self.centre[1])

    def _span(self, side: int, centre: float) -> slice:
        """Return the patches in view along one side: at least two, and none beyond an edge."""
        length = max(math.ceil(side / self.zoom), min(side, 2))
        first = round(centre * side - length / 2)
        first = min(max(first, 0), side - length)
        return slice(first, first + length)

    def pan(self, shape: Shape, down: float, across: float) -> None:
        """Move the window by shares of its own size."""

        def moved_centre(span: slice, share: float, side: int) -> float:
            middle = (span.start + span.stop) / 2
            distance = share * max(span.stop - span.start, _LEAST_PAN_SPAN)
            return (middle + distance) / side

        rows, columns = self.window(shape)
        self.centre = (moved_centre(rows, down, shape[0]), moved_centre(columns, across, shape[1]))

    def spot(self, scenario: Scenario) -> tuple[float, float] | None:
        """Return where the cursor is on the canvas, as a row and a column, if there is one."""
        if self.cursor is None:
            return None
        row, column = self.cursor
        if sites := site_map(scenario):
            return sites.spot(column)
        return row + 0.5, column + 0.5

    def centre_on_cursor(self, scenario: Scenario) -> None:
        """Move the window so that the cursor, if there is one, is in its middle."""
        if spot := self.spot(scenario):
            rows, columns = canvas_of(scenario)
            self.centre = (spot[0] / rows, spot[1] / columns)
