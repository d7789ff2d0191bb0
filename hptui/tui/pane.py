"""A framed pane that sends only the lines that changed."""

from rich.segment import Segment
from rich.style import Style
from textual.content import Content
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from hptui.drawing import palette, text
from hptui.drawing.cells import Line
from hptui.drawing.chart import Panel
from hptui.tui.lab import Snapshot
from hptui.tui.view import View


class Pane(Widget):
    ALLOW_SELECT = False

    def __init__(self, name: str, view: View) -> None:
        super().__init__(id=name)
        self.view = view
        self._lines: list[Line] = []
        self._strips: list[Strip] = []
        self._titles = "", ""

    def paint(self, snapshot: Snapshot, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def show(self, snapshot: Snapshot) -> None:
        width, height = self.content_size
        self.set_lines(self.paint(snapshot, width, height) if width > 3 and height > 1 else [])

    def set_lines(self, lines: list[Line]) -> None:
        width, height = self.content_size
        lines = [*lines[:height], *([] for _ in range(height - len(lines)))]
        if len(lines) != len(self._lines) or (
            self._strips and self._strips[0].cell_length != width
        ):
            self._lines, self._strips = [[Segment("\0")]] * height, [Strip([])] * height
        base = self.rich_style
        changed = [y for y, line in enumerate(lines) if line != self._lines[y] or not line]
        for y in changed:
            self._strips[y] = Strip(lines[y]).adjust_cell_length(width, base)
        changed = [y for y in changed if lines[y] != self._lines[y]]
        self._lines = lines
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        width = self.content_size.width
        if y < len(self._strips):
            return self._strips[y].adjust_cell_length(width, self.rich_style)
        return Strip.blank(width, self.rich_style)

    def entitle(self, title: str, subtitle: str = "") -> None:
        """Changing either redraws the whole pane, so they hold only what seldom changes."""
        if (title, subtitle) != self._titles:
            self._titles = title, subtitle
            self.border_title, self.border_subtitle = (
                Content(title),
                Content(subtitle) if subtitle else None,
            )

    def ink(self, name: str, bold: bool = False) -> Style:
        return self.rich_style + palette.ink(name, self.view.look) + Style(bold=bold or None)

    def words(self, message: str, name: str = "faint") -> Line:
        return [Segment(message, self.ink(name))]

    def charts(self, panels: list[Panel], width: int, height: int) -> list[Line]:
        """The panels abreast, or stacked where that suits the shape better."""
        look, base = self.view.look, self.rich_style
        if width < 30 * len(panels):
            stacked = panels if height >= 5 * len(panels) else panels[:1]
            return [
                line
                for panel in stacked
                for line in text.draw(panel, width, height // len(stacked), look, base)
            ]
        if len(panels) > 1 and height > width // 4:
            return [
                line
                for panel in panels
                for line in text.draw(panel, width, height // len(panels), look, base)
            ]
        each = width // len(panels)
        blocks = [
            text.draw(panel, each - 2 * (len(panels) > 1), height, look, base) for panel in panels
        ]
        return [
            [s for part in parts for s in Segment.adjust_line_length(part, each, base)]
            for parts in zip(*blocks, strict=False)
        ]
