"""One loader gives the same series from a run, an export and tables of any form."""

import numpy as np
import pytest

import hptui
from hptui.errors import InputError
from hptui.measures.series.from_run import RunWindow
from hptui.measures.series.from_tables import Cross
from hptui.measures.series.site_series import SiteSeries
from hptui.reading.columns.table_options import TableOptions
from tests.conftest import cli

ANYWHERE = TableOptions(places_optional=True)
VALUES = [[1, 5], [2, 7], [4, 3]]
LONG = "site,year,count\nA,2003,4\nB,2003,3\nA,2001,1\nB,2001,5\nA,2002,2\nB,2002,7\n"


@pytest.fixture
def table(tmp_path):
    def write(text, name="counts.csv"):
        path = tmp_path / name
        path.write_text(text)
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "site,2001,2002,2003\nA,1,2,4\nB,5,7,3\n",
        "year,A,B\n2001,1,5\n2002,2,7\n2003,4,3\n",
        "site,x,y,2003,2002,2001\nA,0,0,4,2,1\nB,1,0,3,7,5\n",
    ],
)
def test_every_form_of_table_gives_the_series_in_order_of_time(table, text):
    series = SiteSeries.load(table(text), ANYWHERE)
    assert series.first.values.tolist() == VALUES
    assert series.first.sites == ["A", "B"]
    assert series.clock.tolist() == [2001, 2002, 2003]
    assert series.first.placed == (",x," in text)
    assert "standin" not in series.first.describe()
    assert series.warnings == ()


def test_coordinates_are_needed_unless_they_are_optional(table):
    with pytest.raises(InputError, match="no header with coordinates"):
        SiteSeries.load(table(LONG))


def test_a_single_series_needs_no_site(table):
    path = table("year,moths,wasps\n2001,1,5\n2002,2,7\n2003,4,3\n")
    options = TableOptions(places_optional=True, value="moths")
    series = SiteSeries.load(path, options, cross=Cross(value="wasps"))
    assert np.hstack([series.first.values, series.second.values]).tolist() == VALUES


def test_one_driver_serves_all_sites_and_adds_no_zeros(table):
    driver = table("year,nao\n2000,9\n2001,-1\n2002,0.5\n2003,2\n", "nao.csv")
    options = TableOptions(places_optional=True, site="site", value="count", absent="zero")
    series = SiteSeries.load(table(LONG), options, cross=Cross(driver))
    assert series.second_is_shared
    assert series.first.values.tolist() == VALUES
    assert series.second.values.tolist() == [[-1, -1], [0.5, 0.5], [2, 2]]


def test_sites_without_places_are_matched_by_name(table):
    driver = table("year,B,A\n2001,50,10\n2002,70,20\n2003,30,40\n", "rain.csv")
    series = SiteSeries.load(table(LONG), ANYWHERE, cross=Cross(driver))
    assert (series.second.values / 10).tolist() == VALUES


@pytest.mark.slow
def test_a_run_gives_what_its_export_gives(tmp_path):
    export = tmp_path / "fields.npz"
    cli(f"run spiral --size 8 -n 12 --fields {export} --fields-every 1")
    scenario = hptui.scenario("spiral", size=8)
    ran = SiteSeries.load(RunWindow(scenario, until=12, window=5), species="cross")
    read = SiteSeries.load(export, species="cross", cross=Cross())
    assert ran.clock.tolist() == [8, 9, 10, 11, 12]
    assert ran.time_unit == "generation"
    assert np.array_equal(ran.first.places, read.first.places)
    assert np.array_equal(ran.second.values, read.second.values[-5:])
