"""A constant keeps its description through edits and files."""

import pickle
from pathlib import Path

import pytest

import hptui
from hptui.errors import InputError
from hptui.scenarios.edits import in_force_after
from hptui.scenarios.equation_text import SheetError, read_sheet, sheet_of
from hptui.scenarios.events import Edit
from hptui.writing.sidecars import format_of, scenario_text

GROWTH = "Intrinsic growth rate of hosts"
MOTHS = """
format = 4
start = "random"
[species.moths]
next = "moths * exp(g - moths / K)"
[constants]
g = { value = 1.5, about = "Growth when [b]rare[/b] # per year" }
K = 20
"""


def help_of(scenario, name):
    return scenario.kind.by_name[name].help


def opened(text):
    Path("a.toml").write_text(text)
    return hptui.scenario("a.toml")


def test_a_description_is_read_written_and_pickled():
    moths = opened(MOTHS)
    for scenario in (moths, opened(scenario_text(moths)), pickle.loads(pickle.dumps(moths))):
        assert scenario["g"] == 1.5
        assert help_of(scenario, "g") == "Growth when [b]rare[/b] # per year"
        assert help_of(scenario, "K") == "A constant in moths"
    assert read_sheet(moths, sheet_of(moths)) == {}
    assert help_of(moths.changed({"constants": {"g": 2}}), "g") == help_of(moths, "g")


def test_a_description_changes_nothing_else():
    plain = opened(
        MOTHS.replace('{ value = 1.5, about = "Growth when [b]rare[/b] # per year" }', "1.5")
    )
    moths = opened(MOTHS)
    assert moths == plain and repr(moths["equations"]) == repr(plain["equations"])
    assert help_of(plain, "g") == "A constant in moths"
    assert (format_of(plain), format_of(moths)) == (2, 4)


def test_an_edit_of_the_equations_keeps_the_descriptions_and_so_does_its_file():
    spiral = hptui.scenario()
    sheet = sheet_of(spiral).replace("exp(-a * parasitoids)", "exp(-a * parasitoids^m)")
    edit = Edit(5, read_sheet(spiral, sheet + "\nm = 0.9 # Interference"))
    edited = spiral.with_events((edit,))
    for scenario in (edited, opened(scenario_text(edited))):
        current = in_force_after(scenario, scenario.events)
        assert (help_of(current, "r"), help_of(current, "m")) == (GROWTH, "Interference")


def test_a_comment_alone_is_an_edit():
    moths = opened(MOTHS)
    settings = read_sheet(moths, sheet_of(moths).replace("K = 20", "K = 20 # Room"))
    assert help_of(moths.with_values(settings), "K") == "Room"


def test_a_built_in_description_is_kept_only_while_it_must_be_true():
    spiral = hptui.scenario()
    assert help_of(spiral.changed({"terms": {"escape": "exp(-a)"}}), "r") == GROWTH
    own = {"species": {"hosts": "hosts * r", "parasitoids": "a"}, "constants": {"r": 1, "a": 1}}
    assert help_of(spiral.changed(own), "r") == "A constant in hosts"


@pytest.mark.parametrize(
    ("constants", "cause"),
    [
        ({"r": {"value": 2, "abut": "x"}}, "did you mean 'about'"),
        ({"r": {"about": 3}}, "in text"),
        ({"r": {"about": "x" * 201}}, "at most 200"),
        ({"r": {"about": "\x1b[2J"}}, "printable"),
        ({"z": {"about": "x"}}, "is no constant"),
    ],
)
def test_a_bad_description_is_refused(constants, cause):
    with pytest.raises(InputError, match=cause):
        hptui.scenario().changed({"constants": constants})


def test_the_editor_points_at_a_description_that_is_too_long():
    spiral = hptui.scenario()
    with pytest.raises(SheetError, match="at most 200") as fault:
        read_sheet(spiral, sheet_of(spiral).replace(GROWTH, "x" * 300))
    assert fault.value.line == 3
