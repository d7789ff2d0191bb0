"""Equilibria, stability and bifurcations against the papers and closed forms."""

import numpy as np
import pytest

import hptui
from hptui.models.spaces.refuge import flow as refuge_flow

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
@pytest.mark.slow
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
