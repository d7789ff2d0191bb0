"""How long some work has left, for the commands, the app and Python alike."""


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


class Countdown:
    """Time left, from the pace since the first result, which also paid for any compiling."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, int]] = []  # at the start, the first result and the latest

    def note(self, now: float, done: int) -> None:
        if not self._marks or done > self._marks[-1][1]:
            self._marks = [*self._marks[:2], (now, done)]

    def left(self, now: float, total: int) -> float | None:
        if len(marks := self._marks) < 2:
            return None
        # Results may come in bursts, and the rest of the first burst says nothing of the pace.
        settled = marks[-1][0] - marks[1][0] > marks[1][0] - marks[0][0]
        (since, before), (latest, done) = marks[settled], marks[-1]
        each = (latest - since) / (done - before)
        return max(each * (total - done) - (now - latest), each * (total - done - 1), 0)
