"""The patches: a map of the lattice, the chain through time, or the refuge's two patches."""

import numpy as np
from rich.color import Color
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.geometry import Region
from textual.message import Message

from hptui.drawing import cells, palette
from hptui.drawing.cells import Line
from hptui.drawing.chart import masked
from hptui.drawing.run_charts import SPECIES, profile_chart
from hptui.drawing.text import compact
from hptui.models.protocol import Floats
from hptui.tui.lab import Snapshot
from hptui.tui.link import COARSE, FULL
from hptui.tui.pane import Pane
from hptui.tui.view import LOG_DECADES, View

_COARSE_LEVELS = 7
_CURSOR = Style(color="#ffffff", bgcolor="#d55e00", bold=True)
_EIGHTHS = " ▁▂▃▄▅▆▇█"


class Picture(Pane):
    class Pointed(Message):
        """The mouse was pressed on a patch, or dragged to it."""

        def __init__(
            self, patch: tuple[int, int], came_from: tuple[int, int] | None, button: int
        ) -> None:
            super().__init__()
            self.patch, self.came_from, self.button = patch, came_from, button

    def __init__(self, view: View) -> None:
        super().__init__("picture", view)
        self._area = Region()  # the cells that show the patches in `_window`
        self._window = slice(0, 1), slice(0, 1)
        self._pointed: tuple[int, int] | None = None

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        painters = {"map": self._map, "space-time": self._space_time, "patches": self._patches}
        return painters[snapshot.current.kind.picture](snapshot, width, height)

    def _shown(self) -> str:
        return SPECIES[self.view.species[0]] if len(self.view.species) == 1 else "both"

    def _colours(self) -> tuple[Color, ...]:
        if len(self.view.species) == 2:
            return palette.mixed_colours(self.view.look)
        colours = palette.ramp_colours(self.view.look)
        picks = np.linspace(0, len(colours) - 1, _COARSE_LEVELS).round().astype(int)
        return colours if self.view.detail == FULL else tuple(colours[i] for i in picks)

    @property
    def _in_colour(self) -> bool:
        return self.view.look.coloured_cells and self.view.detail <= COARSE

    def _image(self, layers: list[Floats], width: int, height: int) -> list[Line]:
        """The shown species' densities, fitted to some cells."""
        view = self.view
        fine = self._in_colour and view.detail == FULL
        across = width if fine or not self._in_colour else -(-width // 2)
        shares = []
        for species, layer in zip(view.species, layers, strict=True):
            fitted = cells.resample(layer, height * (2 if fine else 1), across)
            view.observe(species, fitted)
            shares.append(view.shares(species, fitted))
        if not self._in_colour:
            levels = [palette.quantise(share, len(palette.SHADES)) for share in shares]
            inks = [self.ink(SPECIES[i]) for i in view.species]
            if len(levels) == 1:
                return cells.shades(levels[0], inks[0])
            # With no colours to mix, each cell shows whichever species is denser on its scale.
            glyphs = palette.SHADES + " .+*#·"
            codes = np.where(
                levels[0] < 0, 10, np.where(levels[1] > levels[0], 5 + levels[1], levels[0])
            )
            return cells.runs(
                codes, lambda code, length: Segment(glyphs[code] * length, inks[code > 4])
            )
        colours = self._colours()
        codes = (
            palette.mix(*shares) if len(shares) == 2 else palette.quantise(shares[0], len(colours))
        )
        if not fine:
            codes = codes.repeat(2, axis=0).repeat(2, axis=1)[:, :width]
        return cells.half_blocks(codes, colours, self.base)

    def _colour_bar(self, width: int) -> Line:
        view, line = self.view, []
        room = width // len(view.species)
        for species in view.species:
            top = view.top(species)
            low = f"{compact(top / 10**LOG_DECADES if view.log else 0)} "
            low = f"{('hosts', 'paras.')[species]} {low}" if len(view.species) == 2 else low
            high = f" {compact(top)}{' locked' if view.locked[species] else ''} "
            length = max(room - len(low) - len(high), 0)
            along = (np.arange(length)[None] + 0.5) / max(length, 1)
            if not self._in_colour:
                glyphs = " .+*#" if species and len(view.species) == 2 else palette.SHADES
                bar = cells.shades(palette.quantise(along, 5), self.ink(SPECIES[species]), glyphs)
            else:
                colours = self._colours()
                codes = palette.quantise(along, len(colours))
                if len(view.species) == 2:
                    codes = palette.mix(along * (species == 0), along * (species == 1))
                bar = (
                    cells.half_blocks(np.concatenate([codes * 0 - 1, codes]), colours, self.base)
                    if length
                    else [[]]
                )
            line += [*self.words(low), *bar[0], *self.words(high)]
        return line

    def _mark_cursor(self, lines: list[Line]) -> None:
        if self.view.cursor is None:
            return
        place = []
        for at, span, size in zip(
            self.view.cursor, self._window, self._area.size[::-1], strict=True
        ):
            if not span.start <= at < span.stop:
                return
            place.append(int((at + 0.5 - span.start) * size / (span.stop - span.start)))
        y, x = self._area.y + place[0], self._area.x + place[1]
        style = _CURSOR if self.view.look.depth != "none" else Style(reverse=True)
        lines[y] = cells.overlay(lines[y], x, "+", style)

    def _map(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        view, shape = self.view, snapshot.current.shape
        window = self._window = view.window(shape)
        habitable = None if snapshot.habitable is None else snapshot.habitable[window]
        layers = [snapshot.fields[i][window] for i in view.species]
        layers = layers if habitable is None else [masked(layer, habitable) for layer in layers]
        rows, columns = layers[0].shape
        scale = min(2 * (height - 1) / rows, width / columns)
        size = max(round(columns * scale), 1), max(round(rows * scale / 2), 1)
        self._area = Region((width - size[0]) // 2, (height - 1 - size[1]) // 2, *size)
        indent = self.words(" " * self._area.x)
        lines: list[Line] = [[] for _ in range(self._area.y)] + [
            indent + line for line in self._image(layers, *size)
        ]
        lines += [[] for _ in range(height - 1 - len(lines))]
        self._mark_cursor(lines)
        facts = [
            f"from {window[0].start},{window[1].start}, zoom {view.zoom}" * (view.zoom > 1),
            "averaged" * (scale < 1),
            "log" * view.log,
            f"brush {view.radius}" * view.brush,
            "less detail for this link" * (view.detail > FULL),
        ]
        self.entitle(
            f"Lattice {shape[0]}×{shape[1]}: {self._shown()}", " · ".join(filter(None, facts))
        )
        return [*lines, self._colour_bar(width)]

    def _space_time(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        view = self.view
        profile = height * 2 // 5 if height >= 14 else 0
        rows = height - 1 - profile
        tape = np.array(snapshot.tape[-2 * rows :] or [snapshot.fields])[:, :, 0]
        self._window = slice(0, 1), view.window((1, tape.shape[2]))[1]
        blank = np.full((2 * rows - len(tape), 2, tape.shape[2]), np.nan)
        frames = np.concatenate([blank, tape])[..., self._window[1]]
        lines = self._image([frames[:, i] for i in view.species], width, rows)
        self._area = Region(0, rows - 1, width, 1)
        self._mark_cursor(lines)
        self._area = Region(0, 0, width, rows)
        self.entitle(
            f"Chain of {snapshot.current.shape[1]}: {self._shown()}", "time runs down, to now"
        )
        assert snapshot.balanced is not None
        chart = profile_chart(snapshot.fields, snapshot.balanced, (0, 1))
        return [*lines, self._colour_bar(width), *self.charts([chart], width, profile)]

    def _patches(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        """Three bars: hosts and parasitoids in the open, and hosts in the refuge."""
        assert snapshot.balanced is not None
        self._area = Region()
        self.entitle("Open patch and refuge", "╌ fast equilibrium")
        bars = (("parasitoids", 1, 0), ("hosts", 0, 0), ("hosts", 0, 1))
        values = np.array([snapshot.fields[species, 0, patch] for _, species, patch in bars])
        self.view.observe(0, values)
        top, rows, room = self.view.top(0), max(height - 5, 1), width // 3
        thick = max(room * 3 // 5, 1)
        lines = [self.words(f"a adds, x harvests {self._shown()}".center(width))]
        for level in reversed(range(rows)):
            line: Line = []
            for (name, species, patch), value in zip(bars, values, strict=True):
                glyph = _EIGHTHS[int(np.clip(np.ceil((value / top * rows - level) * 8), 0, 8))]
                target = species == 0 and level == int(snapshot.balanced[0, 0, patch] / top * rows)
                left, right = (room - thick) // 2, room - thick - (room - thick) // 2
                edge = "╌" if target else " "
                line += [
                    *self.words(edge * left, "aggregated"),
                    *self.words(glyph * thick, name),
                    *self.words(edge * right, "aggregated"),
                ]
            lines.append(line)
        rule = "─" * max(2 * room - 2, 0), "─" * max(room - 2, 0)
        lines.append(self.words(f" {rule[0]}  {rule[1]}"))
        lines.append(
            [s for value in values for s in self.words(compact(value).center(room), "plain")]
        )
        lines.append([s for name, *_ in bars for s in self.words(name[:room].center(room), name)])
        exposed = values[1] / max(values[1] + values[2], 1e-300)
        lines.append(
            self.words(f"open: {exposed:.0%} of hosts".center(2 * room) + "refuge".center(room))
        )
        return lines

    def _point(self, event: events.MouseEvent) -> None:
        offset = event.get_content_offset(self)
        if offset is None or not self._area.contains_point(offset):
            return
        inside = offset - self._area.offset
        row, column = (
            span.start + int((at + 0.5) * (span.stop - span.start) / size)
            for at, span, size in zip(
                inside[::-1], self._window, self._area.size[::-1], strict=True
            )
        )
        if (row, column) != self._pointed:
            self.post_message(self.Pointed((row, column), self._pointed, event.button))
            self._pointed = row, column

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self._pointed = None
        self._point(event)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button:
            self._point(event)

    async def on_mouse_scroll_up(self) -> None:
        await self.run_action("app.zoom(2)")

    async def on_mouse_scroll_down(self) -> None:
        await self.run_action("app.zoom(0.5)")
