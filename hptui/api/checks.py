"""Refusing arguments of the wrong type, before they can fail somewhere deep inside.

An argument's name means the same in every public function, so the checks go by name. None always
passes, and so do numbers: the work that takes one checks it, and knows its range.
"""

import numbers
import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hptui.errors import InputError, shorten
from hptui.options.fields import OptionValue, OptionValues
from hptui.scenarios.scenario import Scenario

_WORDS_FOR_TRUE = ("true", "yes", "y", "on", "1")


class _Expectation(NamedTuple):
    holds: Callable[[OptionValue], bool]
    description: str


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and "\0" not in str(value)


def _is_source(value: object) -> bool:
    return isinstance(value, Scenario) or _is_path(value)


def _is_switch(value: object) -> bool:
    """Accept what Python reads as it is meant. A word such as "no" would count as true."""
    if isinstance(value, str):
        return not value or value.lower() in _WORDS_FOR_TRUE
    return isinstance(value, numbers.Real | np.bool_)


def _is_vary(value: OptionValue) -> bool:
    if isinstance(value, list | tuple | str):
        return not value
    return hasattr(value, "items") and all(isinstance(name, str) for name, _ in value.items())


def _is_single(value: object) -> bool:
    return isinstance(value, str | numbers.Real)


def _is_one_or_several(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, numbers.Number | Iterable)


_SOURCE = _Expectation(_is_source, "a preset's name, a file's name or a Scenario")
_PATH = _Expectation(_is_path, "a file's name")
_SWITCH = _Expectation(_is_switch, "True or False")
_NUMBER = _Expectation(_is_single, "a number")
_NAME = _Expectation(_is_single, "a name")
_WORD = _Expectation(lambda value: isinstance(value, str), "text")
_VARY = _Expectation(_is_vary, 'a dict of parameters and their values, such as {"k": [1, 2, 5]}')
_CLIENT = _Expectation(lambda value: hasattr(value, "submit"), "a Dask client")
_PROGRESS = _Expectation(
    lambda value: callable(value) or isinstance(value, numbers.Real | np.bool_),
    "True, False or a function",
)
_SEVERAL = _Expectation(_is_one_or_several, "one value or a list of values")

_EXPECTED = {
    "source": _SOURCE,
    "model": _SOURCE,
    "vary": _VARY,
    "client": _CLIENT,
    "progress": _PROGRESS,
    "out": _PATH,
    "path": _PATH,
    "save": _PATH,
    **dict.fromkeys(("force", "complete", "correlate", "early_stop", "tracks"), _SWITCH),
    **dict.fromkeys(("latlon", "plane"), _SWITCH),
    **dict.fromkeys(("sheet", "sites_sheet"), _NAME),
    **dict.fromkeys(("generations", "window", "jobs", "threads", "seed", "df", "lag"), _NUMBER),
    **dict.fromkeys(("resamples", "min_overlap", "sampled", "predict", "simulations"), _NUMBER),
    **dict.fromkeys(("estimator", "resample", "search", "counts"), _WORD),
    **dict.fromkeys(("bearings", "transform", "missing", "where", "cross_where"), _SEVERAL),
    **dict.fromkeys(("free", "against", "by_site", "hold"), _SEVERAL),
}


def check_types(arguments: OptionValues) -> None:
    """Raise InputError for the first argument that is not of the kind that its name asks for."""
    for name, value in arguments.items():
        expected = _EXPECTED.get(name)
        if expected is not None and value is not None and not expected.holds(value):
            raise InputError(f"{name} must be {expected.description}, not {shorten(value)}")
