"""`hptui fit` and `hptui.fit` from end to end: tables, sentences, files, and going on."""

import pickle
from pathlib import Path

import numpy as np
import pandas
import pytest

import hptui
from tests.conftest import ROOT, cli, launch, rows_of, wait_until
from tests.studies.fit_command.conftest import ricker_counts, write_series, write_sites

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SERIES = "ricker --data series.csv --free r,capacity,noise --counts poisson"
SITES = "ricker --data counts.csv --free r,capacity,mu --counts poisson --simulations 50"
VALLEYS = ROOT / "docs" / "valleys.csv"


def table(path):
    return rows_of(Path(path).read_text())


def test_a_series_is_fitted_checked_and_forecast(fit):
    write_series()
    said = fit(f"{SERIES} --predict 2 --out fit.csv --checks checks.csv --plot fit.svg")
    assert "The estimates, with 95% limits, are r = " in said
    assert "match the real ones in period, variance and share of zeros" in said
    rows = table("fit.csv")
    assert list(rows[0])[:4] == ["parameter", "estimate", "lower", "upper"]
    for row, truth in zip(rows, [0.8, 200, 0.25], strict=True):
        assert float(row["lower"]) < truth < float(row["upper"])
    forecasts = table("fit.predictions.csv")
    assert [row["time"] for row in forecasts] == ["2020", "2021"]
    assert all(float(row["lower"]) < 200 < float(row["upper"]) for row in forecasts)
    variance = next(row for row in table("checks.csv") if row["statistic"] == "variance")
    assert float(variance["observed"]) == pytest.approx(np.log(ricker_counts() + 1).var())
    assert "Autocorrelation" in Path("fit.svg").read_text()
    assert not Path("fit.csv.journal").exists()


def test_threads_the_sidecar_and_python_all_give_the_same_digits(fit, monkeypatch):
    write_sites()
    fit(f"{SITES} --against mu=0 --predict 1 --noise-range 0 --jobs 1 --out one.csv")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    fit("../one.csv.toml --jobs 3 --out three.csv")
    for ending in ("csv", "predictions.csv"):
        assert Path(f"three.{ending}").read_bytes() == Path(f"../one.{ending}").read_bytes()
    rows = table("three.csv")
    assert "noise-range" not in [row["parameter"] for row in rows]
    repeated = hptui.fit("../one.csv.toml", pandas.read_csv("../counts.csv"))
    assert repeated["estimate"].tolist() == [float(row["estimate"]) for row in rows]
    assert pickle.loads(pickle.dumps(repeated)).p_value == float(rows[0]["p_value"])
    assert repeated.answer.startswith("Weather alone")


def test_dask_gives_the_same_digits():
    from distributed import Client

    write_series()
    arguments = {"data": "series.csv", "free": {"r": (0.1, 3), "capacity": None, "noise": None}}
    here = hptui.fit("ricker", **arguments, counts="poisson")
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = hptui.fit("ricker", **arguments, counts="poisson", client=client)
    assert there.limits == here.limits
    assert there.checks["upper"].tolist() == here.checks["upper"].tolist()


def test_a_killed_fit_goes_on_to_the_same_table(fit):
    write_sites()
    journal = Path("killed.csv.journal")
    with launch(f"fit {SITES} --simulations 5000 --jobs 1 --out killed.csv") as process:
        wait_until(lambda: journal.exists() and journal.read_text().count('"key"') > 1)
        process.kill()
    assert "The fit is not finished" in cli("status killed.csv").stderr
    assert "work with another model" in fit(f"{SITES} --sampled 0.5 --out killed.csv")
    older = journal.read_text().replace(hptui.__version__, "0.0.1")
    Path("older.csv.journal").write_text(older)
    assert "from another version" in fit(f"{SITES} --sampled 0.5 --out older.csv")
    assert "Going on from" in fit(f"{SITES} --out killed.csv")
    fit(f"{SITES} --out whole.csv")
    assert Path("killed.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_a_fit_stopped_while_writing_replaces_only_its_own_files(monkeypatch):
    write_series()
    Path("mine.toml").write_text("precious")
    arguments = {"free": "r,capacity,noise", "counts": "poisson", "out": "fit.csv"}

    def full_disk(path, table):
        raise OSError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr("hptui.studies.fit.reporting.files._write_table", full_disk)
        with pytest.raises(OSError, match="full"):
            hptui.fit("ricker", "series.csv", **arguments, save="fitted.toml")
    with pytest.raises(hptui.InputError, match=r"mine\.toml already exists"):
        hptui.fit("ricker", "series.csv", **arguments, save="mine.toml")
    tasks_run = []
    hptui.fit(
        "ricker",
        "series.csv",
        **arguments,
        save="fitted.toml",
        progress=lambda done, total: tasks_run.append(done),
    )
    assert not tasks_run
    assert len(table("fit.csv")) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out series.csv --force", "is also an input"),
        ("--save fitted.csv", "must end in .toml"),
        ("--predictions next.csv", "needs --predict"),
        ("--out fit.xlsx", "does not write .xlsx"),
    ],
)
def test_files_are_refused_before_the_work(fit, options, cause):
    write_series()
    assert cause in fit(f"{SERIES} {options}")


def test_the_saved_scenario_starts_at_the_last_census_and_threshold_takes_it():
    counts = write_sites()
    fit = hptui.fit("ricker", "counts.csv", "r,capacity,noise", counts="poisson", save="wood.toml")
    start = hptui.run("wood.toml", 1, fields_at=[0]).fields["moths"][0, 0]
    np.testing.assert_allclose(start, counts[-1], rtol=0.15)
    assert hptui.scenario("wood.toml")["r"] == fit.estimates["r"]
    _, runs = hptui.threshold("wood.toml", generations=250, max_k=2, packs=1, patches=0)
    assert runs["k"][0] == 1


def test_time_and_series_go_on_from_the_last_census_in_the_saved_scenario():
    write_series(years=20)
    formula = "moths * exp(r * (1 - moths[t-1] / K) + 0.01 * warmth + 0.002 * t)"
    model = hptui.scenario(
        species={"moths": formula},
        constants={"r": 0.3, "K": 200},
        series={"warmth": [float(year % 7) for year in range(25)]},
    )
    fit = hptui.fit(model, "series.csv", "K,noise", counts="poisson", simulations=0)
    moths = hptui.run(fit.scenario.changed({"noise": 0}), 1).totals["moths"]
    growth = 0.3 * (1 - moths[0] / fit.estimates["K"]) + 0.01 * (19 % 7) + 0.002 * 19
    assert moths[1] == pytest.approx(moths[0] * np.exp(growth))


def test_a_model_without_the_parasitoid_is_said_to_fit_badly():
    with pytest.warns(UserWarning, match="The model fits badly"):
        fit = hptui.fit("ricker", VALLEYS, "r,capacity,mu", where={"valley": "east"})
    assert fit.answer.startswith("The model fits badly")
    assert all("fits badly" in caution for caution in fit["caution"])


def test_rates_are_per_unit_of_the_tables_time():
    random = np.random.default_rng(0)
    times = np.delete(np.arange(0, 50, 2.5), [3, 11])
    logistic = 400 / (1 + 39 * np.exp(-0.2 * times))
    counts = pandas.DataFrame({"time": times, "count": random.poisson(logistic)})
    Path("yeast.toml").write_text(
        '[species.yeast]\nrate = "r * yeast * (1 - yeast / K)"\n[constants]\nr = 0.5\nK = 100\n'
    )
    fit = hptui.fit("yeast.toml", counts, "r,K", counts="poisson", predict=2, save="fitted.toml")
    assert fit.estimates == pytest.approx({"r": 0.2, "K": 400}, rel=0.1)
    assert fit.predictions["time"].tolist() == [50, 52.5]
    run = hptui.run("fitted.toml", time=0.3)
    assert run.totals["yeast"] == pytest.approx([400] * 4, rel=0.1)


@pytest.mark.slow
def test_the_summary_says_when_in_a_generation_the_counts_are_taken_to_be_made(fit):
    write_sites()
    line = "ricker --data counts.csv --value moths --free r,capacity --noise 0.25 --simulations 0"
    assert "before the animals disperse" in fit(line)
    assert "after the animals have dispersed" in fit(f"{line} --order interact-first")
    assert "counts are taken to be made" not in fit(f"{line} --mu 0")
