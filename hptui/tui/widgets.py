"""The widgets of the main screen."""

from collections.abc import Callable

from textual.widget import Widget

from hptui.tui.form.widget import Form
from hptui.tui.notices import Notices
from hptui.tui.panes.bars import KeyBar, StatusLine
from hptui.tui.panes.beside import BothMeters, BothPhase, BothSeries, PinnedPicture
from hptui.tui.panes.correlation import CorrelationPane
from hptui.tui.panes.maps.picture import Picture
from hptui.tui.panes.meter import MeterPane
from hptui.tui.panes.pane import Pane
from hptui.tui.panes.probe import ProbePane
from hptui.tui.panes.timeline import TimelineBar
from hptui.tui.panes.totals import PhasePane, SeriesPane
from hptui.tui.panes.wavelets import WaveletPane
from hptui.tui.view import View


class FrameWidgets:
    """The widgets that a frame is drawn in. The draw loop decides which are shown, and where."""

    def __init__(self, view: View, *, redraw: Callable[[], None]) -> None:
        self.status = StatusLine("status", view)
        self.timeline = TimelineBar(view)
        self.key_bar = KeyBar("keys", view)
        self.notices = Notices(self.status, redraw=redraw)
        self.form = Form()
        self.picture = Picture(view)
        self.pinned_picture = PinnedPicture(view)
        self.correlation = CorrelationPane(view)
        self.charts: list[Pane] = [
            PhasePane("phase", view),
            MeterPane("meter", view),
            SeriesPane("series", view),
            ProbePane("probe", view),
            self.correlation,
            WaveletPane(view),
            BothPhase("both-phase", view),
            BothMeters("both-meter", view),
            BothSeries("both-series", view),
        ]

    def in_order(self) -> list[Widget]:
        """List them in the order in which they are put on the screen."""
        return [
            self.status,
            self.timeline,
            self.picture,
            *self.charts,
            self.form,
            self.key_bar,
            self.notices,
            self.pinned_picture,
        ]
