"""Series from users' files, into scenarios, sidecars and the equation editor."""

from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.reading.scenarios.grid_settings import grid_notes, with_files_read
from hptui.reading.scenarios.scenario_files import load_scenario, parse_scenario
from hptui.scenarios.edits import goes_on
from hptui.scenarios.equation_text import SheetError, read_sheet, sheet_of
from hptui.scenarios.events import Edit
from hptui.studies.design.seeds import signature
from hptui.writing.sidecars import scenario_text

SITES = {"site": ["Bern", "Chur"], "x": [0, 1], "y": [0, 1]}
NETWORK = {"model": "network", "sites": SITES}
CLIMATE = "year,warmth,rain\n1992,3,30\n1990,1,10\n1991,2,20\n"
STACK = np.arange(24.0).reshape(3, 2, 4)
FILE = """
size = 3
k = 4
[species.moths]
next = "moths * exp(k * quality + warmth - moths[t-1]) * (1 - sick)"
[state.quality]
next = "quality / 2"
initial = 0.9
[terms]
sick = { solve = "1 - sick - exp(-moths * sick)", between = [0, 1] }
[constants]
k = 0.25
[series]
warmth = { file = "climate.csv", after = "repeat" }
"""


def with_series(warmth, text=None, **settings):
    if text is not None:
        Path("w.csv").write_text(text)
    scenario = hptui.scenario(species={"n": "n * warmth"}, series={"warmth": warmth}, **settings)
    stored = parse_scenario(scenario_text(scenario)).scenario
    assert stored.in_use == scenario.in_use
    assert stored["warmth"].extent == scenario["warmth"].extent
    return scenario


def write_esri(name, values):
    header = "ncols 4\nnrows 2\nxllcorner 100\nyllcorner 50\ncellsize 10\nNODATA_value -1\n"
    Path(name).write_text(header + "\n".join(" ".join(map(str, row)) for row in values))


@pytest.mark.parametrize(
    ("source", "text", "values"),
    [
        ("w.csv", CLIMATE, [1, 2, 3]),
        ("w.csv:rain then hold", CLIMATE, [10, 20, 30]),
        ("w.csv", "Station data\n\nYear;Temp (°C)\n2000;-1,5\n2001;2,25\n", [-1.5, 2.25]),
        ("w.csv", '"","t","v"\n"1",0,7\n"2",1,8\n', [7, 8]),
        ("w.csv", "year,month,v\n2001,1,3\n2000,12,2\n2000,11,1\n", [1, 2, 3]),
    ],
)
def test_one_series_for_all_patches(source, text, values):
    scenario = with_series(source, text)
    assert scenario["warmth"].array().ravel().tolist() == values
    assert "t = 0 is" in grid_notes(scenario)[0]


@pytest.mark.parametrize(
    "text",
    [
        "site,year,x,v\nchur,2,1,4\nBern,1,0,1\nChur,1,1,2\nBern,2,0,3\n",
        "year,Chur,Bern\n1,2,1\n2,4,3\n",
        "site,1990,1991\nChur,2,4\nBern,1,3\n",
    ],
)
def test_a_series_for_each_site(text):
    scenario = with_series("w.csv", text, **NETWORK)
    series = scenario["warmth"]
    assert series.array()[:, 0, series.columns_for(scenario.sites)].tolist() == [[1, 2], [3, 4]]


@pytest.mark.slow
def test_pandas_tables_are_read_as_their_files_would_be():
    pandas = pytest.importorskip("pandas")
    by_year = pandas.Series([2.0, 1.0], index=[2001, 2000])
    for warmth in (by_year, pandas.DataFrame({"year": by_year.index, "v": by_year.values})):
        assert with_series(warmth)["warmth"].array().ravel().tolist() == [1, 2]


def test_stacks_of_rasters_set_the_size_and_close_patches():
    stack = STACK.copy()
    stack[:, 0, 1] = np.nan
    np.save("w.npy", stack)
    for year, layer in zip((8, 9, 10), stack, strict=True):
        write_esri(f"w_{year}.asc", np.nan_to_num(layer, nan=-1))
    cells = [f"{t},{i},{j},{v}" for (t, i, j), v in np.ndenumerate(stack) if not np.isnan(v)]
    Path("w.csv").write_text("\n".join(["time,row,column,v", *cells]))
    for source in ("w.npy", "w_*.asc", "w.csv"):
        scenario = with_series(source)
        np.testing.assert_array_equal(scenario["warmth"].array(), stack)
        assert scenario.shape == (2, 4)
        assert scenario.kind.mask(scenario.values).array().sum() == 7
    coarse = with_series("w_*.asc", coarsen=2)["warmth"]
    assert coarse.array()[0].tolist() == [[3, 4.5]]
    assert coarse.extent.width == 20


@pytest.mark.slow
def test_bands_and_netcdf_times_are_times():
    rasterio = pytest.importorskip("rasterio")
    netcdf = pytest.importorskip("netCDF4")
    place = rasterio.Affine(10, 0, 100, 0, -10, 70)
    with rasterio.open("w.tif", "w", "GTiff", 4, 2, 3, dtype="float64", transform=place) as file:
        file.write(STACK)
    with netcdf.Dataset("w.nc", "w") as file:
        for name, values in {"x": [105, 115, 125, 135], "y": [55, 65], "time": [2, 1, 0]}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file.createVariable("tas", "f8", ("x", "y", "time"))[:] = STACK[::-1, ::-1].T
    for source in ("w.tif", "w.nc", "w.nc:tas"):
        series = with_series(source)["warmth"]
        np.testing.assert_array_equal(series.array(), STACK)
        assert (series.extent.west, series.extent.north) == (100, 70)


@pytest.mark.slow
def test_on_a_map_x_and_y_are_the_centres_of_cells():
    write_esri("k.asc", np.ones((2, 4)))
    scenario = hptui.scenario(species={"n": "x + y / 1000"}, mask="k.asc", start="uniform")
    expected = np.array([105, 115, 125, 135]) + np.array([[0.065], [0.055]])
    np.testing.assert_allclose(hptui.run(scenario, 1).n_fields[0], expected)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("year,v\n1,1\n2,NA\n", {}, "line 3: v has no value"),
        ("year,v\n1,1\n2,warm\n", {}, "line 3, column v: 'warm' is not a number"),
        ("year,v\n1,1\n2,2\n4,3\n5,3\n", {}, "lacks a time between 2 and 4"),
        ("year,v\n1,1\n2,2\n2,3\n", {}, "line 4: the series has a second value for 2"),
        ("year,v\n1,1\n2,-9999\n3,2\n4,3\n", {}, "line 3: the value -9999 looks like a code"),
        ("year,a,b\n1,1,2\n", {}, "as in w.csv:a or w.csv:b"),
        ("v\n1\n2\n", {}, "needs a column of times"),
        ("site,year,v\nBern,1,1\nChur,1,2\n", {}, "only a network has sites"),
        ("site,year,v\nBern,1,1\nBern,2,2\n", NETWORK, "no values for the site 'Chur'"),
        ("site,year,v\nBern,1,1\nBern,2,2\nChur,1,1\n", NETWORK, "site Chur has no value for 2"),
        ("time,row,column,v\n0,0,0,1\n0,0,1,1\n", {"size": 5}, "has 1x2 values, but there are 5x5"),
    ],
)
def test_a_bad_series_is_refused_at_its_place(text, settings, message):
    with pytest.raises(hptui.InputError, match=message):
        with_series("w.csv", text, **settings)


def test_a_run_may_not_outlast_a_series():
    scenario = with_series([1, 2, 3])
    assert scenario.steps(3) == 3
    with pytest.raises(hptui.InputError, match="only 3 generations"):
        scenario.steps(4)
    assert scenario.with_events((Edit(3, {"warmth": [1] * 9}),)).steps(9) == 9
    with pytest.raises(hptui.InputError, match="only 3 generations"):
        scenario.with_events((Edit(4, {"warmth": [1] * 9}),)).steps(9)
    held = with_series({"values": [1, 2, 3], "after": "hold"})
    assert held.steps(10**6) == 10**6
    assert signature(held) != signature(scenario)


@pytest.fixture
def budmoth():
    Path("climate.csv").write_text(CLIMATE)
    Path("m.toml").write_text(FILE)
    return load_scenario("m.toml").scenario


def test_a_constant_may_share_its_name_with_a_parameter(budmoth):
    assert (budmoth["k"], budmoth["constants.k"]) == (4, 0.25)
    changed = budmoth.changed({"constants.k": 0.5, "k": 2})
    assert (changed["k"], changed["constants.k"]) == (2, 0.5)
    assert budmoth.changed({"constants": {"k": 3}})["constants.k"] == 3
    assert parse_scenario(scenario_text(changed)).scenario.in_use == changed.in_use


def test_constants_called_state_and_series_keep_their_meaning():
    scenario = hptui.scenario(
        species={"n": "n * state * series"}, constants={"state": 1, "series": 2}
    )
    edited = scenario.with_events((Edit(1, {"state": 3, "series": np.ones((50, 50))}),))
    assert parse_scenario(scenario_text(edited)).scenario.events == edited.events


def test_the_editor_keeps_the_new_tables(budmoth):
    sheet = sheet_of(budmoth)
    assert read_sheet(budmoth, sheet) == {}
    assert "series warmth = climate.csv then repeat" in sheet

    assert read_sheet(budmoth, sheet.replace("repeat", "hold"))["warmth"].after == "hold"

    edited = sheet.replace("k = 0.25", "k = 0.5").replace(".csv then repeat", ".csv:rain")
    settings = read_sheet(budmoth, edited.replace("[t-1]", "[t-3]"), with_files_read)
    assert settings.keys() == {"equations", "constants.k", "warmth"}
    assert goes_on(budmoth, settings)
    run_on = budmoth.with_events((Edit(2, settings),))
    assert parse_scenario(scenario_text(run_on)).scenario.events == run_on.events
    for old, new in (("quality = 0.9", "quality = 1"), ("k = 0.25", "k = 1\nstate load' = 1")):
        assert not goes_on(budmoth, read_sheet(budmoth, sheet.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "marked"),
    [
        ("quality = 0.9", "quality = high", "high"),
        ("initial quality", "initial moths", "moths"),
        ("climate.csv then repeat", "nothing.csv", "nothing.csv"),
        ("exp(-moths * sick)", "exp(-moth * sick)", "moth"),
    ],
)
def test_the_editor_marks_a_fault(budmoth, old, new, marked):
    sheet = sheet_of(budmoth).replace(old, new)
    with pytest.raises(SheetError) as caught:
        read_sheet(budmoth, sheet, with_files_read)
    fault = caught.value
    assert sheet.split("\n")[fault.line][fault.start : fault.end] == marked


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("exp(-moths * sick)", "exp(-moth * sick)", "line 10: .*unknown name 'moth'"),
        ("exp(-moths * sick)", "exp(-moths * sick", "line 10: .*never closed"),
        (", between = [0, 1]", "", "line 10: write sick = "),
        ("initial = 0.9", "mu = 1", r"line 8: \[state.quality\] has"),
        ('"repeat"', '"again"', "warmth: after has"),
    ],
)
def test_a_fault_in_a_file_gets_its_line(budmoth, old, new, message):
    Path("m.toml").write_text(FILE.replace(old, new))
    with pytest.raises(hptui.InputError, match=message):
        load_scenario("m.toml")
