"""The `tui` command, which opens the app."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from hptui.errors import InputError
from hptui.options.assignments import read_assignments
from hptui.options.commands import command
from hptui.options.fields import OptionValues, option
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario
    from hptui.tui.lessons.reader import Lesson


@dataclass(frozen=True)
class AppOptions:
    """How the app opens."""

    fps: float = option(20.0, "Draw at most this many frames a second.", least=0.1, most=60)
    speed: float | None = option(
        None,
        "Run this many generations or rows a second; 0 is as fast as possible.",
        least=0,
    )
    lesson: str | None = option(
        None,
        "Follow a lesson: synchrony, chain, refuge, correlation, metapopulation, spraying, "
        "predators, or a TOML file.",
        metavar="NAME_OR_FILE",
    )
    beside: list[str] | None = option(
        None, "Show a second run with this value. Repeat it to change more.", metavar="NAME=VALUE"
    )


def _open_any_file(
    source: str | None, parameters: Mapping[str, str], options: OptionValues
) -> "LoadedScenario | None":
    """Load whatever was named or, if nothing was, the lesson's own scenario."""
    if source is None and options["lesson"] is not None:
        from hptui.tui.lessons.reader import load_lesson

        return load_lesson(options["lesson"]).loaded
    if source is None:
        return None

    from hptui.tui.files.contents import LessonFile, OpenedFile
    from hptui.tui.files.recognising import open_source

    loaded = open_source(source, parameters)
    if loaded.saved and parameters:
        raise InputError("a checkpoint opens as it was saved; change its parameters in the form")
    is_changed = parameters or options["beside"] or options["lesson"]
    if not is_changed or not isinstance(loaded, OpenedFile):
        return loaded
    if isinstance(loaded.contents, LessonFile):
        return loaded
    return replace(loaded, contents=None)  # the result is not that of the changed scenario


def _lesson_for(loaded: "LoadedScenario", options: AppOptions) -> "Lesson | None":
    """Read the lesson that --lesson or SCENARIO names, for the scenario as the flags leave it."""
    from hptui.tui.files.contents import LessonFile, OpenedFile
    from hptui.tui.lessons.reader import load_lesson

    source = options.lesson
    if (
        source is None
        and isinstance(loaded, OpenedFile)
        and isinstance(loaded.contents, LessonFile)
    ):
        source = loaded.contents.source
    if source is None:
        return None
    return load_lesson(source, scenario=loaded)


def _second_scenario(loaded: "LoadedScenario", assignments: list[str]) -> Scenario:
    """Return the scenario that --beside asks for."""
    from hptui.drawing.charts.comparison import incomparable

    if loaded.saved:
        raise InputError("a checkpoint opens as it was saved; press P there, and change something")
    settings = read_assignments(assignments, "--beside")
    try:
        scenario = loaded.changed(settings)
        if reason := incomparable(loaded.scenario, scenario):
            raise InputError(f"the two runs cannot keep in step, as {reason}")
    except InputError as error:
        raise InputError(f"--beside: {error}") from None
    return scenario


def open_app(loaded: "LoadedScenario", options: AppOptions) -> None:
    """Open the app on a scenario, and return when the user leaves it."""
    lesson = _lesson_for(loaded, options)
    second = None
    if options.beside:
        second = _second_scenario(loaded, options.beside)
    if not (sys.stdin.isatty() and sys.stdout.isatty()) or os.environ.get("TERM") == "dumb":
        raise InputError(
            "the app needs a terminal (over SSH, use ssh -t); for scripts use `hptui run`"
        )

    from hptui.tui.terminal.launch import launch

    launch(loaded, options.fps, options.speed, lesson, second)


@command(
    position=10,
    interactive=True,
    opener=_open_any_file,
    examples=[
        "hptui tui waves",
        "hptui tui --lesson synchrony",
        "hptui tui spiral --size 100 --k 3 --fps 5",
        "hptui tui spiral --beside k=4",
        "hptui tui sweep.csv",
    ],
)
def tui(front: "FrontEnd", loaded: "LoadedScenario", options: AppOptions) -> None:
    """Open the app on a scenario, a lesson or a saved file."""
    open_app(loaded, options)
