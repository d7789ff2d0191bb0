"""Which keys the key bar offers: those that matter in the present situation come first."""

from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len

from hptui.tui import keys


class KeyHint(NamedTuple):
    """An item of the key bar: a key as it is shown, and its word."""

    shown: str
    word: str

    @property
    def width(self) -> int:
        """The cells that it takes, with a space before the key, after it, and after the word."""
        return cell_len(self.shown) + cell_len(self.word) + 3


@dataclass(frozen=True, kw_only=True)
class Situation:
    """What the user is in the middle of."""

    in_dialog: bool = False
    in_form: bool = False
    in_lesson: bool = False
    paused: bool = False
    ended: bool = False
    in_the_past: bool = False
    can_undo: bool = False
    can_redo: bool = False
    has_cursor: bool = False
    brush_on: bool = False
    zoomed: bool = False
    maximised: bool = False
    analysis: str | None = None  # the id of its pane
    comparing: bool = False
    two_patches: bool = False  # the refuge model, which has no cursor and no brush


class BarHints(NamedTuple):
    """The hints at the left end of the bar, and those at its right end."""

    left: list[KeyHint]
    right: list[KeyHint]


_FORM_HINTS = [
    KeyHint("enter", "apply"),
    KeyHint("↑↓ tab", "move"),
    KeyHint("pgup pgdn", "nudge"),
]
_HELP_AND_QUIT = [KeyHint("?", "help"), KeyHint("q", "quit")]
_CLOSING_ANALYSIS = {
    "correlation": KeyHint("c", "close correlation"),
    "wavelets": KeyHint("W", "close timescales"),
}
_PALETTE = KeyHint("^p", "all commands")

# Keys from the most needed to the least. Any other key with a hint comes after them.
_NEEDED_WHILE_RUNNING = ("+", "f", "p", "n", "o", "E", "b", "e", "-", "S", "P", "i", "r", "[")
_NEEDED_WHILE_PAUSED = ("E", "b", "e", ".", "f", "[", "+", "p", "n", "o", "S", "P", "i", "-", "r")
_NEEDED_IN_A_LESSON = ("+", "-", "f", "i", "r", "E", "b", "e")
_NOT_FOR_TWO_PATCHES = ("b", "↑", "c", "t")


def _hints_for_going_back(situation: Situation) -> list[KeyHint]:
    hints = []
    if situation.in_the_past:
        hints += [KeyHint("[", "rewind"), KeyHint("]", "forward"), KeyHint("}", "next edit")]
    if situation.can_undo and not situation.in_lesson:
        hints.append(KeyHint("u", "undo"))
    if situation.can_redo:
        hints.append(KeyHint("ctrl+r", "redo"))
    return hints


def _hints_for(situation: Situation) -> list[KeyHint]:
    """List the keys that belong to what the user is doing, the most needed first."""
    hints = []
    if situation.ended:
        hints.append(KeyHint("r", "restart"))
    if situation.in_lesson:
        hints += [KeyHint("n", "next step"), KeyHint("N", "back")]
    # The way out of a mode comes early, so that a narrow bar never drops it.
    if situation.brush_on and not situation.two_patches:
        hints.append(KeyHint("b", "brush off"))
    if situation.maximised:
        hints.append(KeyHint("esc", "all panes"))
    hints += _hints_for_going_back(situation)
    if situation.maximised:
        hints.append(KeyHint("m", "next pane"))
    if situation.two_patches:
        hints += [KeyHint("x", "harvest"), KeyHint("a", "add")]
    elif situation.brush_on:
        hints += [KeyHint("drag", "add"), KeyHint("right-drag", "clear")]
        hints += [KeyHint("B", "size"), KeyHint("v", "species")]
    elif situation.has_cursor:
        hints += [KeyHint("a", "add"), KeyHint("x", "clear"), KeyHint("b", "brush")]
        hints += [KeyHint("esc", "hide cursor"), KeyHint("z", "zoom")]
    if situation.zoomed:
        hints += [KeyHint("Z", "zoom out"), KeyHint("⇧arrows", "pan")]
    if situation.analysis:
        hints.append(_CLOSING_ANALYSIS[situation.analysis])
    if situation.comparing:
        hints.append(KeyHint("P", "unpin"))
    return hints


def _usual_hints(situation: Situation) -> list[KeyHint]:
    """List every key that has a word, in the order of the help."""
    hints = [KeyHint(key.shown, key.hint) for key in keys.KEYS if key.hint]
    hints = [hint for hint in hints if hint not in _HELP_AND_QUIT]
    if situation.two_patches:
        hints = [hint for hint in hints if hint.shown not in _NOT_FOR_TWO_PATCHES]
    return [*hints, _PALETTE]


def _by_need(hints: list[KeyHint], situation: Situation) -> list[KeyHint]:
    needed: tuple[str, ...] = _NEEDED_WHILE_RUNNING
    if situation.in_lesson:
        needed = _NEEDED_IN_A_LESSON
    elif situation.paused:
        needed = _NEEDED_WHILE_PAUSED
    ranks = {shown: rank for rank, shown in enumerate(needed)}
    return sorted(hints, key=lambda hint: ranks.get(hint.shown, len(needed)))


def _one_for_each_key(hints: list[KeyHint]) -> list[KeyHint]:
    """Keep the first hint of each key."""
    by_key: dict[str, KeyHint] = {}
    for hint in hints:
        by_key.setdefault(hint.shown, hint)
    return list(by_key.values())


def _fitting(hints: list[KeyHint], room: int) -> list[KeyHint]:
    """Take hints from the front for as long as they fit whole."""
    taken = []
    for hint in hints:
        room -= hint.width
        if room < 0:
            break
        taken.append(hint)
    return taken


def _fitted_bar(left: list[KeyHint], right: list[KeyHint], width: int) -> BarHints:
    """Keep what fits. The way out, at the far right, is the last to go."""
    right = _fitting(right[::-1], width)[::-1]
    room = width - sum(hint.width for hint in right)
    return BarHints(_fitting(left, room), right)


def bar_hints(width: int, situation: Situation) -> BarHints:
    """Choose the most needed hints that fit in so many cells."""
    if situation.in_dialog:  # it names its own keys in its border
        return _fitted_bar([], [KeyHint("esc", "back"), KeyHint("^c", "quit")], width)
    if situation.in_form:
        return _fitted_bar(_FORM_HINTS, [KeyHint("esc", "leave")], width)

    space = KeyHint("space", "go on" if situation.paused else "pause")
    first = [space, *_hints_for(situation)]
    usual = _usual_hints(situation)
    by_need = _one_for_each_key([*first, *_by_need(usual, situation)])
    chosen, right = _fitted_bar(by_need, _HELP_AND_QUIT, width)
    # The usual keys keep their order, whatever the need for them.
    left = [hint for hint in _one_for_each_key([*first, *usual]) if hint in chosen]
    return BarHints(left, right)
