"""Every command of the app, once. Bindings, the palette, help and the key bar derive from it."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Key:
    """A key and what it does.

    Attributes:
        keys: Textual's names for the keys that do it, separated by commas.
        shown: The key as help, lessons and the key bar write it.
        action: The method to call, as a path from the app, such as "clock.rewind".
        title: What it does, for help and the command palette.
        arguments: What to pass to the method.
        hint: Its usual word in the key bar, if it has a place there.
        needs_run: Whether it does nothing until the first run is on screen.
        at_once: Whether it does not depend on the run, and so need not wait for earlier commands.
    """

    keys: str
    shown: str
    action: str
    title: str
    _: KW_ONLY
    arguments: tuple[int, ...] = ()
    hint: str = ""
    needs_run: bool = False
    at_once: bool = False


# A direction is a step down and a step across.
_UP = (-1, 0)
_DOWN = (1, 0)
_LEFT = (0, -1)
_RIGHT = (0, 1)

KEYS = (
    Key("space", "space", "clock.toggle_pause", "Pause or go on", hint="pause"),
    Key(
        "plus,equals_sign",
        "+",
        "runs.disperse_faster",
        "Faster dispersal: raise k (with rates, double it), or halve ε",
        hint="mix more",
    ),
    Key(
        "minus,underscore",
        "-",
        "runs.disperse_slower",
        "Slower dispersal: lower k, or double ε",
        hint="less",
    ),
    Key("f", "f", "appearance.open_form", "Edit the parameters", hint="form"),
    Key(
        "p",
        "p",
        "opening.pick_preset",
        "Pick a preset from the gallery",
        hint="presets",
        at_once=True,
    ),
    Key(
        "o",
        "o",
        "opening.pick_file",
        "Open a scenario, a lesson, a result or a saved run",
        hint="open",
        at_once=True,
    ),
    Key("ctrl+s", "ctrl+s", "jobs.save_run", "Save this run for good", needs_run=True),
    Key("r", "r", "runs.restart", "Restart with the present parameters", hint="restart"),
    Key("u", "u", "runs.undo", "Undo the last edit, stroke, restart or opening"),
    Key("ctrl+r,ctrl+y", "ctrl+r", "runs.redo", "Redo what was undone"),
    Key("H", "H", "runs.pick_earlier", "History: take up an earlier run of this sitting"),
    Key("greater_than_sign", ">", "clock.speed_up", "Run faster, up to flat out", hint="faster"),
    Key("less_than_sign", "<", "clock.slow_down", "Run slower"),
    Key("full_stop", ".", "clock.step_forward", "One step forward", hint="step"),
    Key("comma", ",", "clock.step_back", "One step back"),
    Key(
        "left_square_bracket,backspace",
        "[",
        "clock.rewind",
        "Rewind a second; space replays your edits, and a new edit branches",
        hint="rewind",
    ),
    Key("right_square_bracket", "]", "clock.wind_forward", "Forward a second, through the past"),
    Key("left_curly_bracket", "{", "clock.go_to_previous_mark", "Back to the previous edit"),
    Key("right_curly_bracket", "}", "clock.go_to_next_mark", "On to the next edit, or to now"),
    Key("s", "s", "clock.next_stride", "Stride: the steps between frames"),
    Key("v", "v", "appearance.next_species", "Show each species, all, then each state and series"),
    Key("l", "l", "appearance.toggle_log_colours", "Linear or log colours"),
    Key("L", "L", "appearance.toggle_scale_lock", "Lock or free the colour scale of what is shown"),
    Key("g", "g", "appearance.next_gradient", "Next colour gradient"),
    Key("d", "d", "toggle_theme", "Dark or light theme", at_once=True),
    Key("z", "z", "appearance.zoom_in", "Zoom in", needs_run=True),
    Key("Z", "Z", "appearance.zoom_out", "Zoom out", needs_run=True),
    Key("m", "m", "appearance.maximise_next_pane", "Maximise each pane in turn"),
    Key(
        "up", "↑", "cursor.move", "Move the cursor up", arguments=_UP, hint="cursor", needs_run=True
    ),
    Key("down", "↓", "cursor.move", "Move the cursor down", arguments=_DOWN, needs_run=True),
    Key("left", "←", "cursor.move", "Move the cursor left", arguments=_LEFT, needs_run=True),
    Key("right", "→", "cursor.move", "Move the cursor right", arguments=_RIGHT, needs_run=True),
    Key("shift+up", "⇧↑", "appearance.pan", "Pan up", arguments=_UP, needs_run=True),
    Key("shift+down", "⇧↓", "appearance.pan", "Pan down", arguments=_DOWN, needs_run=True),
    Key("shift+left", "⇧←", "appearance.pan", "Pan left", arguments=_LEFT, needs_run=True),
    Key("shift+right", "⇧→", "appearance.pan", "Pan right", arguments=_RIGHT, needs_run=True),
    Key(
        "a",
        "a",
        "cursor.add_animals",
        "Add animals of the shown species at the cursor",
        needs_run=True,
    ),
    Key(
        "x",
        "x",
        "cursor.clear_animals",
        "Clear animals at the cursor; harvest in the refuge model",
        needs_run=True,
    ),
    Key(
        "b",
        "b",
        "cursor.toggle_brush",
        "Mouse brush on or off: left adds, right clears",
        hint="brush",
    ),
    Key("B", "B", "cursor.next_radius", "Next brush size"),
    Key("E", "E", "runs.edit_equations", "Read or edit the equations", hint="equations"),
    Key(
        "c",
        "c",
        "appearance.toggle_correlation",
        "Spatial correlation view",
        hint="correlate",
        needs_run=True,
    ),
    Key("W", "W", "appearance.toggle_wavelets", "Synchrony by timescale: wavelets", needs_run=True),
    Key("C", "C", "appearance.toggle_cores", "Mark spiral cores and their trails", needs_run=True),
    Key(
        "t",
        "t",
        "jobs.search_threshold",
        "Search for the synchrony threshold",
        hint="threshold",
        needs_run=True,
    ),
    Key(
        "P",
        "P",
        "runs.toggle_pin",
        "Pin this run, to see a changed one beside it; or let it go",
        hint="compare",
        needs_run=True,
    ),
    Key(
        "S",
        "S",
        "jobs.pick_study",
        "Studies: a sweep, a bifurcation diagram or a stability map",
        hint="studies",
        needs_run=True,
    ),
    Key(
        "e",
        "e",
        "jobs.export_run",
        "Export CSV, fields, figure, scenario or checkpoint",
        hint="export",
        needs_run=True,
    ),
    Key(
        "w",
        "w",
        "terminal.next_budget",
        "Next limit on the rate sent to the terminal; higher suits a fast link",
    ),
    Key("U", "U", "terminal.toggle_plain_characters", "Plain characters, or all of them"),
    Key("ctrl+z", "ctrl+z", "terminal.suspend", "Suspend; fg brings it back", at_once=True),
    Key("escape", "esc", "appearance.leave", "Leave the form, the cursor or a maximised pane"),
    Key("i", "i", "help.explain_terms", "Explain the words on screen", hint="words"),
    Key("n", "n", "lesson.next_step", "Pick a lesson; in one, go to the next step", hint="lessons"),
    Key("N", "N", "lesson.previous_step", "The lesson's previous step, or its start again"),
    Key("question_mark,f1", "?", "help.show_help", "Help", hint="help", at_once=True),
    Key("q", "q", "action_quit", "Quit", hint="quit", at_once=True),
)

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
