"""The refuge model against its equations and the paper's four cases."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hptui
from hptui.analysis.stability import equilibria
from hptui.analysis.stability.phase_plane import plane_of
from tests import plain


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
    points = curve[(curve[:, 1] > 0.5) & (curve[:, 1] < 9)][::10]
    assert len(points) > 3
    for hosts, parasitoids in points:
        ends = [flow.orbit((hosts * factor, parasitoids), 3000)[-1, 0] for factor in (0.98, 1.02)]
        assert ends == pytest.approx([1.287203, 60.216023], rel=1e-4)
