"""Each public function names, explains and checks its arguments."""

import dataclasses
import doctest
import inspect
import re
import shutil

import numpy as np
import pandas
import pytest

import hptui
from hptui.api.results import ResultTable
from hptui.options.commands import all_commands
from tests.conftest import DATA, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FUNCTIONS = [f for name in hptui.__all__ if inspect.isfunction(f := getattr(hptui, name))]
DOCUMENTED = [*FUNCTIONS, hptui.Run.figure, ResultTable.figure]


def name_of(thing):
    return thing.__qualname__


def arguments_of(function):
    return inspect.signature(function).parameters


@pytest.mark.parametrize("function", DOCUMENTED, ids=name_of)
def test_every_argument_is_explained(function):
    text = inspect.getdoc(function)
    explained = re.findall(r"(?m)^    \**(\w+): ", text.partition("Args:")[2].partition("\n\n")[0])
    assert sorted(explained) == sorted(arguments_of(function).keys() - {"self"})
    assert "Returns:" in text and ">>> " in text
    kinds = [argument.kind for argument in arguments_of(function).values()]
    assert (inspect.Parameter.VAR_KEYWORD in kinds) == (function is hptui.scenario)


def test_every_attribute_of_a_run_is_explained():
    explained = re.findall(r"(?m)^    (\w+): ", inspect.getdoc(hptui.Run))
    assert explained == [field.name for field in dataclasses.fields(hptui.Run)]


@pytest.mark.slow
@pytest.mark.parametrize("thing", [*DOCUMENTED, hptui.Run, hptui.Fit, ResultTable], ids=name_of)
def test_examples_run(thing):
    shutil.copy(ROOT / "docs" / "moths.csv", ".")
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {"hptui": hptui}, "", None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


def stored_defaults(command):
    options = all_commands()[command].options.values()
    return {option.name: option.default for option in options if option.is_stored}


def defaults_of(*functions):
    return {name: a.default for f in functions for name, a in arguments_of(f).items()}


@pytest.mark.parametrize(
    ("command", "functions", "differences"),
    [
        ("sweep", [hptui.sweep], {}),
        ("sweep", [hptui.persistence], {}),
        ("threshold", [hptui.threshold], {}),
        ("stability", [hptui.stability], {}),
        ("bifurcation", [hptui.bifurcation], {}),
        ("fit", [hptui.fit], {}),
        ("correlate", [hptui.correlate, hptui.correlate_table], {"resamples": 0}),
        ("wavelets", [hptui.wavelets], {}),
        ("waves", [hptui.waves], dict.fromkeys(["generations", "window", "species", "shuffles"])),
    ],
)
def test_a_function_has_its_commands_options_and_defaults(command, functions, differences):
    declared = stored_defaults(command) | differences
    signature = defaults_of(*functions)
    assert {name: signature.get(name, "is missing") for name in declared} == declared
    only_in_python = {"source", "progress", "client", "model", "seed"}
    assert signature.keys() - only_in_python <= all_commands()[command].options.keys()


SMALL = hptui.scenario(size=6, start="random")
TABLE = DATA / "waves" / "plane_wave.csv"
PLACES = np.random.default_rng(0).random((2, 12))
SERIES = np.random.default_rng(1).random((12, 20))
COUNTS = pandas.DataFrame({"year": range(8), "count": [41, 62, 48, 55, 39, 70, 44, 58]})
GOOD_CALLS = {
    "scenario": {},
    "run": {"source": SMALL, "generations": 2},
    "equilibria": {"source": "chain"},
    "spread": {"source": "invasion", "generations": 20},
    "stability": {"source": "chain", "vary": {"beta": [1], "alpha": [1]}},
    "bifurcation": {"source": "chain", "vary": {"beta": [4]}},
    "sweep": {"source": SMALL, "generations": 2},
    "persistence": {"source": SMALL, "generations": 2},
    "threshold": {"source": SMALL, "packs": 1, "patches": 0, "max_k": 1, "generations": 2},
    "correlate": {"source": SMALL, "generations": 30},
    "fit": {"source": "ricker", "data": COUNTS, "free": "capacity", "simulations": 0},
    "correlate_table": {"data": TABLE},
    "correlate_sites": {"x": PLACES[0], "y": PLACES[1], "values": SERIES},
    "wavelets": {"data": TABLE, "surrogates": 19, "spacing": 1.5},
    "waves": {"data": TABLE, "shuffles": 19},
}
WRONG = [object(), ["k=1,2"], [[1], [2, 3]], {1: 2}, b"x", 2j, np.ones((2, 2))]
DOUBTFUL = ["nonsense", "", 1.5, -1, True, float("nan"), None, []]  # right for some arguments


def call(function, name, value):
    if function is hptui.scenario:
        return function(value) if name == "source" else function(k=value)
    return function(**GOOD_CALLS[function.__name__] | {name: value})


@pytest.mark.slow
@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_a_bad_argument_raises_input_error_and_nothing_else(function, monkeypatch):
    if function is hptui.fit:  # A hundred calls are good enough to be fitted, and one fit will do.
        finished = call(function, "jobs", 1)._finished
        monkeypatch.setattr("hptui.api.fits.carry_out", lambda request, run: finished)
    failures = []
    for name in arguments_of(function):
        for value in [*WRONG, *DOUBTFUL]:
            try:
                call(function, name, value)
            except hptui.InputError:
                continue
            except Exception as error:
                failures.append(f"{name}={value!r}: {error!r}")
            if value is WRONG[0]:
                failures.append(f"{name} took a meaningless object")
    assert not failures, "\n".join(failures)


def test_errors_say_what_was_wanted():
    with pytest.raises(hptui.InputError, match=r'vary must be a dict .* \{"k": \[1, 2, 5\]\}'):
        hptui.sweep(SMALL, ["k=1,2"], 2)
    with pytest.raises(hptui.InputError, match="force must be True or False, not 'no'"):
        hptui.sweep(SMALL, {}, 2, force="no")
    with pytest.raises(hptui.InputError, match="did you mean 'packs'"):
        hptui.threshold(SMALL, pack=2)
    with pytest.raises(hptui.InputError, match="path must be a file's name"):
        hptui.run(SMALL, 2).figure(3)
    with pytest.raises(TypeError, match="source"):
        hptui.equilibria()
