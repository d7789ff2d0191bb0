"""A user's own sites and links, through every command."""

from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.analysis.waves.cores import phasors_of, track_cores
from hptui.models.starts import spiral
from tests.conftest import cli, rows_of

NAMES = ["Mill Pond", "=cmd", "Løkken, north", *(f"P{n}" for n in range(4, 25))]


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


@pytest.fixture(autouse=True)
def ponds():
    generator = np.random.default_rng(0)
    numbers = generator.uniform((8, 47, 30, 5, 1), (9, 48, 70, 25, 9), (24, 5)).round(3)
    rows = (f'"{name}",{",".join(map(str, row))}' for name, row in zip(NAMES, numbers, strict=True))
    write("ponds.csv", "Site,Lon,Lat,Capacity,hosts,A", *rows)
    return numbers


def test_columns_give_values_per_site_unless_an_option_does(ponds):
    scenario = hptui.scenario("islands", sites="ponds.csv", start="uniform")
    run = hptui.run(scenario, 0)
    np.testing.assert_array_equal(run.host_fields[0, 0], ponds[:, 3])
    np.testing.assert_array_equal(scenario["capacity"].array()[0], ponds[:, 2])
    assert scenario["a"] == 0.2 and "'A' left out" in run.notes[0]
    overruled = hptui.run(hptui.scenario("islands", sites="ponds.csv", capacity=9), 0)
    assert overruled.scenario["capacity"] == 9 and "is not used" in " ".join(overruled.notes)
    assert hptui.scenario(scenario, sites="islands")["capacity"] == 50


@pytest.mark.parametrize(
    ("option", "lines", "cause"),
    [
        (
            "sites",
            ["site,x,y", "a,0,0", "b,1,0", "A,2,0"],
            "line 4: site 'A' is repeated from line 2",
        ),
        ("sites", ["site,x,y", "a,1,2", "b,3,1", "Total,4,3"], "line 4: 'Total' looks like a sum"),
        ("sites", ["site,x,y", "a,0,0", "b,,0"], "line 3: x has no value"),
        ("sites", ["site,x,y", "a,0,0", ",1,0"], "line 3: site is empty"),
        ("sites", ["site,lon,lat", "a,0,0", "b,1,95"], "line 3: latitude 95"),
        ("sites", ["site,x,y,capacity", "a,0,0,5", "b,1,0,NA"], "line 3: capacity has no value"),
        ("sites", ["site,x,y,r", "a,0,0,5", "b,1,0,50"], "line 3: r 50 must be from 0 to 20"),
        ("sites", ["site,east,up", "a,0,0"], "call the two columns x and y"),
        ("links", ["from,to,weight", "I1,I2,1", "", "I2,I999,1"], "line 4: unknown site 'I999'"),
        ("links", ["from,to,weight", "I1,I2,-1"], "line 2: weight -1 is negative"),
        ("links", ["from,to,weight", "I1,I2,1", "I2,i2,1"], "line 3: 'I2' is linked to itself"),
        (
            "links",
            ["from,to", "I1,I2", "I2,I1", "I1,I2"],
            "line 4: the link from 'I1' to 'I2' is rep",
        ),
        ("links", ["from,to,km", "I1,I2,3"], "'km' is no weight"),
        ("links", ["a,b", "I1,I2"], "no header with the columns from and to"),
        ("capacity", ["site,capacity", "I1,5"], "has no row for 'I2'"),
        ("start", ["site,hosts,parasitoids", "J1,5,5"], "line 2: unknown site 'J1'"),
    ],
)
def test_faults_get_their_line_and_cause(option, lines, cause):
    write("bad.csv", *lines)
    with pytest.raises(hptui.InputError, match=cause):
        hptui.scenario("islands", **{option: "bad.csv"})


def test_an_export_starts_a_run_and_correlates_as_its_run_does(ponds):
    given = "islands --sites ponds.csv --distance 10"
    cli(f"run {given} -n 60 --fields f.csv --fields-at 21:60 --out totals.csv")
    Path("ponds.csv").rename("gone.csv")
    assert cli("run totals.csv.toml").stdout == Path("totals.csv").read_text()
    rows = rows_of(Path("f.csv").read_text(encoding="utf-8"))
    assert list(rows[0]) == ["generation", "site", "x", "y", "hosts", "parasitoids"]
    assert [row["site"] for row in rows[:3]] == ["Mill Pond", "'=cmd", "Løkken, north"]
    assert [float(rows[0][axis]) for axis in "xy"] == ponds[0, :2].tolist()

    scenario = hptui.scenario("totals.csv.toml")
    restarted = hptui.run(hptui.scenario(scenario, start="f.csv"), 0)
    np.testing.assert_array_equal(restarted.host_fields, hptui.run(scenario, 60).host_fields)
    cli("run f.csv.toml --fields f.npz")
    curve, _ = hptui.correlate(scenario, 60, window=40)
    for export in ("f.csv", "f.npz"):
        again, _ = hptui.correlate_table(export)
        for column in ("distance", "correlation"):
            np.testing.assert_allclose(again[column], curve[column], atol=1e-10)
    assert 50 < curve["distance"][-1] < 140  # kilometres


def gap(text):
    return max(abs(float(r["correlation"]) - float(r["model_correlation"])) for r in rows_of(text))


@pytest.mark.parametrize(
    ("export", "options"),
    [
        ("own.csv", ""),
        ("own.npz", "--species cross"),
        pytest.param("own.csv", "--transform log", marks=pytest.mark.slow),
        pytest.param("own.npz", "--estimator pearson", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_model_lies_on_its_own_export(export, options):
    model = "islands --sites ponds.csv -n 80"
    cli(f"run {model} --fields {export} --fields-at 51:80")
    command = f"correlate {model} --window 30 --data {export} --resamples 0 {options}"
    assert gap(cli(command).stdout) < 1e-9
    assert gap(cli(f"{command} --k 30").stdout) > 0.01


@pytest.mark.parametrize(
    ("exported", "cause"),
    [
        ("moran --size 5", "a lattice's export"),
        ("river", "site 'R1', at"),
        ("islands --sites moved.csv", "site 'Mill Pond', at"),
    ],
)
@pytest.mark.slow
def test_an_export_of_another_landscape_does_not_stand_beside_the_model(exported, cause):
    write("moved.csv", "site,x,y", *(f'"{name}",{n},{n % 5}' for n, name in enumerate(NAMES)))
    cli(f"run {exported} -n 30 --fields other.npz --fields-at 11:30")
    command = "correlate islands --sites ponds.csv --data other.npz --resamples 0"
    assert cause in cli(command, status=2).stderr


def test_field_data_stand_beside_the_model_at_the_same_sites():
    scenario = hptui.scenario("islands", sites="ponds.csv", distance=3)
    series = hptui.run(scenario, 80, fields_at="51:80").host_fields[:, 0]
    visited = range(23, 4, -1)
    rows = (f"{NAMES[s]},{t},{series[t, s]!s}" for s in visited for t in range(30))
    write("counts.csv", "site,year,count", *rows)
    options = "--sites ponds.csv --data counts.csv -n 80 --window 30 --resamples 0 --transform log"
    done = cli(f"correlate islands --distance 3 {options} --out both.csv --plot both.png")
    assert "same 19 of its 24 sites" in done.stderr
    assert gap(Path("both.csv").read_text()) < 1e-9
    assert gap(cli(f"correlate islands --distance 30 {options}").stdout) > 0.1
    assert cli("correlate both.csv.toml").stdout == Path("both.csv").read_text()
    assert "model_correlation" in hptui.correlate_table("counts.csv", model=scenario)[0]


def test_sites_can_be_varied_and_the_sidecar_keeps_them():
    write("few.csv", "name;x;y;capacity", "a;0;0;10,5", "b;1;0;10,5", "c;0;1;10,5")
    alone = "--kernel global --parasitoids 0 --r 1"
    cli(f"sweep islands --vary sites=ponds.csv,few.csv {alone} -n 90 --out s.csv")
    assert float(rows_of(Path("s.csv").read_text())[1]["mean_hosts"]) == pytest.approx(31.5, 1e-3)
    Path("few.csv").unlink()
    assert cli("sweep s.csv.toml").stdout == Path("s.csv").read_text()


def test_large_tables_are_packed_and_read_back():
    from hptui.reading.scenarios.scenario_files import parse_scenario
    from hptui.writing.sidecars import scenario_text

    names = [f"n{i}" for i in range(700)]
    sites = {"site": names, "x": np.arange(700) / 7, "y": np.zeros(700)}
    scenario = hptui.scenario("islands", sites=sites, links={"from": names[1:], "to": names[:-1]})
    text = scenario_text(scenario)
    assert len(text.splitlines()) < 60 and parse_scenario(text).scenario == scenario


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "equilibria {} --plot p.png",
        "stability {} --vary r=2,3 --vary distance=5,20 --plot p.png",
        "bifurcation {} --vary r=2:3:0.5 --plot p.png",
        "bifurcation {} --vary k=1,2 --plot p.png",
        "threshold {} --packs 2 --patches 2 -n 600 --search bisect --plot p.png",
        "sweep {} --vary distance=5,20 --correlate -n 300 --plot p.png",
        "run {} -n 50 --plot p.png --gif p.gif --checkpoint p.ckpt",
    ],
)
def test_every_command(command):
    done = cli(command.format("islands --sites ponds.csv"))
    rows = rows_of(done.stdout)
    assert rows and not any(row.get("error") for row in rows) and Path("p.png").stat().st_size


def test_own_equations_given_sites_are_told_how_to_become_a_network():
    equations = '[species.moths]\nnext = "moths * exp(1 - moths)"\n'
    Path("mine.toml").write_text(equations)
    assert 'model = "network"' in cli("run mine.toml --sites ponds.csv -n 2", status=2).stderr
    Path("mine.toml").write_text('model = "network"\n' + equations)
    assert len(rows_of(cli("run mine.toml --sites ponds.csv -n 2").stdout)) == 3


@pytest.mark.parametrize("start", ["patch", "spiral"])
@pytest.mark.parametrize("word", ["Center", "Centre", "Random"])
def test_a_site_may_be_named_like_a_word(word, start):
    def first_field(name, at):
        x, y = np.divmod(np.arange(49.0), 7)
        sites = {"site": [name, *range(48)], "x": x, "y": y}
        scenario = hptui.scenario("islands", sites=sites, start=start, at=at)
        return hptui.run(scenario, 0).host_fields

    corner = first_field("Ash", "Ash")
    assert np.array_equal(first_field(word, word), corner)
    assert np.array_equal(first_field("Ash", "center"), first_field("Ash", "centre"))
    assert not np.array_equal(first_field("Ash", "center"), corner)


@pytest.mark.parametrize("row, column", [(30, 30), (22, 36)])
def test_sites_on_a_grid_grow_the_lattices_spiral(row, column):
    def cores(scenario, first):
        run = hptui.run(scenario, first + 99, fields_at=range(first, first + 100))
        tracks = track_cores(phasors_of([z.reshape(-1, 60, 60) for z in run.fields.values()]))
        assert tracks.lasting.sum() == 1
        return tracks.sightings.place[tracks.lasting[tracks.track]].mean(axis=0)

    moves = {"kernel": "gaussian", "distance": 0.9}
    lattice = hptui.scenario(size=60, at=(row, column), boundary="redistributing", **moves)
    spiral.wind(lattice, wound := np.zeros((2, 60, 60)))
    expected = cores(hptui.scenario(lattice, start=wound), spiral.SETTLING_GENERATIONS)

    down, across = np.divmod(np.arange(3600.0), 60)
    sites = {"site": range(3600), "x": across, "y": -down}
    network = hptui.scenario("islands", sites=sites, start="spiral", at=60 * row + column, **moves)
    assert cores(network, 0) == pytest.approx(expected, abs=0.1)
