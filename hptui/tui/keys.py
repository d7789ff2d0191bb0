"""Every command of the app, once. Bindings, the palette, help and the key bar derive from it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Key:
    keys: str  # Textual's names
    shown: str
    action: str
    title: str
    hint: str = ""  # its word in the key bar, if it has a place there


# fmt: off
KEYS = (
    Key("space", "space", "pause", "Pause or go on", "pause"),
    Key("plus,equals_sign", "+", "disperse(1)",
        "Faster dispersal: raise k, or halve ε", "mix more"),
    Key("minus,underscore", "-", "disperse(-1)", "Slower dispersal: lower k, or double ε", "less"),
    Key("f", "f", "form", "Edit the parameters", "form"),
    Key("p", "p", "presets", "Pick a preset", "presets"),
    Key("r", "r", "restart", "Restart with the present parameters", "restart"),
    Key("u", "u", "undo", "Go back to the run before the last restart or preset"),
    Key("greater_than_sign", ">", "speed(1)", "Run faster, up to flat out", "faster"),
    Key("less_than_sign", "<", "speed(-1)", "Run slower"),
    Key("full_stop", ".", "step", "One step forward"),
    Key("comma", ",", "step_back", "One step back"),
    Key("left_square_bracket,backspace", "[", "rewind",
        "Rewind a second; space or an edit branches from there", "rewind"),
    Key("s", "s", "stride", "Stride between frames: automatic, or fixed"),
    Key("v", "v", "species", "Show hosts, parasitoids or both"),
    Key("l", "l", "log", "Linear or log colours"),
    Key("L", "L", "lock", "Lock or free the colour scale of what is shown"),
    Key("g", "g", "ramp", "Next colour gradient"),
    Key("d", "d", "dark", "Dark or light theme"),
    Key("z", "z", "zoom(2)", "Zoom in"),
    Key("Z", "Z", "zoom(0.5)", "Zoom out"),
    Key("m", "m", "maximise", "Maximise each pane in turn"),
    Key("up", "↑", "cursor(-1, 0)", "Move the cursor up", "cursor"),
    Key("down", "↓", "cursor(1, 0)", "Move the cursor down"),
    Key("left", "←", "cursor(0, -1)", "Move the cursor left"),
    Key("right", "→", "cursor(0, 1)", "Move the cursor right"),
    Key("shift+up", "⇧↑", "pan(-1, 0)", "Pan up"),
    Key("shift+down", "⇧↓", "pan(1, 0)", "Pan down"),
    Key("shift+left", "⇧←", "pan(0, -1)", "Pan left"),
    Key("shift+right", "⇧→", "pan(0, 1)", "Pan right"),
    Key("a", "a", "paint(True)", "Add animals of the shown species at the cursor"),
    Key("x", "x", "paint(False)", "Clear animals at the cursor; harvest in the refuge model"),
    Key("b", "b", "brush", "Mouse brush on or off: left adds, right clears"),
    Key("B", "B", "radius", "Next brush size"),
    Key("c", "c", "correlation", "Spatial correlation view", "correlate"),
    Key("t", "t", "threshold", "Search for the synchrony threshold", "threshold"),
    Key("e", "e", "export", "Export CSV, fields, figure, scenario or checkpoint", "export"),
    Key("escape", "esc", "leave", "Leave the form, the cursor or a maximised pane"),
    Key("question_mark,f1", "?", "help", "Help", "help"),
    Key("q", "q", "quit", "Quit", "quit"),
)
# fmt: on
