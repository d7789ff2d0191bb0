"""The refuge model's two patches as bars, under the name of their basin."""

from typing import NamedTuple

from hptui.analysis.stability.phase_plane import PhasePlane, destination
from hptui.drawing.charts.panels import round_up
from hptui.drawing.text import frame
from hptui.drawing.text.axes import Axis, Extent, compact
from hptui.drawing.text.cells import Line
from hptui.models.protocol import Totals
from hptui.tui.panes.pane import Pane, first_that_fits
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.view import View

_HOSTS = 0
_PARASITOIDS = 1
_OPEN_PATCH = 0
_REFUGE = 1


class _Bar(NamedTuple):
    """One species in one patch, with its names from the longest to the shortest."""

    species: int
    patch: int
    names: tuple[str, ...]

    def density(self, snapshot: Snapshot) -> float:
        return float(snapshot.fields[self.species, 0, self.patch])


_OPEN_PARASITOIDS = _Bar(_PARASITOIDS, _OPEN_PATCH, ("parasitoids", "paras.", "P"))
_OPEN_HOSTS = _Bar(_HOSTS, _OPEN_PATCH, ("hosts", "N"))
_REFUGE_HOSTS = _Bar(_HOSTS, _REFUGE, ("hosts", "N"))
_BARS = (_OPEN_PARASITOIDS, _OPEN_HOSTS, _REFUGE_HOSTS)

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_CAPTION_LINES = 3
_BASIN_STEPS = 10  # naming the basin takes a long integration, so the name is kept this long
_SCALE_STEPS = 40  # the scale holds the totals of so many recent steps


class BasinWords(NamedTuple):
    """The name of a basin, and the totals at the state that it leads to."""

    name: str
    state: str


def basin_words(plane: PhasePlane, totals: Totals) -> BasinWords:
    """Name the basin of the aggregated model in which some totals lie."""
    reached = destination(plane, totals)
    if reached is None:
        return BasinWords("no steady state in sight", "")
    stable_states = sorted(point.totals for point in plane.equilibria if point.stable)
    if not reached.stable:
        name = "bound for an unstable state"
    elif len(stable_states) <= 1:
        name = "basin of the only stable state"
    elif reached.totals == stable_states[-1]:
        name = "basin of the high state"
    elif reached.totals == stable_states[0]:
        name = "basin of the low state"
    else:
        name = "basin of the middle state"
    hosts, parasitoids = reached.totals
    return BasinWords(name, f"N {compact(hosts)}, P {compact(parasitoids)}")


class Basin:
    """The words for the basin that a run is in, renewed every few steps."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._words = BasinWords("", "")
        self._named_at: object = None  # stands for the period in which those words hold

    def words(self, snapshot: Snapshot) -> BasinWords:
        """Return the words, made afresh after a jump, an edit or a few steps."""
        plane = snapshot.chart_data.plane
        assert plane is not None
        now = (self._view.stretch, snapshot.saved.events_done, snapshot.generation // _BASIN_STEPS)
        if now != self._named_at:
            self._words = basin_words(plane, snapshot.fields.sum(axis=(1, 2)))
            self._named_at = now
        return self._words


def _bar_glyph(row: int, eighths: int, density: float) -> str:
    """Return what fills one row of a bar that reaches so many eighths of a line."""
    if row > 0:
        filled = min(max(eighths - 8 * row, 0), 8)
        return _EIGHTHS[filled]
    # The bars stand on the axis, which runs through the middle of its line.
    if eighths > 5:
        return "▀"
    if density:
        return "━"
    return "─"


class RefugeBars:
    """Draws the parasitoids and the hosts of the open patch, and the hosts in the refuge."""

    def __init__(self, pane: Pane) -> None:
        self._pane = pane
        self._basin = Basin(pane.view)

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Draw the name of the basin, the bars beside their axis, and their captions."""
        run = snapshot.chart_data
        heading = self._heading(snapshot, width)
        top = round_up(run.totals(_SCALE_STEPS).max())
        top = round_up(max(top, self._pane.view.ceiling))
        axis = Extent(0, top).fitted(max(height - len(heading) - _CAPTION_LINES, 2))
        margin = frame.margin_for(axis)
        room = max((width - margin) // len(_BARS), 1)

        rows = [self._pane.words(text) for text in frame.y_margin(axis)]  # from the bottom up
        rows[0] = self._pane.words("0┼".rjust(margin))
        for bar in _BARS:
            self._append_bar(rows, snapshot, bar, axis, room)
        return [*heading, *reversed(rows), *self._captions(snapshot, margin, room)]

    def _heading(self, snapshot: Snapshot, width: int) -> list[Line]:
        basin = self._basin.words(snapshot)
        return [
            *self._pane.wrapped(basin.name, "plain", width, centred=True),
            *self._pane.wrapped(basin.state, "faint", width, centred=True),
        ]

    def _append_bar(
        self, rows: list[Line], snapshot: Snapshot, bar: _Bar, axis: Axis, room: int
    ) -> None:
        """Add a bar to the rows. Hosts get dashes at the level of their fast equilibrium."""
        assert snapshot.balanced is not None
        words = self._pane.words
        bar_width = max(room * 3 // 5, 1)
        left_width = (room - bar_width) // 2
        right_width = room - bar_width - left_width
        density = bar.density(snapshot)
        eighths = round(8 * (axis.places(density)[0] + 0.5))
        equilibrium_row = None
        if bar.species == _HOSTS:
            equilibrium_row = axis.parts(snapshot.balanced[_HOSTS, 0, bar.patch])[0]
        bar_ink = snapshot.current.species[bar.species]
        for row, line in enumerate(rows):
            side_glyph = " "
            side_ink = "faint"
            if row == equilibrium_row:
                side_glyph = "╌"
                side_ink = "aggregated"
            elif row == 0:
                side_glyph = "─"
            line.extend(words(side_glyph * left_width, side_ink))
            line.extend(words(_bar_glyph(row, eighths, density) * bar_width, bar_ink))
            line.extend(words(side_glyph * right_width, side_ink))

    def _captions(self, snapshot: Snapshot, margin: int, room: int) -> list[Line]:
        """Write the bars' densities, their species and their patches, on a line each."""
        words = self._pane.words
        indent = " " * margin
        densities = words(indent)
        names = words(indent)
        for bar in _BARS:
            densities += words(compact(bar.density(snapshot)).center(room), "plain")
            name = first_that_fits(bar.names, room - 1)
            names += words(name.center(room), snapshot.current.species[bar.species])

        open_hosts = _OPEN_HOSTS.density(snapshot)
        all_hosts = open_hosts + _REFUGE_HOSTS.density(snapshot)
        exposed = f"{open_hosts / max(all_hosts, 1e-300):.0%}"
        wordings = (f"open: {exposed} of hosts", f"open: {exposed}")
        open_name = first_that_fits(wordings, 2 * room - 1) or "open"
        patches = words(indent + open_name.center(2 * room) + "refuge".center(room))
        return [densities, names, patches]
