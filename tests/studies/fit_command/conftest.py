import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer

import hptui
from hptui.cli.building import add_command
from hptui.options.commands import all_commands


@pytest.fixture
def fit(capfd, monkeypatch):
    """`hptui fit` in this process. It returns what it said, or its refusal."""
    app = typer.Typer()
    add_command(app, all_commands()["fit"])
    command = typer.main.get_command(app)

    at_exit = []  # what would unlock the files when the process ends
    monkeypatch.setattr("hptui.cli.front_end.atexit", SimpleNamespace(register=at_exit.append))

    def running(line):
        try:
            command(shlex.split(line), standalone_mode=False)
        except hptui.InputError as error:
            return f"Refused: {error}"
        finally:
            while at_exit:
                at_exit.pop()()
        return " ".join(capfd.readouterr().err.split())

    return running


def ricker_counts(years=30, sites=1, seed=0):
    """Poisson counts of separate Ricker populations, with r 0.8, K 200 and weather of 0.25."""
    random = np.random.default_rng(seed)
    density = np.full(sites, 200.0)
    counts = []
    for _ in range(years):
        weather = 0.25 * random.normal(size=sites) - 0.25**2 / 2
        density = density * np.exp(0.8 * (1 - density / 200) + weather)
        counts.append(random.poisson(density))
    return np.array(counts)


def write_series(path="series.csv", years=30):
    rows = [f"{1990 + year},{count}\n" for year, [count] in enumerate(ricker_counts(years))]
    Path(path).write_text("year,pop\n" + "".join(rows))


def write_sites(path="counts.csv", sites=4, years=20):
    """A long table of sites that lie 1,000 apart, with two species."""
    counts = ricker_counts(years, sites)
    lines = ["site,x,y,year,moths,wasps\n"]
    for (year, site), count in np.ndenumerate(counts):
        lines.append(f"S{site},{1000 * site},0,{1990 + year},{count},{count // 7}\n")
    Path(path).write_text("".join(lines))
    return counts
