"""The runs of one sitting: the one on screen, and those that `u` goes back to."""

from dataclasses import dataclass
from pathlib import Path

from hptui.simulation import Saved
from hptui.tui.timeline import Timeline


@dataclass(eq=False)
class Label:
    """Which run it is, and where it came from."""

    name: str
    changed: bool = False  # it began with settings that were made in the app
    repeats: bool = False  # it is another run started again
    recovered: bool = False
    file: Path | None = None  # the recovery file that it was taken from


@dataclass(frozen=True)
class Work:
    """A run as it would be saved."""

    label: Label
    saved: Saved
    edited: bool


@dataclass(frozen=True)
class Run:
    label: Label
    timeline: Timeline

    @property
    def edited(self) -> bool:
        """Whether it holds something that no preset or file of the user's does."""
        return self.timeline.touched or self.label.changed or self.label.recovered


class Shelf:
    """Edited runs all stay. Of the others it keeps the latest, and the latest repeat."""

    def __init__(self) -> None:
        self.current: Run | None = None
        self.earlier: list[Run] = []

    def put(self, run: Run) -> None:
        left, self.current = self.current, run
        if left is None:
            return
        if not left.edited:
            self.earlier = [
                each
                for each in self.earlier
                if each.edited or each.label.repeats != left.label.repeats
            ]
        # A mere repeat goes behind the run that it repeats, so `r r u` finds that one.
        self.earlier.insert(int(left.label.repeats and not left.edited), left)
        for place, each in enumerate(self.earlier):
            each.timeline.park(rewindable=place == 0)

    def turn(self) -> None:
        """Take up the first earlier run, and put the present one last."""
        assert self.current is not None
        self.earlier[0].timeline.unpark()
        self.current.timeline.park(rewindable=True)
        self.current, *self.earlier = *self.earlier, self.current

    def works(self, present: Saved) -> tuple[Work, ...]:
        """The run on screen, and then the earlier ones that were edited."""
        assert self.current is not None
        earlier = (
            Work(each.label, each.timeline.saved(), True) for each in self.earlier if each.edited
        )
        return Work(self.current.label, present, self.current.edited), *earlier
