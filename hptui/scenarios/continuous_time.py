"""How a space's parameters change when its equations are rates, and time is continuous."""

from collections.abc import Iterable
from dataclasses import replace

from hptui.errors import InputError
from hptui.formulas.operators import EXTENDED_FORMAT
from hptui.scenarios.mobility import NumberOrFormula
from hptui.scenarios.parameters import (
    EXTENSIONS,
    FACTOR,
    START,
    Condition,
    Parameter,
    Values,
    above_zero,
    has_whole_animals,
)
from hptui.scenarios.values import AUTO, OrAuto, PerPatch, Real

USUAL_ACCURACY = 1e-7
ACCURACY_UNDER_WEATHER = 1e-5

ROW_INTERVAL = Parameter(
    name="dt",
    symbol="",
    default=0.1,
    reader=Real(1e-9, 1e9),
    help="Time between rows; the solver picks its own steps",
    group=START,
    live=False,
    since=EXTENDED_FORMAT,
)
_ACCURACY = Parameter(
    name="accuracy",
    symbol="",
    default=AUTO,
    reader=OrAuto(Real(1e-12, 1e-2)),
    help="The solver's relative error in one step; auto is 1e-7, or 1e-5 under weather",
    group=EXTENSIONS,
    since=EXTENDED_FORMAT,
)
_NOISE_SPELL = Parameter(
    name="noise-spell",
    symbol="",
    default=AUTO,
    reader=OrAuto(Real(1e-9, 1e9)),
    help="How long the weather holds steady; auto is short beside the equations' own pace",
    group=EXTENSIONS,
    needs=above_zero("noise"),
    since=EXTENDED_FORMAT,
)
ONLY_WITH_RATES = (ROW_INTERVAL, _ACCURACY, _NOISE_SPELL)

_MOBILITY = Real(0, 1e6)
_IN_GENERATIONS = Condition(lambda values: False, "the equations give next, and not rate")


def with_rates(parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
    """Turn the parameters that a space has in generations into those of continuous time."""
    converted = []
    for parameter in parameters:
        if parameter.name == "seed":
            converted.append(ROW_INTERVAL)
        converted.append(_in_continuous_time(parameter))
        if parameter.name == "extinction":
            converted.append(_ACCURACY)
        if parameter.name == "noise-memory":
            converted.append(_NOISE_SPELL)
    return tuple(converted)


def _in_continuous_time(parameter: Parameter) -> Parameter:
    """Give a parameter the range and the meaning that it has in continuous time."""
    if parameter.default is None:  # a constant or a series, whatever its name is
        return parameter
    if parameter.name.partition("-")[0] == "mu":
        return _as_rate_of_leaving(parameter)
    if parameter.of_species and parameter.group == START:
        # Even where a file gives the start, these say where the search for the pace begins.
        return replace(parameter, only=None)
    match parameter.name:
        case "k":
            return replace(parameter, reader=FACTOR, help="Dispersal events per unit of time")
        case "order":
            return replace(parameter, only=_IN_GENERATIONS, needs=None)
        case "start":
            return replace(parameter, help="Where the animals are at time 0")
        case "noise":
            meaning = "Weather: standard deviation of log growth over one unit of time"
            return replace(parameter, reader=Real(0, 1e3), help=meaning)
        case "noise-memory":
            meaning = "Correlation of the weather between two moments one unit of time apart"
            return replace(parameter, reader=Real(0, 0.999), help=meaning)
    return parameter


def _as_rate_of_leaving(parameter: Parameter) -> Parameter:
    """Let a mobility exceed 1, since k times it is now a rate."""
    reader = parameter.reader
    if isinstance(reader, PerPatch):
        reader = replace(reader, each=_MOBILITY)
    elif isinstance(reader, NumberOrFormula):
        reader = NumberOrFormula(_MOBILITY)
    who = "animals"
    if not parameter.sets:
        who = parameter.name.removeprefix("mu-")
    meaning = f"How often {who} leave a patch: the rate is k × μ"
    return replace(parameter, reader=reader, help=meaning)


def check_rates(values: Values) -> None:
    """Refuse what cannot be simulated in continuous time."""
    if has_whole_animals(values):
        raise InputError(
            "whole animals are drawn once a generation, so they cannot be used with rate; "
            "leave animals at continuous, or write the equations with next"
        )


def accuracy_of(values: Values) -> float:
    """Give the solver's relative tolerance."""
    if values["accuracy"] != AUTO:
        return float(values["accuracy"])
    if values["noise"]:
        return ACCURACY_UNDER_WEATHER
    return USUAL_ACCURACY
