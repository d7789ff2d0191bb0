"""Work that goes on in the background: exports, and the threshold search."""

import asyncio
import threading
from typing import TYPE_CHECKING

from hptui.errors import InputError, explain
from hptui.tui.controls.part import Part
from hptui.tui.keeper import trouble
from hptui.tui.recovery import KEPT

if TYPE_CHECKING:
    from hptui.tui.app import HptuiApp
    from hptui.tui.dialogs.search import Search

_LAST_EDIT_SECONDS = 3.0


class Jobs(Part):
    def __init__(self, app: "HptuiApp") -> None:
        super().__init__(app)
        self._searches: list[Search] = []
        self._exports: list[threading.Thread] = []
        self._leaving = False
        self._warned: set[str] = set()

    def busy_with(self) -> str:
        if any(thread.is_alive() for thread in self._exports):
            return "exporting"
        if under_way := self._app.compilation.under_way:
            return f"compiling {under_way[-1]}"
        return "searching (t)" if any(search.running for search in self._searches) else ""

    def threshold(self) -> None:
        from hptui.studies.threshold import Protocol
        from hptui.tui.dialogs.search import Search, SearchScreen

        app, protocol = self._app, Protocol()
        scenario = app.current.with_values({"k": 1}) if "k" in app.current.values else app.current
        self._searches = [each for each in self._searches if each.worth_keeping]
        search = next((each for each in self._searches if each.scenario == scenario), None)
        if search is None:
            try:
                search = Search(scenario, protocol, app.runs.name, self._search_ended)
            except InputError as error:
                app.tell(str(error), error=True)
                return
            for other in self._searches:  # one at a time
                other.cancel()
            self._searches.append(search)
        app.open_dialog(SearchScreen(search, protocol))

    def _search_ended(self, search: "Search") -> None:
        def tell() -> None:
            if len(self._app.screen_stack) == 1:
                self._app.tell(f"Threshold of {search.label}: {search.status}")

        self._app.soon(tell)

    def export(self) -> None:
        from hptui.tui.dialogs.export import ExportDialog, write_exports

        app, snapshot = self._app, self._app.snapshot
        assert snapshot is not None

        def write(request: tuple[str, list[str]]) -> None:
            try:
                paths = write_exports(snapshot, request, lambda: self._leaving)
                words, failed = f"Wrote {', '.join(map(str, paths))}.", False
            except Exception as error:  # shown as a notice; the app lives on
                words, failed = explain(error), True
            app.soon(lambda: app.tell(words, failed))

        def start(request: tuple[str, list[str]]) -> None:
            self._exports = [thread for thread in self._exports if thread.is_alive()]
            self._exports.append(threading.Thread(target=write, args=(request,), daemon=True))
            self._exports[-1].start()

        app.open_dialog(ExportDialog(snapshot, app.runs.name or "hptui"), start)

    async def let_go(self) -> bool:
        """Keep the edits and stop everything, unless a loss deserves a warning first."""
        app = self._app
        if self.busy_with() == "exporting" and self._warns("export"):
            app.tell("An export is still being written; q again quits and leaves it short.", True)
            return False
        if app.snapshot is not None:  # an edit may still be on its way
            await asyncio.to_thread(app.worker.wait_until_idle, _LAST_EDIT_SECONDS)
        try:
            await asyncio.to_thread(app.keeper.close, KEPT)
        except Exception as error:  # whatever it is, the run is still there to export
            if self._warns("save"):
                app.tell(f"{trouble(error)} e exports it elsewhere; q again loses it.", True)
                return False
        self._leaving = True
        for search in self._searches:
            search.cancel()
        return True

    def _warns(self, loss: str) -> bool:
        first = loss not in self._warned
        self._warned.add(loss)
        return first
