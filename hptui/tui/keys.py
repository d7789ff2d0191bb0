"""Every command of the app, once. Bindings, the palette, help and the key bar derive from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hptui.tui.app import HptuiApp


@dataclass(frozen=True)
class Key:
    keys: str  # Textual's names
    shown: str
    action: Callable[["HptuiApp"], Any]
    title: str
    hint: str = ""  # its word in the key bar, if it has a place there
    needs_run: bool = False


# fmt: off
KEYS = (
    Key("space", "space", lambda app: app.clock.pause(), "Pause or go on", "pause"),
    Key("plus,equals_sign", "+", lambda app: app.runs.disperse(1),
        "Faster dispersal: raise k, or halve ε", "mix more"),
    Key("minus,underscore", "-", lambda app: app.runs.disperse(-1),
        "Slower dispersal: lower k, or double ε", "less"),
    Key("f", "f", lambda app: app.looks.open_form(), "Edit the parameters", "form"),
    Key("p", "p", lambda app: app.runs.pick_preset(), "Pick a preset", "presets"),
    Key("o", "o", lambda app: app.runs.pick_file(),
        "Open a scenario, a checkpoint, or a run that was kept"),
    Key("r", "r", lambda app: app.runs.restart(), "Restart with the present parameters", "restart"),
    Key("u", "u", lambda app: app.runs.undo(),
        "Go back through earlier runs; edited ones all stay"),
    Key("greater_than_sign", ">", lambda app: app.clock.speed(1),
        "Run faster, up to flat out", "faster"),
    Key("less_than_sign", "<", lambda app: app.clock.speed(-1), "Run slower"),
    Key("full_stop", ".", lambda app: app.clock.step(), "One step forward"),
    Key("comma", ",", lambda app: app.clock.step_back(), "One step back"),
    Key("left_square_bracket,backspace", "[", lambda app: app.clock.rewind(),
        "Rewind a second; space or an edit branches from there", "rewind"),
    Key("s", "s", lambda app: app.clock.stride(), "Stride: the generations between frames"),
    Key("v", "v", lambda app: app.looks.species(), "Show each species in turn, then all"),
    Key("l", "l", lambda app: app.looks.log(), "Linear or log colours"),
    Key("L", "L", lambda app: app.looks.lock(), "Lock or free the colour scale of what is shown"),
    Key("g", "g", lambda app: app.looks.ramp(), "Next colour gradient"),
    Key("d", "d", lambda app: app.looks.dark(), "Dark or light theme"),
    Key("z", "z", lambda app: app.looks.zoom(2), "Zoom in", needs_run=True),
    Key("Z", "Z", lambda app: app.looks.zoom(0.5), "Zoom out", needs_run=True),
    Key("m", "m", lambda app: app.looks.maximise(), "Maximise each pane in turn"),
    Key("up", "↑", lambda app: app.cursor.move(-1, 0),
        "Move the cursor up", "cursor", needs_run=True),
    Key("down", "↓", lambda app: app.cursor.move(1, 0), "Move the cursor down", needs_run=True),
    Key("left", "←", lambda app: app.cursor.move(0, -1), "Move the cursor left", needs_run=True),
    Key("right", "→", lambda app: app.cursor.move(0, 1), "Move the cursor right", needs_run=True),
    Key("shift+up", "⇧↑", lambda app: app.looks.pan(-1, 0), "Pan up", needs_run=True),
    Key("shift+down", "⇧↓", lambda app: app.looks.pan(1, 0), "Pan down", needs_run=True),
    Key("shift+left", "⇧←", lambda app: app.looks.pan(0, -1), "Pan left", needs_run=True),
    Key("shift+right", "⇧→", lambda app: app.looks.pan(0, 1), "Pan right", needs_run=True),
    Key("a", "a", lambda app: app.cursor.paint(True),
        "Add animals of the shown species at the cursor", needs_run=True),
    Key("x", "x", lambda app: app.cursor.paint(False),
        "Clear animals at the cursor; harvest in the refuge model", needs_run=True),
    Key("b", "b", lambda app: app.cursor.brush(), "Mouse brush on or off: left adds, right clears"),
    Key("B", "B", lambda app: app.cursor.radius(), "Next brush size"),
    Key("E", "E", lambda app: app.runs.show_equations(), "Read or edit the equations", "equations"),
    Key("c", "c", lambda app: app.looks.correlation(),
        "Spatial correlation view", "correlate", needs_run=True),
    Key("C", "C", lambda app: app.looks.cores(),
        "Mark spiral cores and their trails", needs_run=True),
    Key("t", "t", lambda app: app.jobs.threshold(),
        "Search for the synchrony threshold", "threshold", needs_run=True),
    Key("P", "P", lambda app: app.runs.pin(),
        "Pin this run, to see a changed one beside it; or let it go", "compare", needs_run=True),
    Key("S", "S", lambda app: app.jobs.studies(),
        "Studies: a sweep, a bifurcation diagram or a stability map", "studies", needs_run=True),
    Key("e", "e", lambda app: app.jobs.export(),
        "Export CSV, fields, figure, scenario or checkpoint", "export", needs_run=True),
    Key("w", "w", lambda app: app.terminal.budget(),
        "Next limit on the rate sent to the terminal; higher suits a fast link"),
    Key("U", "U", lambda app: app.terminal.characters(), "Plain characters, or all of them"),
    Key("ctrl+z", "ctrl+z", lambda app: app.terminal.suspend(), "Suspend; fg brings it back"),
    Key("escape", "esc", lambda app: app.looks.leave(),
        "Leave the form, the cursor or a maximised pane"),
    Key("i", "i", lambda app: app.words.explain(), "Explain the words on screen", "words"),
    Key("n", "n", lambda app: app.lesson.forward(),
        "Pick a lesson; in one, go to the next step", "lessons"),
    Key("N", "N", lambda app: app.lesson.back(), "The lesson's previous step, or its start again"),
    Key("question_mark,f1", "?", lambda app: app.runs.explain(), "Help", "help"),
    Key("q", "q", lambda app: app.action_quit(), "Quit", "quit"),
)
# fmt: on

# Help is divided at these keys.
SECTIONS = {
    "space": "The run",
    ">": "Time",
    "v": "The picture",
    "↑": "Cursor and brush",
    "E": "Analysis and export",
    "w": "The terminal",
    "esc": "Finding your way",
}
# A narrow key bar keeps the first of these and drops the last; other hints come between.
_KEPT = ("?", "q", "e", "space", "+", "-", "f", "p", "n", "i", "P", "S", "r")
_DROPPED = (">", "[", "↑", "E", "c", "t", "^p")
Hint = tuple[str, str]  # a key as it is shown, and its word
FORM_HINTS = [("enter", "apply"), ("↑↓ tab", "move"), ("pgup pgdn", "nudge"), ("esc", "leave")]


def bar_hints(width: int, editing: bool) -> list[Hint]:
    """The most needed hints that fit, in their usual order."""
    hints = [*((key.shown, key.hint) for key in KEYS if key.hint), ("^p", "palette")]
    hints = FORM_HINTS if editing else hints
    ranks = {shown: rank for rank, shown in enumerate((*_KEPT, None, *_DROPPED))}
    room, kept = width + 1, set()
    for hint in sorted(hints, key=lambda hint: ranks.get(hint[0], ranks[None])):
        room -= len(hint[0]) + len(hint[1]) + 3
        if room >= 0:
            kept.add(hint)
    return [hint for hint in hints if hint in kept]
