import json
from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.analysis.correlation.pairs import LatticePairs, correlation_matrix
from hptui.analysis.correlation.scattered_pairs import ScatteredPairs
from hptui.analysis.correlation.spline import knot_count
from hptui.models.geography import distance_between
from tests.conftest import DATA, cli, rows_of

FOLDER = DATA / "correlation"
NCF_NAMES = {
    "cbar": "regional_mean",
    "x_intercept": "zero_crossing",
    "e_intercept": "e_length",
    "mean_within_site_crosscorr": "within_patch",
}


def sites(name):
    table = np.loadtxt(
        FOLDER / f"sim_spiral_{name}.csv", delimiter=",", skiprows=1, usecols=range(1, 63)
    )
    return table[:, 0], table[:, 1], table[:, 2:]


@pytest.mark.parametrize("estimator", ["marginal", "pearson"])
@pytest.mark.parametrize("function", ["scf", "sccf"])
def test_curves_agree_with_ncf(function, estimator):
    cross = sites("parasitoids")[2] if function == "sccf" else None
    curves, summary = hptui.correlate_sites(*sites("hosts"), cross, estimator=estimator)
    name = FOLDER / f"sim_spiral_{function}_{estimator}"
    expected = np.loadtxt(name.with_suffix(".csv"), delimiter=",", skiprows=1)
    np.testing.assert_allclose([curves["distance"], curves["correlation"]], expected.T, atol=2e-4)
    facts, [ours] = json.loads(name.with_suffix(".json").read_text()), summary.values()
    assert ours["pairs"] == facts["n_pairs"]
    for theirs in NCF_NAMES.keys() & facts.keys():
        assert ours[NCF_NAMES[theirs]] == pytest.approx(facts[theirs], abs=1e-3)


def test_knots_are_rs():
    assert [knot_count(m) for m in (49, 50, 70, 200, 291, 664, 800, 861, 3200, 10**6)] == [
        49,
        50,
        54,
        100,
        105,
        129,
        140,
        141,
        200,
        215,
    ]


@pytest.mark.parametrize("seed", range(8))
def test_ffts_give_the_sums_of_the_pairs_one_by_one(seed):
    rng = np.random.default_rng(seed)
    present = rng.random((6, 9)) < 0.8
    first, second = rng.random((2, 15, present.sum()))
    first[:, 3] = 1.0
    second, estimator = second if seed % 2 else None, ["marginal", "pearson"][seed // 2 % 2]
    fast = LatticePairs(first, second, estimator, present, 1.0)
    slow = ScatteredPairs(
        first, second, estimator, np.argwhere(present).astype(float), latlon=False
    )
    copies = np.bincount(rng.integers(fast.sites, size=fast.sites), minlength=fast.sites).astype(
        float
    )
    for draw in ((None, None), (copies, None), (None, rng.permutation(fast.sites))):
        a, b = (np.array([pairs.distances, *pairs.sums(*draw)]) for pairs in (fast, slow))
        np.testing.assert_allclose(a[:, a[2] > 0], b[:, b[2] > 0], atol=1e-10)


def test_pairs_with_gaps_use_the_times_they_share():
    rng = np.random.default_rng(0)
    values = 1e6 + rng.random((12, 6))
    values[rng.random(values.shape) < 0.25] = np.nan
    values[:, 5] = np.nan
    matrix = correlation_matrix(values, values, "pearson")
    for i, j in np.ndindex(5, 5):
        shared = np.isfinite(values[:, i] + values[:, j])
        assert matrix[i, j] == pytest.approx(
            np.corrcoef(values[shared, i], values[shared, j])[0, 1], abs=1e-8
        )
    assert np.isnan(matrix[5]).all()


def test_masked_values_are_gaps():
    x, y, values = sites("hosts")
    hidden = values > 8
    masked, gapped = np.ma.masked_array(values, hidden), np.where(hidden, np.nan, values)
    assert hptui.correlate_sites(x, y, masked)[1] == hptui.correlate_sites(x, y, gapped)[1]


def test_great_circles():
    others = np.array([[0, 90], [180, 0], [-359, 0]])
    np.testing.assert_allclose(
        distance_between(np.zeros(2), others, latlon=True), 6370 * np.radians([90, 180, 1])
    )


def test_envelopes_cover_the_curve_and_the_null_is_flat():
    curves, summary = hptui.correlate_sites(*sites("hosts"), resamples=100)
    near = (curves["distance"] > 1) & (curves["distance"] < 8)
    assert ((curves["lower"] < curves["correlation"]) & (curves["correlation"] < curves["upper"]))[
        near
    ].all()
    mean = summary["values"]["regional_mean"]
    assert (
        (curves["null_lower"] < mean)
        & (mean < curves["null_upper"])
        & (curves["null_upper"] < 0.15)
    )[near].all()
    low, high = summary["values"]["e_length_limits"]
    assert low < summary["values"]["e_length"] < high


@pytest.mark.parametrize(
    ("scenario", "label"),
    [
        ("waves", "spiral"),
        ("chaos", "chaos"),
        ("crystal", "crystal"),
        ("spiral", "spiral"),
        (hptui.scenario(size=10, start="uniform"), "uniform"),
        (hptui.scenario("waves", size=4), "extinct"),
    ],
)
def test_pattern_labels(scenario, label):
    assert hptui.correlate(scenario)[1]["pattern"]["label"] == label


def test_the_statistics_of_spiral_waves():
    _, summary = hptui.correlate("waves")
    scf, sccf = summary["hosts"], summary["cross"]
    found = [scf["minimum"], scf["minimum_at"], scf["e_length"], sccf["within_patch"], sccf["mode"]]
    assert found == pytest.approx([-0.15, 6.3, 2.0, 0.09, 1.4], rel=0.2)


@pytest.mark.parametrize(
    ("export", "species", "mask"), [("f.csv", "hosts", "none"), ("f.npz", "cross", "lake")]
)
def test_our_own_export_gives_the_simulations_curve(export, species, mask):
    cli(f"run waves --mask {mask} -n 12 --fields {export} --fields-at 1:12")
    options = f"--species {species} --resamples 0"
    direct = rows_of(cli(f"correlate waves --mask {mask} -n 12 --window 12 {options}").stdout)
    done = cli(f"correlate --data {export} {options}")
    assert "12 times, 0 gaps" in done.stderr and ("900 sites" in done.stderr) == (mask == "none")
    np.testing.assert_allclose(
        *([float(row["correlation"]) for row in rows] for rows in (direct, rows_of(done.stdout))),
        atol=1e-10,
    )


def test_the_command_writes_curve_summary_figure_and_sidecar():
    data = [
        "--data",
        FOLDER / "sim_spiral_hosts.csv",
        "--cross",
        FOLDER / "sim_spiral_parasitoids.csv",
    ]
    cli(
        [
            "correlate",
            *data,
            "--resamples",
            20,
            "--out",
            "c.csv",
            "--summary",
            "s.csv",
            "--plot",
            "c.svg",
        ]
    )
    assert (
        Path("c.csv")
        .read_text()
        .startswith("distance,correlation,lower,upper,null_lower,null_upper\n")
    )
    summary = {row["statistic"]: row["value"] for row in rows_of(Path("s.csv").read_text())}
    assert float(summary["within_patch"]) == pytest.approx(0.0736292466016)
    assert "SCCF" in Path("c.svg").read_text()
    assert cli("correlate c.csv.toml").stdout == Path("c.csv").read_text()


def test_limits_and_degenerate_data_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(hptui.InputError, match="too few distances"):
        hptui.correlate_sites([0, 1, 2], [0, 0, 0], rng.random((3, 9)))
    with pytest.raises(hptui.InputError, match="never vary"):
        hptui.correlate_sites(*rng.random((2, 9)), np.ones((9, 9)))
    with pytest.raises(hptui.InputError, match="100,000"):
        hptui.correlate_sites(*rng.random((2, 100_001)), rng.random((100_001, 3)))
