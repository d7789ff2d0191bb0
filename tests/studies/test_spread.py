"""The speeds of invasions and growth when rare, against plain NumPy and known values."""

import csv
import math

import numpy as np
import pytest

import hptui
from hptui.errors import InputError
from tests.conftest import cli

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

DOUBLING = {"u": "2 * u / (1 + u)"}
SLOPES = np.linspace(0.01, 8, 8000)


def first_row(generations=None, **settings):
    table = hptui.spread(hptui.scenario(**settings), generations)
    return {name: column[0] for name, column in table.items()}


def allee(threshold):
    return {"u": f"u * exp(0.8 * (1 - u) * (u - {threshold}))"}


def spreading(mu):
    """What one event to the eight neighbours does to a straight tip of each slope."""
    return 1 + 0.75 * mu * (np.cosh(SLOPES) - 1)


def plain_speed(grow, mu, generations=2000):
    """The gain of the total per generation on a plane, where the established density is 1."""
    u = 1.0 * (np.arange(1500) < 500)
    totals = []
    for _ in range(generations):
        edged = np.pad(u, 1, mode="edge")
        u = grow(u + 0.375 * mu * (edged[2:] + edged[:-2] - 2 * u))
        totals.append(u.sum())
    return (totals[-1] - totals[generations // 2 - 1]) / (generations / 2)


def test_a_front_on_a_row_matches_values_computed_elsewhere():
    row = first_row(species=DOUBLING, kernel="four", mu=0.5, size="1x600")
    assert row["linear_speed"] == pytest.approx(0.6046750474, abs=1e-9)
    assert row["speed"] == pytest.approx((247.2384579847 - 126.7343455473) / 200, abs=3e-4)
    assert row["front"] == "pulled"


def test_a_single_row_is_slower_than_a_plane():
    plane = first_row(species=DOUBLING, mu=0.3)
    row = first_row(species=DOUBLING, mu=0.9, size="1x50")
    assert plane["linear_speed"] == pytest.approx((np.log(2 * spreading(0.3)) / SLOPES).min())
    assert row["speed"] == pytest.approx(plane["speed"])


@pytest.mark.parametrize("mu", [0.0005, 0.05, 1])
def test_a_slow_pulled_front_is_never_pushed_pinned_or_accelerating(mu):
    slow = {"u": "1.01 * u / (1 + 0.01 * u)"}
    assert first_row(species=slow, mu=mu)["front"] == "pulled"
    for generations in (20, 50, 100, 400, 2000):
        assert first_row(generations, species=slow, mu=mu)["front"] in ("pulled", "unsettled")


def test_a_weak_allee_effect_may_be_pulled_or_pushed():
    assert first_row(species={"u": "u * exp(0.1*(1-u) * (1 + 1.3*u))"}, mu=0.5)["front"] == "pulled"
    pushed = first_row(species={"u": "u * exp(0.05*(1-u) * (1 + 10*u))"}, mu=0.5)
    expected = plain_speed(lambda u: u * np.exp(0.05 * (1 - u) * (1 + 10 * u)), 0.5)
    assert pushed["front"] == "pushed"
    assert pushed["speed"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("threshold", "mu", "kind"),
    [(0.2, 0.5, "pushed"), (0.4, 0.1, "pinned"), (0.4, 0.11, "pushed"), (0.7, 0.5, "retreating")],
)
def test_a_strong_allee_effect_matches_plain_numpy(threshold, mu, kind):
    row = first_row(species=allee(threshold), mu=mu)
    expected = plain_speed(lambda u: u * np.exp(0.8 * (1 - u) * (u - threshold)), mu)
    assert row["front"] == kind
    assert row["speed"] == pytest.approx(expected, abs=1e-3)
    assert math.isnan(row["linear_speed"])


def test_a_fat_tail_accelerates_a_front_unless_pioneers_fail():
    assert first_row(species=DOUBLING, kernel="fat-tailed")["front"] == "accelerating"
    assert first_row(species=allee(0.2), kernel="fat-tailed")["front"] == "pushed"


@pytest.mark.parametrize("formula", ["0.9 * u / (1 + u)", "u"])
def test_a_species_that_cannot_invade_has_no_front(formula):
    row = first_row(species={"u": formula})
    assert row["front"] == "none"
    assert math.isnan(row["speed"])


def test_a_front_that_drift_holds_in_place_is_said_to_stand_still():
    done = cli("spread ricker --drift 1.5,0")
    assert "The western front stands still" in done.stderr
    assert "The eastern front advances" in done.stderr
    [row] = csv.DictReader(done.stdout.splitlines())
    assert (row["speed_west"], row["linear_speed_west"]) == ("0", "0")


def test_drift_speeds_one_front_and_washes_the_other_back():
    calm = first_row(species=DOUBLING, kernel="gaussian", k=2)
    windy = first_row(species=DOUBLING, kernel="gaussian", k=2, drift="2,0.5")
    assert windy["linear_speed"] == pytest.approx(calm["linear_speed"] + 4)
    assert windy["speed_west"] == pytest.approx(calm["speed"] - 4, abs=1e-3)
    assert (windy["front"], windy["front_west"]) == ("pulled", "retreating")


def test_stages_are_released_together():
    stages = {
        "young": {"next": "4 * old / (1 + old)", "mu": 0.8},
        "old": {"next": "0.4 * young + 0.3 * old", "mu": 0},
    }
    table = hptui.spread(hptui.scenario(species=stages))
    radius = (0.3 + np.sqrt(0.3**2 + 4 * 1.6 * spreading(0.8))) / 2
    assert table["linear_speed"] == pytest.approx((np.log(radius) / SLOPES).min())
    assert table["speed"] == pytest.approx(table["linear_speed"], rel=0.01)


def test_a_parasitoids_stages_invade_its_host():
    species = {
        "hosts": "2 * hosts / (1 + hosts) * exp(-wasps)",
        "grubs": "hosts * (1 - exp(-wasps))",
        "wasps": "1.8 * grubs",
    }
    table = hptui.spread(hptui.scenario(species=species))
    assert table["residents"].tolist() == ["", "hosts", "hosts"]
    assert table["growth_when_rare"] == pytest.approx([math.log(2), *[math.log(1.8) / 2] * 2])


def test_stages_that_take_turns_by_season_are_one_invader():
    species = {"eggs": "if(mod(t, 2) == 1, 3 * old / (1 + old), 0)", "old": "0.8 * eggs"}
    table = hptui.spread(hptui.scenario(species=species))
    assert table["growth_when_rare"] == pytest.approx([math.log(2.4) / 2] * 2)
    assert table["front"].tolist() == ["pulled", "pulled"]


def test_an_unstable_equilibrium_is_no_established_population():
    assert first_row(species={"u": "if(u > 0.3, u * exp(2.9 * (1 - u)), 0)"})["front"] == "none"


def test_a_lag_stays_where_it_was():
    row = first_row(species={"u": "(0.5 * u + u[t-1]) / (1 + u)"}, mu=0.4)
    half = 0.25 * spreading(0.4)
    radius = half + np.sqrt(half**2 + spreading(0.4))
    assert row["linear_speed"] == pytest.approx((np.log(radius) / SLOPES).min())
    assert row["front"] == "pulled"


def test_periodic_forcing_is_averaged_over_its_period():
    species = {"u": "u * exp(0.3 + sin(2 * pi * t / 7)) / (1 + u)"}
    row = first_row(species=species, mu="0.4 + 0.3 * cos(2 * pi * t / 7)")
    logs = [np.log(spreading(0.4 + 0.3 * math.cos(2 * math.pi * t / 7))) for t in range(7)]
    assert row["linear_speed"] == pytest.approx(((0.3 + np.mean(logs, axis=0)) / SLOPES).min())
    assert row["front"] == "pulled"


def test_there_is_no_speed_among_hosts_that_grow_without_limit():
    assert hptui.spread("chain")["front"].tolist() == ["pulled", "undefined"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"source": "river"}, "line of patches"),
        ({"source": "lake"}, "patches differ"),
        ({"source": "spiral", "kernel": "global"}, "every patch at once"),
        ({"species": {"u": "u * exp(0.01 * t - u)"}}, "do not repeat"),
        ({"species": DOUBLING, "mu": "1 / (1 + 0.001 * t)"}, "not repeat"),
    ],
)
def test_a_scenario_with_no_one_speed_is_refused(settings, cause):
    source = [settings.pop("source")] if "source" in settings else []
    with pytest.raises(InputError, match=cause):
        hptui.spread(hptui.scenario(*source, **settings))


def test_the_sidecar_repeats_the_table(tmp_path):
    done = cli("spread invasion --mu 0.2 -n 100 -o one.csv --plot one.svg", cwd=tmp_path)
    assert "pulled" in done.stdout + done.stderr
    [sidecar] = tmp_path.glob("one*.toml")
    cli(f"spread {sidecar.name} -o two.csv", cwd=tmp_path)
    text = (tmp_path / "one.csv").read_text()
    assert text == (tmp_path / "two.csv").read_text()
    assert next(csv.reader(text.splitlines()))[:3] == ["species", "speed", "linear_speed"]


def test_growth_when_rare_on_uneven_patches_is_the_leading_eigenvalue():
    fecundity = np.array([[0.5, 3.0, 0.8, 1.0, 0.2, 1.5]])
    scenario = hptui.scenario(
        species={"u": "f * u / (1 + u)"}, constants={"f": fecundity}, kernel="four", mu=0.8
    )
    moves = 0.2 * (np.eye(6, k=1) + np.eye(6, k=-1))
    moves += np.diag(1 - moves.sum(axis=0))
    expected = math.log(np.abs(np.linalg.eigvals(fecundity.T * moves)).max())
    assert hptui.equilibria(scenario)["growth_when_rare_u"] == pytest.approx(expected, abs=1e-6)


def test_equilibria_gives_the_band_and_who_can_invade():
    species = {
        "N": {"next": "N * exp(2.87 * (1 - N - P))", "mu": 0.05, "initial": 0.8},
        "P": {"next": "1.255 * N * P", "mu": 0.6, "initial": 0.2},
    }
    ring = hptui.scenario(species=species, k=15, kernel="four", boundary="periodic", size="1x256")
    table = hptui.equilibria(ring)
    assert table["shortest_unstable"] == pytest.approx(2 * math.pi / 1.17264526)
    assert table["longest_unstable"] == pytest.approx(2 * math.pi / 0.18352681)
    assert table["growth_when_rare_N"] == pytest.approx(2.87)


def test_a_parasitoid_that_is_too_poor_a_searcher_cannot_invade():
    table = hptui.equilibria(hptui.scenario("spiral", r=1.0, a=0.04, size=8))
    assert table["growth_when_rare_parasitoids"] == pytest.approx(math.log(0.4 * 0.04 * 50))
