"""The analyses of the long run in continuous time, against values from SciPy and from algebra."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hptui
from hptui.analysis.stability.ripples import synchronising_k
from hptui.analysis.stability.uniform_state import uniform_state_notes
from hptui.simulation import Simulation
from hptui.studies.equilibria.report import equilibria_report
from hptui.studies.stability.study import _start_notes
from tests.analysis.stability.rates import DELAYED, FOOD_CHAIN, PREDATOR_PREY, TURING, scenario_of
from tests.rates import with_rates

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:In . cells? the orbit")]

RING = {"kernel": "four", "boundary": "periodic"}  # a wave loses (1 - cos q) / 2 on a single row


def loss_on_ring(patches):
    return (1 - math.cos(math.tau / patches)) / 2


@pytest.mark.parametrize(("capacity", "period"), [(4, 18.43629396), (8, 31.3818888)])
def test_a_limit_cycle_has_its_period_and_an_exponent_of_0(capacity, period):
    found = hptui.equilibria(scenario_of(PREDATOR_PREY, K=capacity))
    assert found["cycle_time"][-1] == pytest.approx(period, rel=1e-6)
    assert found["lyapunov"][-1] == 0
    assert f"a cycle of period {period:.3g}" in found["start_attractor"][-1]


def test_a_predator_that_starves_without_prey_is_no_resident():
    equations = {
        "species": {
            "N": {"rate": "N*(1 - N) - N*P/(N + P)", "initial": 1},
            "P": {"rate": "0.9*N*P/(N + P) - 0.5*P", "initial": 0.1},
        }
    }
    found = hptui.equilibria(with_rates(equations, size=2))
    assert found["growth_when_rare_N"][-1] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("capacity", "words"), [(3, "a neutral"), (3.001, "an unstable")])
def test_a_centre_is_called_neutral(capacity, words):
    report = equilibria_report(scenario_of(PREDATOR_PREY, K=capacity))
    assert f"has {words} equilibrium" in report.lead[0]
    [chart] = report.panels
    assert ("neutral" in [series.label for series in chart.series]) == (words == "a neutral")


def rivals(overlap):
    """Two competitors. With an overlap of 1 they are at rest wherever a + b = 1."""
    species = {
        "a": {"rate": "g * a * (1 - a - overlap * b)", "initial": 0.3},
        "b": {"rate": "h * b * (1 - overlap * a - b)", "initial": 0.2},
    }
    constants = {"g": 1, "h": 1, "overlap": overlap}
    return with_rates({"species": species, "constants": constants}, size=1)


def notes_on_starts(table):
    return " ".join(_start_notes({name: table[name].tolist() for name in table}))


def test_rounding_makes_no_point_on_a_line_of_equilibria_stable():
    vary = {"g": "0.5:2:0.25", "h": "0.5:2:0.25"}
    on_line = hptui.stability(rivals(1), vary)
    assert not on_line["stable"].any()
    assert "In 49 cells marked persistent" in notes_on_starts(on_line)
    assert "has a neutral equilibrium" in equilibria_report(rivals(1)).lead[0]

    just_off = hptui.stability(rivals(1 - 1e-6), vary)
    assert just_off["stable"].all()
    assert "line of equilibria" not in notes_on_starts(just_off)


def test_small_cycles_are_not_taken_for_a_line_of_equilibria():
    table = hptui.stability(scenario_of(PREDATOR_PREY), {"K": [3.001, 3.1], "r": [1, 1.001]})
    assert set(table["state"]) == {"persistent"}
    assert "line of equilibria" not in notes_on_starts(table)


def test_growth_when_rare_is_per_unit_of_time():
    found = hptui.equilibria(scenario_of(PREDATOR_PREY, size=2, dt=5))
    assert found["growth_when_rare_prey"][-1] == pytest.approx(1, rel=1e-4)
    assert found["growth_when_rare_predators"][-1] == pytest.approx(4 / 5 - 0.5, rel=1e-4)


def test_a_weakly_damped_spiral_is_no_cycle():
    found = hptui.equilibria(scenario_of(PREDATOR_PREY, K=2.99))
    assert found["stable"][-1]
    assert found["oscillation_period"][-1] == pytest.approx(15.39, rel=2e-3)
    assert found["lyapunov"][-1] == pytest.approx(found["eigenvalue1_real"][-1], rel=0.01)
    assert "cycle" not in found["start_attractor"][-1]


def test_the_food_chain_is_chaotic_and_its_k_follows_from_the_exponent():
    found = hptui.equilibria(scenario_of(FOOD_CHAIN, size="1x8", mu=0.5, **RING))
    exponent = found["lyapunov"][-1]
    assert exponent == pytest.approx(0.060, abs=0.004)
    assert found["cycle_time"][-1] == pytest.approx(6.626, abs=0.01)
    assert "irregular" in found["start_attractor"][-1]
    assert found["synchronising_k"][-1] == pytest.approx(exponent / (0.5 * loss_on_ring(8)))


def test_the_turing_band_and_the_k_that_pushes_it_off_the_lattice():
    scenario = scenario_of(TURING, size="1x32", k=4, mu_u=1, mu_v=40, **RING)
    # With x = k times the loss, the determinant is 40 x² - 31 x + 1.
    low, high = np.sort(np.roots([40, -31, 1]))
    wavelengths = math.tau / np.arccos(1 - 2 * np.array([high, low]) / 4)
    found = hptui.equilibria(scenario)
    band = [found["shortest_unstable"][-1], found["longest_unstable"][-1]]
    np.testing.assert_allclose(band, wavelengths, rtol=1e-6)
    jacobian = np.array([[0.8, 1], [-1.8, -1]])
    losses = (1 - np.cos(math.tau * np.arange(1, 17) / 32)) / 2
    modes = jacobian - 4 * losses[:, None, None] * np.diag([1, 40])
    assert found["ripple_growth"][-1] == pytest.approx(np.linalg.eigvals(modes).real.max(), 0.01)
    assert found["stable"][-1]
    assert not found["uniform_stable"][-1]
    assert synchronising_k(scenario) == pytest.approx(high / loss_on_ring(32))
    assert synchronising_k(scenario.with_values({"mu-v": 5.0})) == 0
    assert synchronising_k(scenario.with_values({"mu-u": 0.0})) == math.inf
    assert synchronising_k(scenario.with_values({"noise": 0.1})) is None


def test_a_ripple_on_a_cycle_grows_as_scipy_says():
    def slopes(time, values):
        prey, predators = values[:2]
        per_predator = prey / (1 + prey)
        per_prey = predators / (1 + prey) ** 2
        jacobian = [[1 - prey / 4 - per_prey, -per_predator], [per_prey, per_predator - 0.5]]
        mode = jacobian - np.diag([0, 0.3])
        rates = [prey * (1 - prey / 8) - per_predator * predators, (per_predator - 0.5) * predators]
        return [*rates, *(mode @ values[2:].reshape(2, 2)).ravel()]

    period = 31.3818888
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-14}
    on_cycle = solve_ivp(slopes, (0, 150), [2, 1, 0, 0, 0, 0], **options).y[:2, -1]
    monodromy = solve_ivp(slopes, (0, period), [*on_cycle, 1, 0, 0, 1], **options).y[2:, -1]
    growth = math.log(np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max()) / period
    two_patches = scenario_of(
        PREDATOR_PREY, K=8, size="1x2", k=0.3, mu_prey=0, mu_predators=1, **RING
    )
    assert hptui.equilibria(two_patches)["ripple_growth"][-1] == pytest.approx(growth, abs=1e-6)


@pytest.mark.parametrize("boundary", ["periodic", "redistributing"])
def test_a_uniform_run_warns_only_if_ripples_would_grow(boundary):
    def notes(**values):
        scenario = scenario_of(TURING, size="1x32", k=4, mu_u=1, kernel="four", **values)
        simulation = Simulation(scenario.with_values({"boundary": boundary}))
        return uniform_state_notes(simulation.current, simulation.model)

    [warning] = notes(mu_v=40)
    assert "units of time" in warning
    assert notes(mu_v=5) == []


def test_states_have_their_columns():
    found = hptui.equilibria(scenario_of(DELAYED, delay=5, size=2))
    assert (found["n"][-1], found["felt"][-1]) == pytest.approx((20, 5))
    assert not found["stable"][-1]
    assert "a cycle of period" in found["start_attractor"][-1]


def test_a_map_puts_the_hopf_boundary_at_3():
    capacities = [0.5, 2.5, 2.999999, 3.000001, 4, 8]
    cells = hptui.stability(scenario_of(PREDATOR_PREY), vary={"K": capacities, "r": [1]})
    assert list(cells["state"]) == ["extinct", *["stable"] * 2, *["persistent"] * 3]
    assert cells["start_outcome"][0] == "prey-alone"
    np.testing.assert_allclose(cells["growth"][[1, 4]], [-0.05, 0.0625])
    np.testing.assert_allclose(cells["start_min"][4:], [0.1401429, 0.000513248746], rtol=1e-3)
    np.testing.assert_allclose(cells["start_max"][4:], [3.15655154, 7.85058958], rtol=1e-3)


def test_cells_that_the_lanes_give_up_go_to_the_general_solver():
    # At r = 10,000 the prey are too stiff for the lanes. With these values they rest at 2.5.
    cells = hptui.stability(scenario_of(PREDATOR_PREY, h=1.2), vary={"r": [1, 1e4], "a": [0.5]})
    assert list(cells["start_outcome"]) == ["persists"] * 2
    np.testing.assert_allclose(cells["start_min"], 2.5, rtol=1e-4)


def test_a_map_with_states_loses_stability_where_r_times_the_delay_is_4():
    cells = hptui.stability(scenario_of(DELAYED), vary={"r": [1, 2], "delay": [1.99, 2.01]})
    assert list(cells["state"]) == ["stable"] * 3 + ["persistent"]


@pytest.mark.parametrize("complete", [False, True])
def test_a_diagram_gives_the_extremes_of_cycles_whatever_dt_is(complete):
    scenario = scenario_of(PREDATOR_PREY, dt=7)
    rows = hptui.bifurcation(scenario, vary={"K": [2.5, 4, 8]}, complete=complete)
    assert list(rows["extreme"][1:]) == ["peak", "trough"] * 2
    assert list(rows["orbit_period"]) == [1, 2, 2, 2, 2]
    prey = [1, 3.15655154, 0.1401429, 7.85058958, 0.000513248746]
    predators = [1.2, 2.70402881, 0.367822933, 6.15378808, 0.0165990005]
    np.testing.assert_allclose([rows["prey"], rows["predators"]], [prey, predators], rtol=1e-5)
    np.testing.assert_allclose(rows["cycle_time"][[1, 3]], [18.43629396, 31.3818888], rtol=1e-6)
    np.testing.assert_allclose(rows["lyapunov"], [-0.05, 0, 0, 0, 0], atol=1e-3)


def test_a_diagram_of_chaos_spans_its_range():
    rows = hptui.bifurcation(scenario_of(FOOD_CHAIN), vary={"alpha": [0.2]})
    assert len(rows["u"]) == 200
    assert rows["lyapunov"][0] == pytest.approx(0.06, abs=0.025)
    assert np.nanmin(rows["v"]) == pytest.approx(3.615, rel=0.01)
    assert np.nanmax(rows["v"]) == pytest.approx(13.86, rel=0.01)


SEASONAL = """
[species.n]
rate = "n*(r*(1 + swing*sin(2*pi*t/year)) - n)"
initial = 1
[constants]
r = 0.4
swing = 0.9
year = 2.5
"""


@pytest.mark.filterwarnings("ignore:The formulas repeat")
def test_forced_rates_are_analysed_over_their_period():
    found = hptui.equilibria(scenario_of(SEASONAL, size="1x8", mu=0.5, k=2, **RING))
    # The equation of 1/n is linear, so the multipliers are exp(r * year) and its inverse.
    np.testing.assert_allclose(found["spectral_radius"], [math.e, 1 / math.e], rtol=1e-6)
    assert found["lyapunov"][-1] == pytest.approx(-0.4, rel=1e-5)
    assert found["ripple_growth"][-1] == pytest.approx(-0.4 - loss_on_ring(8), rel=1e-5)

    def rate(time, n):
        return n * (0.4 * (1 + 0.9 * math.sin(math.tau * time / 2.5)) - n)

    after_30_years = solve_ivp(rate, (0, 75), [1], rtol=1e-10, atol=1e-12).y[0, -1]
    assert found["n"][-1] == pytest.approx(8 * after_30_years, rel=1e-7)


@pytest.mark.parametrize("forcing", ["exp(-t)", "sin(t) + sin(pi*t)", "(t > 1000)"])
def test_forcing_that_never_repeats_is_refused(forcing):
    scenario = scenario_of(SEASONAL.replace("sin(2*pi*t/year)", f"year*({forcing})/10"))
    with pytest.raises(hptui.InputError, match="do not repeat"):
        hptui.equilibria(scenario)


def test_a_repeating_series_is_forcing_with_the_period_of_its_knots():
    scenario = hptui.scenario(
        size=1,
        species={"n": {"rate": "n*(food - n)", "initial": 1}},
        series={"food": {"values": [0.1, 0.9, 0.2], "after": "repeat"}},
    )
    with pytest.warns(UserWarning, match="period of 3"):
        found = hptui.equilibria(scenario)
    np.testing.assert_allclose(found["spectral_radius"], np.exp([1.2, -1.2]), rtol=1e-3)


def test_a_network_of_alike_sites_has_a_real_k():
    sites = {"site": list("abcd"), "x": [0, 1, 1, 0], "y": [0, 0, 1, 1]}
    scenario = hptui.scenario(
        model="network",
        sites=sites,
        kernel="global",
        species={"u": {"rate": "0.1 - u + u^2*v", "mu": 1}, "v": {"rate": "0.9 - u^2*v", "mu": 40}},
    )
    found = hptui.equilibria(scenario)
    # Each of the three modes has the loss 4/3. The Turing test above gives the polynomial.
    assert found["mixing_rate"][-1] == pytest.approx(4 / 3)
    assert found["synchronising_k"][-1] == pytest.approx(np.roots([40, -31, 1]).max() * 3 / 4)
