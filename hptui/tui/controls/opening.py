"""Choosing a preset or a file, and showing each kind of file in its own way."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.scenario import Scenario
from hptui.tui.controls.common import ShowDialog
from hptui.tui.controls.jobs import Jobs
from hptui.tui.controls.open_requests import moves_per_step
from hptui.tui.controls.runs import RunControl
from hptui.tui.files.contents import LessonFile, OpenedFile, RecordedRun, ResultTable
from hptui.tui.lessons.reader import Lesson
from hptui.tui.session.recovery import Entry
from hptui.tui.session.session import Session
from hptui.tui.session.timeline import Timeline
from hptui.tui.view import View

# A recorded run is replayed to its end if that takes no more than a few seconds.
_MOST_REPLAYED_STEPS = 200_000
_MOST_REPLAYED_MOVES = 3e8


class OpeningControl:
    """Opens presets, scenarios, lessons, saved runs and results."""

    def __init__(
        self,
        session: Session,
        view: View,
        *,
        runs: RunControl,
        jobs: Jobs,
        start_lesson: Callable[[Lesson], None],
        show_dialog: ShowDialog,
    ) -> None:
        self._session = session
        self._view = view
        self._runs = runs
        self._jobs = jobs
        self._start_lesson = start_lesson
        self._show_dialog = show_dialog

    def pick_preset(self) -> None:
        """Open the gallery of presets."""
        from hptui.tui.gallery.dialog import Gallery

        self._show_dialog(Gallery(self._view, self._session.run_name), self.open)

    def pick_file(self) -> None:
        """Ask which file or saved run to open."""
        from hptui.tui.dialogs.opening import OpenDialog

        self._show_dialog(OpenDialog(), self.open)

    def open(self, source: LoadedScenario | Entry) -> None:
        """Open what was chosen. A study or a table leaves the present run where it is."""
        if not isinstance(source, OpenedFile):
            self._runs.open(source)
            return
        if isinstance(source.contents, LessonFile):
            self._start_lesson(source.contents.lesson)
        elif isinstance(source.contents, RecordedRun):
            self._runs.open(source)
        self.show_result(source)

    def show_result(self, loaded: LoadedScenario) -> None:
        """Show the result that a file holds, if it holds one."""
        if not isinstance(loaded, OpenedFile):
            return
        contents = loaded.contents
        if contents is None or isinstance(contents, LessonFile):
            return
        if isinstance(contents, RecordedRun):
            self._session.worker.send(partial(self._replay, contents, loaded.scenario))
        elif isinstance(contents, ResultTable):
            from hptui.tui.files.table_dialog import TableDialog

            dialog = TableDialog(contents, has_scenario=not loaded.lacks_model)
            self._show_dialog(dialog, lambda accepted: self._runs.open(loaded))
        else:
            from hptui.tui.files.stored_studies import StoredJob

            self._jobs.show_stored(partial(StoredJob, contents))

    def _replay(self, run: RecordedRun, scenario: Scenario, timeline: Timeline) -> str | None:
        """Take a run that has just been opened to where its file ends, on the worker's thread."""
        if timeline.scenario != scenario:  # it could not be opened, and the user has been told
            return None
        unit = scenario.kind.clock
        end = f"{unit} {scenario.time_of(run.last_step):,}"
        moves = run.last_step * moves_per_step(scenario)
        if run.last_step > _MOST_REPLAYED_STEPS or moves > _MOST_REPLAYED_MOVES:
            return f"{run.path.name} is played again from its start. The file ends at {end}."
        worker = self._session.worker
        worker.set_pace(replace(worker.pace, paused=True))
        timeline.run_unseen_to(run.last_step)
        return f"{run.path.name} is replayed to its end at {end}. Space goes on."
