"""A small picture of a scenario, from running it for a moment in the background."""

import threading
from functools import partial

from textual.message import Message

from hptui.errors import InputError, explain
from hptui.tui.controls.open_requests import moves_per_step
from hptui.tui.gallery.exhibits import Exhibit
from hptui.tui.panes.maps.picture import Picture
from hptui.tui.session.snapshot import Snapshot
from hptui.tui.session.speeds import opening_speed
from hptui.tui.session.timeline import Timeline
from hptui.tui.view import View

_REST_SECONDS = 0.15  # on one line, before it is drawn; a held arrow key then sends no pictures
_SECONDS_SHOWN = 15  # the picture is what the app would show after so long, if that is cheap
_MOST_MOVES = 2e7
_LEAST_AFFORDABLE_STEPS = 20

_one_at_a_time = threading.Lock()


def preview_of(exhibit: Exhibit) -> Snapshot:
    """Run a scenario until its pattern shows, or raise InputError if that would take long."""
    scenario = exhibit.loaded.scenario
    affordable = int(_MOST_MOVES / moves_per_step(scenario))
    if affordable < _LEAST_AFFORDABLE_STEPS:
        raise InputError("It is too large for a preview.")
    wanted = int(_SECONDS_SHOWN * opening_speed(scenario))
    timeline = Timeline(scenario, threads=1)
    timeline.record_area(View().area_to_record(scenario))
    timeline.advance(min(wanted, affordable))
    return timeline.snapshot()


class Preview(Picture):
    """Draws an exhibit as the app's picture would, in the same colours."""

    class Ready(Message, bubble=False):
        """An exhibit has been run. The outcome is its snapshot, or why there is none."""

        def __init__(self, exhibit: Exhibit, outcome: Snapshot | str) -> None:
            super().__init__()
            self.exhibit = exhibit
            self.outcome = outcome

    def __init__(self, main_view: View) -> None:
        super().__init__(View(main_view.look, main_view.detail), name="preview")
        self._wanted: Exhibit | None = None
        self._outcomes: dict[Exhibit, Snapshot | str] = {}
        self.disable_messages(Picture.Pointed, Picture.Scrolled)  # they are not about the run

    def choose(self, exhibit: Exhibit | None) -> None:
        """Clear the picture, and draw this exhibit if it is still the chosen one in a moment."""
        if exhibit is self._wanted:
            return
        self._wanted = exhibit
        self._say("")
        if exhibit is not None:
            self.set_timer(_REST_SECONDS, partial(self._begin, exhibit))

    def _say(self, message: str) -> None:
        self.set_titles("")
        width, height = self.content_size
        lines = self.wrapped(message, "faint", max(width, 1), centred=True)
        self.set_lines([[] for _ in range((height - len(lines)) // 2)] + lines)

    def _begin(self, exhibit: Exhibit) -> None:
        if exhibit is not self._wanted:
            return
        if exhibit in self._outcomes:
            self._draw()
            return
        self._say("Running it for a preview…")
        # A daemon, so that quitting never waits for the compiler.
        threading.Thread(target=self._run_exhibit, args=(exhibit,), daemon=True).start()

    def _run_exhibit(self, exhibit: Exhibit) -> None:
        with _one_at_a_time:
            if exhibit is not self._wanted:
                return
            outcome: Snapshot | str
            try:
                outcome = preview_of(exhibit)
            except Exception as error:  # it is said in the picture's place
                outcome = explain(error)
        if exhibit is self._wanted:
            self.post_message(self.Ready(exhibit, outcome))

    def _draw(self) -> None:
        if self._wanted is None or self._wanted not in self._outcomes:
            return
        outcome = self._outcomes[self._wanted]
        if isinstance(outcome, str):
            self._say(outcome)
            return
        self.view = View(self.view.look, self.view.detail)  # with colour scales of its own
        self.show(outcome)
        scenario = outcome.current
        moment = f"at {scenario.kind.clock} {scenario.time_of(outcome.generation):,}"
        self.set_titles(self.title, moment)

    def on_preview_ready(self, event: Ready) -> None:
        """Keep what the background has made, and draw it if it is still wanted."""
        self._outcomes[event.exhibit] = event.outcome
        self._draw()

    def on_resize(self) -> None:
        """Draw the picture at its new size."""
        self._draw()

    def on_unmount(self) -> None:
        """Have the background drop whatever it has not begun."""
        self._wanted = None
