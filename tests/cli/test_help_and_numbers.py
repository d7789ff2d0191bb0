"""Short help, the page of parameters, and whole numbers written as 1e3."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import hptui
from hptui.cli.building import add_command
from hptui.options.commands import all_commands
from hptui.scenarios.spaces import all_spaces
from hptui.scenarios.values import Whole
from tests.conftest import HPTUI, cli, rows_of


def alone(name):
    app = typer.Typer(rich_markup_mode=None, add_completion=False)
    add_command(app, all_commands()[name])
    return app


def help_of(name, flag="--help"):
    return CliRunner().invoke(alone(name), [flag], terminal_width=78).output


def parsed(name, words):
    return typer.main.get_command(alone(name)).make_context(name, words).params


@pytest.mark.parametrize("name", all_commands())
def test_help_is_short_and_has_examples_and_every_option(name):
    text = help_of(name)
    assert len(text.splitlines()) <= 55 and max(map(len, text.splitlines())) <= 80
    assert f"hptui {name}" in text.partition("Examples:")[2]
    assert "--mu-host" not in text
    for option in all_commands()[name].options.values():
        spelling = (option.presentation.flags or [f"--{option.key}"])[0]
        assert option.presentation.positional or spelling in text


@pytest.mark.parametrize("name", all_commands())
def test_the_examples_in_help_are_understood(name):
    for example in all_commands()[name].examples:
        _, command, *words = shlex.split(example.partition(">")[0])
        parsed(command, words)


def test_the_options_for_tables_are_explained_on_request():
    assert "holds the times" in help_of("waves", "--help-all")
    assert "holds the times" not in help_of("waves")


def test_the_page_of_parameters_has_every_flag():
    listed = re.findall(r"(?m)^  --([\w-]+)", cli("parameters").stdout)
    declared = {parameter.name for space in all_spaces().values() for parameter in space.parameters}
    of_grids = {"coarsen", "mask-classes", "grid-decimal", "grid-missing"}
    of_rates = {"dt", "accuracy", "noise-spell"}
    assert set(listed) == declared | of_grids | of_rates


def test_the_page_of_a_scenario_with_rates_gives_their_flags():
    page = cli("parameters predator-prey").stdout
    assert "--dt 0.5 " in page and "--accuracy auto " in page


def test_the_page_of_a_scenario_has_its_values_and_constants():
    Path("mine.toml").write_text(
        'k = 7\n[species]\nmoths = "moths * growth"\n[constants]\ngrowth = 1.25\n'
    )
    page = cli("parameters mine.toml").stdout
    assert "--k 7 " in page and "--set growth=1.25 " in page and "--epsilon" not in page


@pytest.mark.parametrize(
    ("typed", "offered"), [("run --mu-h", "--mu-host"), ("run --boundary per", "periodic")]
)
def test_the_shell_completes_parameters_that_help_leaves_out(typed, offered):
    asking = {"COMP_WORDS": f"hptui {typed}", "COMP_CWORD": str(len(typed.split()))}
    environment = os.environ | asking | {"_HPTUI_COMPLETE": "complete_bash"}
    assert subprocess.check_output(HPTUI, env=environment, text=True).split() == [offered]


@pytest.mark.parametrize("name", ["run", "sweep", "threshold", "bifurcation", "correlate", "waves"])
def test_every_whole_option_takes_an_exponent(name):
    whole = [option for option in all_commands()[name].options.values() if option.takes(int)]
    seen = parsed(name, [f"--{option.key}=2e1" for option in whole])
    assert whole and all(repr(seen[option.name]) == "20" for option in whole)


def test_exponents_in_options_files_events_and_ranges():
    Path("s.toml").write_text(
        'size = 1e1\nstart = "patch"\nat = [1e0, 2e0]\n'
        "events = [{ generation = 1e0, set = { mu = 0.5 } }, { generation = 2, row = 1e0 }]\n"
        "[command.sweep]\nreplicates = 2e0\ngenerations = 1e1\n"
    )
    rows = rows_of(cli("sweep s.toml --vary k=1e1:2e1:1e1 --set seed=1e3 -j 1e0").stdout)
    assert [(row["k"], row["simulated"]) for row in rows] == [("10", "10")] * 2 + [("20", "10")] * 2
    assert "must be a whole number, not 1.5" in cli("run -n 1 --every 15e-1", status=2).stderr
    assert "1 or more" in cli("run -n 1 -j 0", status=2).stderr


@pytest.mark.filterwarnings("ignore:.*too narrow")
def test_exponents_in_python():
    small = hptui.scenario(size=1e1, start="random", k="1e0", seed=1e3)
    assert len(hptui.run(small, 1e2, threads=1e0, fields_at=[1e1]).hosts) == 101
    table = hptui.sweep(small, {"k": [1e0, 1e1]}, 1e1, replicates=2e0, jobs=1e0)
    assert table["k"].tolist() == [1, 1, 10, 10]
    assert len(hptui.bifurcation(small, {"r": [3.0]}, transient=1e2, samples=1e1)["r"]) <= 10
    Path("c.toml").write_text('size = 10\nstart = "random"\n[command.correlate]\nwindow = 2e1\n')
    stored = hptui.correlate("c.toml", 5e1, resamples=1e1)[1]
    assert stored == hptui.correlate(hptui.scenario(small, seed=0), 50, window=20, resamples=10)[1]


def test_a_long_whole_number_keeps_its_digits():
    read = Whole(0, 2**63 - 1)
    assert read("9.007199254740993e15") == 2**53 + 1 and read(str(2**63 - 1)) == 2**63 - 1
    for bad in ("1e19", "1e400", "1e-1", "nan", True):
        with pytest.raises(hptui.InputError):
            read(bad)


def test_a_file_may_give_a_repeatable_option_once():
    Path("once.toml").write_text('size = 4\n[command.sweep]\nvary = "k=1,2"\ngenerations = 3\n')
    assert [row["k"] for row in rows_of(cli("sweep once.toml").stdout)] == ["1", "2"]
    Path("bad.toml").write_text("[command.sweep]\nvary = [{ k = 1 }]\n")
    assert "option vary cannot be" in cli("sweep bad.toml -n 3", status=2).stderr
