"""Equilibria, stability and bifurcations against the papers and closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hptui
from hptui.analysis import equilibria
from hptui.analysis.history import BUCKETS, RECENT, History
from hptui.analysis.phase_plane import plane_of
from hptui.analysis.strobe import Strobe
from hptui.models import refuge_flow
from hptui.simulation import Simulation
from tests import plain

TABLE_1 = {
    3: (13.359, 6.679), 5: (11.177, 5.588), 6: (9.663, 4.831), 7: (8.816, 4.408),
    8: (8.352, 4.176), 9: (8.070, 4.035), 10: (7.887, 3.943), 25: (7.432, 3.716),
    30: (7.445, 3.722), 40: (7.483, 3.741), 50: (7.5204, 3.7602), 500: (7.666, 3.833),
}  # fmt: skip


@pytest.mark.parametrize("k", TABLE_1)
def test_table_1_of_2007_by_solving_and_by_running(k):
    scenario = hptui.scenario("chain", k=k)
    table, run = hptui.equilibria(scenario), hptui.run(scenario, 2000)
    assert (table["complete_hosts"][-1], table["complete_parasitoids"][-1]) == pytest.approx(
        TABLE_1[k], abs=0.002
    )
    assert (run.hosts[-1], run.parasitoids[-1]) == pytest.approx(TABLE_1[k], abs=0.002)


def test_the_chains_aggregated_equilibrium():
    table = hptui.equilibria(hptui.scenario("chain", k=9))
    found = [
        table[name][1]
        for name in ("hosts", "parasitoids", "spectral_radius", "cv_squared", "distance")
    ]
    assert found == pytest.approx([7.666537, 3.833269, 0.86253, 0.68273, 0.05277], abs=3e-5)
    assert table["stable"].tolist() == [False, True]


@pytest.mark.parametrize("alpha", [1, 0.5, 2.3])
def test_a_long_chain(alpha):
    scenario = hptui.scenario("chain", size=2000, alpha=alpha)
    run = hptui.run(scenario, 10)
    assert np.isfinite([run.hosts, run.aggregated_hosts, run.departure]).all() and run.hosts[-1] > 0
    assert len(hptui.equilibria(scenario)["hosts"]) == 2


def test_too_many_leaving_hosts_are_refused():
    with pytest.raises(hptui.InputError, match=r"\(1 \+ alpha\) f .* below 1"):
        hptui.scenario("chain", alpha=4, f=0.2)


@pytest.mark.parametrize(("growth", "a", "c"), [(2, 1, 1), (1.1, 0.05, 3), (30, 0.4, 0.2)])
def test_nicholson_baileys_closed_form(growth, a, c):
    expected = np.array([growth * np.log(growth) / ((growth - 1) * a * c), np.log(growth) / a])
    for scenario, patches in (
        (hptui.scenario("waves"), 900),
        (hptui.scenario("chain", alpha=1), 5),
    ):
        table = hptui.equilibria(hptui.scenario(scenario, lambda_=growth, a=a, c=c))
        np.testing.assert_allclose(
            [table["hosts"][1], table["parasitoids"][1]], patches * expected, rtol=1e-11
        )
        assert table["spectral_radius"][1] == pytest.approx(
            np.sqrt(growth * np.log(growth) / (growth - 1))
        )


def test_hosts_alone_on_uneven_habitat():
    scenario = hptui.scenario(
        size=6, capacity="20..80", r="0.5..1.5@rows", start="uniform", parasitoids=0
    )
    assert hptui.equilibria(scenario)["hosts"][1] == pytest.approx(
        hptui.run(scenario, 300).aggregated_hosts[-1]
    )


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((1, 0.5, 0.8, 5), []),
        ((1, 0.5, 0.8, 40), [(8.060821, 2.657220, False), (23.060934, 4.696907, True)]),
        ((1, 0.5, 10, 5), [(3.315223, 1.521586, True)]),
        (
            (0.5, 0.3, 10, 100),
            [(1.287203, 0.535914, True), (11.149683, 3.185857, False), (60.216023, 7.695195, True)],
        ),
    ],
)
def test_the_four_refuge_cases(values, expected):
    table = hptui.equilibria(
        hptui.scenario(
            "refuge", **dict(zip(("r1", "r2", "capacity1", "capacity2"), values, strict=True))
        )
    )
    found = np.column_stack([table["hosts"], table["parasitoids"], table["stable"]])
    np.testing.assert_allclose(found[:2, :2], [[0, 0], [values[2], 0]])
    np.testing.assert_allclose(found[2:], np.reshape(expected, (-1, 3)), atol=1e-6)


def test_the_refuge_error_is_of_order_epsilon():
    for epsilon, gap in (
        (0.1, 0.386),
        (0.01, 0.0390),
        (1e-3, 0.00390),
        (1e-4, 0.000390),
        (1e-6, 3.9e-6),
    ):
        run = hptui.run(hptui.scenario("refuge", epsilon=epsilon), time=50)
        assert np.abs(run.hosts - run.aggregated_hosts).max() == pytest.approx(gap, rel=0.01)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_refuge_model_follows_its_equations(power):
    scenario = hptui.scenario(
        "refuge",
        power=power,
        start="open",
        hosts=5,
        parasitoids=2,
        a=0.7,
        c=0.6,
        alpha=1.3,
        return_rate=0.8,
    )
    run = hptui.run(scenario, time=30)
    exact = solve_ivp(
        plain.refuge_rates,
        (0, 30),
        [5, 0, 2],
        "DOP853",
        run.time,
        args=(scenario,),
        rtol=1e-11,
        atol=1e-12,
    ).y
    np.testing.assert_allclose(
        [run.hosts, run.parasitoids], [exact[0] + exact[1], exact[2]], rtol=1e-6
    )
    table, fast = (
        hptui.equilibria(scenario),
        hptui.run(hptui.scenario(scenario, epsilon=1e-7), time=600),
    )
    assert np.isclose(table["hosts"][table["stable"]], fast.hosts[-1], rtol=1e-4).any()


def test_the_separatrix_parts_the_basins():
    flow = equilibria.aggregated_model(hptui.scenario("refuge"))
    [curve] = plane_of(flow).separatrices
    points = curve[(curve[:, 1] > 0.5) & (curve[:, 1] < 9)][::20]
    assert len(points) > 3
    for hosts, parasitoids in points:
        ends = [flow.orbit((hosts * factor, parasitoids), 3000)[-1, 0] for factor in (0.98, 1.02)]
        assert ends == pytest.approx([1.287203, 60.216023], rel=1e-4)


def test_solvers_that_fail_say_so(monkeypatch):
    with pytest.raises(hptui.ConvergenceError):
        refuge_flow.integrate(lambda t, y: [y[0] * y[0]], np.ones(1), np.linspace(0, 2, 3))
    monkeypatch.setattr("scipy.optimize.root", lambda f, x, tol: type("Guess", (), {"x": x}))
    assert np.isnan(hptui.equilibria(hptui.scenario("chain", k=3))["complete_hosts"]).all()


def test_lyapunov_exponents():
    table = hptui.bifurcation("spiral", {"r": [2.15, 2.6]})
    assert (table["r"] == 2.15).sum() == 5
    assert table["lyapunov"][[0, -1]] == pytest.approx([-0.2225, 0], abs=2e-3)
    complete = hptui.bifurcation("chain", {"k": [1, 500]})
    assert complete["outcome"][0].endswith("extinct")
    assert complete["lyapunov"][1] == pytest.approx(np.log(0.86253), abs=2e-3)


def test_both_refuge_basins_appear_in_a_bifurcation():
    table = hptui.bifurcation("refuge", {"capacity2": [100]})
    assert table["hosts"] == pytest.approx([1.287203, 60.216023], rel=1e-5)
    assert table["lyapunov"] == pytest.approx([-0.24264, -0.11678], abs=2e-3)


@pytest.mark.parametrize(("k", "stable"), [(1, False), (30, True)])
def test_linear_stability_predicts_what_a_ripple_does(k, stable):
    fields = np.array([20.0, 4.0])[:, None, None] * (
        1 + 1e-9 * np.random.default_rng(0).random((2, 12, 12))
    )
    scenario = hptui.scenario(start=fields, r=3.4, k=k)
    table = hptui.equilibria(scenario)
    assert table["lyapunov"][0] > 0.03 and table["uniform_stable"][0] == stable
    assert (hptui.run(scenario, 3000).variance[-500:].max() < 1e-15) == stable


def test_a_closed_curve_is_stable_on_any_connected_lattice():
    assert hptui.equilibria(hptui.scenario(size=1500, mu=0.1))["uniform_stable"].all()
    assert hptui.equilibria(hptui.scenario(mu=0))["ripple_growth"][0] == 0


def test_a_stability_map():
    table = hptui.stability("chain", {"beta": [0.5, 3, 4], "lambda": [0.9, 1.5, 2]})
    states = dict(
        zip(zip(table["beta"], table["lambda"], strict=True), table["state"], strict=True)
    )
    assert [states[case] for case in ((4, 2), (3, 1.5), (0.5, 2), (4, 0.9))] == [
        "stable",
        "persistent",
        "extinct",
        "extinct",
    ]
    assert table["cv_squared"][-1] == pytest.approx(0.68273, abs=1e-5) and table["cv_rule"][-1] == 0
    assert len(hptui.stability("chain", {"alpha": [10], "beta": [1, 2]})["state"]) == 2


def test_history_is_bounded_and_loses_no_extreme():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(60_000, 3))
    history = History.starting(5, rows[0])
    for batch in np.split(rows[1:], np.sort(rng.integers(0, 59_999, 300))):
        history = history.extended(batch)
    assert history.last == 60_004 and len(history.lows) <= BUCKETS
    np.testing.assert_array_equal(history.recent, rows[-RECENT:])
    np.testing.assert_array_equal(
        history.highs, np.maximum.reduceat(rows, np.arange(0, 60_000, history.width))
    )


@pytest.mark.parametrize("gap", [1, 50, 700])
def test_strobed_frames_resemble_each_other_and_turn_one_way(gap):
    simulation, strobe, frames = Simulation(hptui.scenario(), distances=False), Strobe(), []
    for _ in range(40):
        strobe.follow(simulation.advance(gap), 2500)
        while not strobe.accepts(simulation.generation, simulation.model.fields()):
            strobe.follow(simulation.advance(1), 2500)
        frames.append(simulation.model.fields()[0].ravel().copy())
    assert np.diag(np.corrcoef(frames[5:]), 1).min() > 0.7
    angles = np.angle(
        (np.array(frames[5:]) - np.mean(frames))
        @ (np.arange(2500) % 50 - 24.5 + 1j * (np.arange(2500) // 50 - 24.5))
    )
    assert abs(np.sign(np.diff(np.unwrap(angles))).mean()) > 0.9


def test_the_public_names_all_exist():
    assert all(getattr(hptui, name) for name in hptui.__all__)
    assert Path(hptui.__file__).with_name("py.typed").exists()
