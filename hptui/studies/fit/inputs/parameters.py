"""Reading the options that name parameters: --free, --against, --by-site and --hold."""

import re
from collections.abc import Iterable, Sequence

from hptui.errors import InputError, shorten, unknown
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.catalogue import preset
from hptui.scenarios.parameters import Parameter
from hptui.scenarios.spaces import Space
from hptui.scenarios.values import Real, canonical
from hptui.studies.fit.estimation.preparing.free_parameters import WEATHER, members_of
from hptui.studies.fit.estimation.problem import FreeParameter

NONE = "none"
_ANY_NUMBER = Real(-1e100, 1e100)


def items_in(options: Sequence[str] | None) -> list[str]:
    """Split a repeatable option at its commas. The single word `none` stands for no items."""
    items = [item.strip() for option in options or () for item in option.split(",")]
    items = [item for item in items if item]
    if [canonical(item) for item in items] == [NONE]:
        return []
    return items


def find_parameter(space: Space, name: str, flag: str) -> Parameter:
    """Find the parameter that an option names.

    K is ambiguous elsewhere. Here it is the capacity, since k is a whole number and is not fitted.
    """
    if name == "K" and "K" not in space.by_name and "capacity" in space.by_name:
        name = "capacity"
    try:
        return space.find(name)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _read_number(text: str, item: str, flag: str) -> float:
    try:
        return _ANY_NUMBER(text)
    except InputError:
        raise InputError(f"{flag} {item}: {shorten(text)} is not a finite number") from None


def _read_bound(text: str, item: str) -> float | None:
    if not text.strip():
        return None
    return _read_number(text, item, "--free")


def _read_bounds(item: str) -> tuple[float | None, float | None]:
    """Read the bounds in `r=0.5..4`, either of which may be left out."""
    name, equals, text = item.partition("=")
    if not equals:
        return None, None
    ends = re.split(r"\.{2,}|…", text)
    if len(ends) != 2 or not "".join(ends).strip():
        raise InputError(
            f"--free {item}: write bounds with two dots, as in {name}=0.5..4, and with decimal "
            f"points. To hold {name} at one value, set it and leave it out of --free"
        )
    lower = _read_bound(ends[0], item)
    upper = _read_bound(ends[1], item)
    if lower is not None and upper is not None and lower >= upper:
        raise InputError(f"--free {item}: the lower bound must be below the upper one")
    return lower, upper


def read_free(options: Sequence[str] | None, space: Space) -> list[FreeParameter]:
    """Read --free, and refuse a parameter that is named twice or by way of a shorthand too."""
    if not items_in(options):
        raise InputError(
            "say which parameters to estimate, as in --free r,capacity; "
            "`hptui parameters SCENARIO` lists them"
        )
    free = []
    named_by: dict[str, str] = {}
    for item in items_in(options):
        name = item.partition("=")[0].strip()
        lower, upper = _read_bounds(item)
        parameter = find_parameter(space, name, "--free")
        for member in members_of(parameter):
            if named_by.get(member) == parameter.name:
                raise InputError(f"--free names {parameter.name} twice")
            if member in named_by:
                raise InputError(
                    f"--free names both {named_by[member]} and {parameter.name}, which set the "
                    "same thing; keep one"
                )
            named_by[member] = parameter.name
        free.append(FreeParameter(parameter.name, lower, upper))
    return free


def read_against(options: Sequence[str] | None, space: Space) -> dict[str, float]:
    """Read --against, as the value at which to hold each parameter."""
    held: dict[str, float] = {}
    for item in items_in(options):
        name, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--against takes NAME=VALUE, such as mu=0, not {shorten(item)}")
        parameter = find_parameter(space, name.strip(), "--against")
        if parameter.name in held:
            raise InputError(f"--against names {parameter.name} twice")
        held[parameter.name] = _read_number(text, item, "--against")
    return held


def read_by_site(options: Sequence[str] | None, space: Space) -> tuple[str, ...]:
    """Read --by-site, as the proper names of constants."""
    names = [find_parameter(space, item, "--by-site").name for item in items_in(options)]
    return tuple(dict.fromkeys(names))


def held_weather(
    hold: Sequence[str] | None, loaded: LoadedScenario, typed: Iterable[str]
) -> frozenset[str]:
    """Name the parameters of the weather that the user chose, and that are not freed unasked.

    Those are the ones that were `typed`, and those in --hold. Without --hold, they are also the
    ones that the scenario has changed from their defaults, or from its preset's values.
    """
    held = set(typed).intersection(WEATHER)
    if hold is not None:
        for item in items_in(hold):
            if canonical(item) not in WEATHER:
                raise InputError(f"--hold: {unknown('parameter of the weather', item, WEATHER)}")
            held.add(canonical(item))
        return frozenset(held)

    scenario = loaded.scenario
    unchosen = scenario.kind.defaults
    if loaded.preset:
        unchosen = preset(loaded.preset).scenario().values
    held.update(name for name in WEATHER if scenario.values[name] != unchosen[name])
    return frozenset(held)
