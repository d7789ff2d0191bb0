"""The failures that users are told about in one line."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A value, name or file cannot be used. The message names the cause."""


class ConvergenceError(RuntimeError):
    """A numerical method did not reach an answer."""


class DensityError(ArithmeticError):
    """A formula gave a negative number, NaN or infinity, which stops a run.

    From `hptui.run`, `run` holds the generations before that one.
    """

    rows: Any = ()  # those of the interrupted call that came before the fault
    run: Any = None


class WorkerKilled(RuntimeError):
    """A task brought down every worker that took it, as by running out of memory."""


def explain(error: BaseException) -> str:
    """Any failure on one line; an unexpected one is named by its type."""
    text = " ".join(str(error).splitlines())
    expected = isinstance(error, InputError | ConvergenceError | DensityError | WorkerKilled)
    return text if expected else f"{type(error).__name__}: {text}"


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """An error for a name that is not among the choices, suggesting the nearest."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {what} {shorten(name)}; {hint}")


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def shorten(value: object) -> str:
    """A user's value, quoted and cut to fit a one-line message."""
    return clipped(repr(value), 70)
