"""What follows from the formulas alone: equilibria, exponents, starts, losses and faults."""

from pathlib import Path

import numpy as np
import pytest

import hptui
from hptui.kernels.jit import code_cache, machine_code
from hptui.models import compiled_rule
from hptui.models.aggregated import units
from hptui.scenarios.events import Edit
from hptui.simulation import Simulation
from hptui.writing.checkpoints import read_checkpoint, write_checkpoint

PAIR = {"N": "2 * N * f", "P": "N * (1 - f)"}
THREE = {"N": "2 * N * f * g", "P": "N * (1 - f)", "Q": "N * f * (1 - g)"}


def own(species, terms=None, constants=None, **settings):
    settings = {"size": 1, "start": "uniform"} | settings
    return hptui.scenario(species=species, terms=terms or {}, constants=constants or {}, **settings)


@pytest.mark.parametrize("unit", [1, 1e-7, 3e8])
@pytest.mark.parametrize(
    ("species", "terms", "point", "radius", "count"),
    [
        (PAIR, {"f": "(1 + u * P / 0.5)^-0.5"}, (3, 1.5), 0.866025, 2),
        (PAIR, {"f": "(1 + u * P)^-1"}, (2, 1), 1, 2),
        (PAIR, {"f": "(1 + u * P / 2)^-2"}, (1.656854, 0.828427), 1.082392, 2),
        (PAIR, {"f": "exp(-(u * P)^0.4)"}, (0.800007, 0.400003), 0.744659, 2),
        (
            THREE,
            {"f": "(1 + u * P / 0.25)^-0.25", "g": "(1 + 1.5 * u * Q / 0.25)^-0.25"},
            (2.471480, 0.702478, 0.533262), 0.855484, 4,
        ),
    ],
    ids=["May 0.5", "May 1", "May 2", "Hassell-Varley", "two parasitoids"],
)  # fmt: skip
def test_equilibria_found_by_complex_steps_in_any_unit(species, terms, point, radius, count, unit):
    table = hptui.equilibria(own(species, terms, {"u": unit}))
    assert list(table)[: len(species) + 1] == [*species, "stable"] and len(table["N"]) == count
    assert [unit * table[name][-1] for name in species] == pytest.approx(point, abs=1e-6)
    assert table["spectral_radius"][-1] == pytest.approx(radius, abs=1e-6)
    assert table["stable"][-1] == (radius < 1) and table["spectral_radius"][0] == pytest.approx(2)


def test_every_boundary_equilibrium_of_six_competitors():
    names = [f"s{i}" for i in range(6)]
    species = {n: f"{n} * exp(1 - 0.8 * {n} - 0.2 * crowd)" for n in names}
    table = hptui.equilibria(own(species, {"crowd": " + ".join(names)}))
    points = np.column_stack([table[name] for name in names])
    present = (points > 0).sum(axis=1, keepdims=True)
    assert len(np.unique(points > 0, axis=0)) == len(points) == 64
    np.testing.assert_allclose(points, (points > 0) / (0.8 + 0.2 * present), rtol=1e-10)
    assert table["stable"].tolist() == [False] * 63 + [True]


def test_an_allee_threshold_immigration_and_a_limit_that_is_no_equilibrium():
    allee = hptui.equilibria(own({"x": "x * exp(0.5 * (1 - x / 90) * (x / 30 - 1))"}))
    assert allee["x"] == pytest.approx([0, 30, 90])
    assert allee["stable"].tolist() == [True, False, True]
    assert hptui.equilibria(own({"x": "1 + x / 2"}))["x"] == pytest.approx([2])
    assert hptui.equilibria(own({"x": "x / (1 + x)"}))["x"].tolist() == [0]
    with pytest.raises(hptui.ConvergenceError, match=r"no equilibrium was found.*Newton"):
        hptui.equilibria(own({"x": "1 + x"}))


def test_an_infinite_slope_at_the_boundary_is_unstable():
    table = hptui.equilibria(own(PAIR | {"N": "N * exp(1 - N) * f"}, {"f": "exp(-P^0.4)"}))
    assert (table["N"][1], table["P"][1], table["stable"][1]) == (pytest.approx(1), 0, False)
    assert table["spectral_radius"][1] == np.inf


def test_the_logistic_maps_exponents_are_known():
    table = hptui.bifurcation(
        own({"x": "r * x * (1 - x)"}, {}, {"r": 3}), {"r": [2.5, 3.2, 3.999999]}
    )
    exponents = dict(zip(table["r"], table["lyapunov"], strict=True))
    assert list(exponents.values()) == pytest.approx(np.log([0.5, 0.4, 2]), abs=0.01)
    assert (table["r"] == 3.2).sum() == 2


@pytest.mark.parametrize("preset", ["waves", "lake", "chain"])
def test_a_built_in_map_written_out_gives_the_same_bits(preset):
    built_in = hptui.scenario(preset, start="random")
    growth = "exp(r*(1 - n/K))" if preset == "lake" else "lambda"
    constants = {"r": 2.6, "K": "40..60"} if preset == "lake" else {"lambda": 2}
    species = {"n": {"next": f"n * {growth} * exp(-a*p)"}, "p": {"next": "c*n*(1 - exp(-a*p))"}}
    for name, theirs in zip(species, ("host", "parasitoid"), strict=True):
        species[name] |= {
            "initial": built_in[f"{theirs}s"],
            "mu": built_in.values.get(f"mu-{theirs}", 1),
        }
    constants |= {name: built_in[name] for name in "ac"}
    ours = hptui.run(hptui.scenario(built_in, species=species, constants=constants), 200)
    theirs = hptui.run(built_in, 200)
    assert (ours.p_fields == theirs.parasitoid_fields).all() and ours.hosts is None
    np.testing.assert_allclose(ours.aggregated_n[:20], theirs.aggregated_hosts[:20], rtol=1e-10)


@pytest.mark.parametrize("escape", ["exp(-P)", "(1 + P / 2)^-2"])
def test_a_thin_front_lives(escape):
    scenario = own(
        {"N": "1", "P": "N * (1 - f)"}, {"f": escape}, size="1x60", start="patch", at="0,0"
    )
    front = hptui.run(scenario, 50).P_fields[0, 0]
    assert (front[:50] > 0).all() and front[49] < 1e-40


def test_a_formula_leaves_closed_patches_and_padding_empty():
    scenario = own({"x": "1 + 0 * x / x"}, size="5x3", mask=np.eye(5, 3) + np.eye(5, 3, -1))
    run = hptui.run(scenario, 3)
    assert run.x.tolist() == [6] * 4 and run.aggregated_x == pytest.approx(6)


@pytest.mark.parametrize(
    "settings", [{}, {"order": "interact-first"}, {"tau": 0.1}, {"size": "400x400"}]
)
@pytest.mark.parametrize(
    ("formula", "what"), [("y - drain", "-0.5"), ("y + 0 * log(3 - drain * t)", "NaN")]
)
def test_a_result_that_is_no_density_stops_the_run_and_keeps_its_rows(settings, formula, what):
    shape = (400, 400) if "size" in settings else (4, 11)
    drain = np.zeros(shape)
    drain[-1, 9] = 1
    species = {"t": "t + 1", "y": {"next": formula, "initial": 2.5}}
    scenario = own(species, {}, {"drain": drain}, **{"size": shape, "mu": 0} | settings)
    patch = f"{shape[0] - 1},9"
    with pytest.raises(
        hptui.DensityError, match=f"y gave {what} at generation 3 in patch {patch};"
    ) as caught:
        hptui.run(scenario, 10, threads=2)
    assert (caught.value.run.t / drain.size).tolist() == [1, 2, 3]


def test_a_fault_on_the_chain_and_in_a_sweep():
    scenario = hptui.scenario("chain", species={"x": "x / d"}, constants={"d": "1,1,0,1,1"})
    with pytest.raises(hptui.DensityError, match="x gave infinity at generation 1 in patch 2;"):
        hptui.run(scenario, 5)
    table = hptui.sweep(scenario, {"d": [-1, 1]}, 5)
    assert "in patch 0" in table["error"][0] and table["error"][1] == ""


def test_a_run_goes_on_while_two_species_remain_and_records_each_loss():
    species = {"u": "u", "v": "v / 10", "w": "w / 100", "z": "z * 0.5"}
    scenario = own(species, size=2, extinction=5e-6)
    run = hptui.run(scenario, 100)
    assert run.lost == {"w": 3, "v": 6, "z": 20} and run.outcome == "z-extinct"
    assert run.generation[-1] == 20 and not run.w[3:].any() and not run.aggregated_v[6:].any()
    early = Simulation(scenario)
    early.advance(10)
    assert not early.ended and not early.fields()[1:3].any()
    write_checkpoint(Path("c"), early.save())
    resumed = Simulation(read_checkpoint(Path("c"))[0])
    resumed.advance(100)
    assert resumed.lost == run.lost
    table = hptui.sweep(scenario, {}, 10)
    assert (table["v_lost_at"][0], table["mean_u"][0]) == (6, 4) and np.isnan(table["z_lost_at"][0])


@pytest.mark.parametrize("preset", ["spiral", "chain"])
def test_a_stage_that_the_others_refill_is_not_lost_until_they_are(preset):
    stages = {"eggs": "brood * adults", "larvae": "eggs / 2", "adults": "larvae / 2"}
    start = {"size": 3, "start": "uniform", "larvae": 0, "adults": 0}
    scenario = hptui.scenario(preset, species=stages, constants={"brood": 4}, **start)
    run = hptui.run(scenario, 31)
    assert run.lost == {} and run.eggs[30] == pytest.approx(run.eggs[0]) and run.eggs[31] == 0
    np.testing.assert_allclose(run.aggregated_eggs, run.eggs)
    dying = hptui.run(hptui.scenario(scenario, brood=1e-3), 999)
    assert dying.outcome.endswith("extinct") and 20 < dying.generation[-1] < 40


def test_one_species_ends_with_itself_and_a_vast_one_diverges():
    assert hptui.run(own({"x": "x / 1e9"}), 10).outcome == "x-extinct"
    assert hptui.run(own({"x": "2 * x^3"}, size=3, start="random", x=9), 20).outcome == "diverged"


@pytest.mark.parametrize("preset", ["spiral", "chain"])
@pytest.mark.parametrize(("on", "felt"), [({}, "u"), ({"noise_on": "w,v"}, "vw")])
def test_weather_multiplies_the_species_that_it_is_told_to(preset, on, felt):
    species = {name: name for name in "uvw"}
    weather = {"noise": 0.3, "noise_correlation": 1, **on}
    run = hptui.run(hptui.scenario(preset, species=species, size=4, start="uniform", **weather), 9)
    assert "".join(name for name, total in run.totals.items() if np.ptp(total) > 1e-9) == felt
    np.testing.assert_allclose(list(run.totals.values()), list(run.aggregated.values()))


def winding(run):
    """How often the first two species' cycle turns on a walk round the lattice."""
    first, second = (z[0] - z[0].mean() for z in list(run.fields.values())[:2])
    phase = np.arctan2(second / second.std(), first / first.std())
    ring = np.concatenate([np.rot90(phase, turn)[8, 8:-8] for turn in range(4)])
    return round(np.ptp(np.unwrap(np.append(ring, ring[0]))[[0, -1]]) / (2 * np.pi))


@pytest.mark.parametrize("preset", ["type-ii", "two-parasitoids"])
def test_the_spiral_start_follows_from_the_formulas(preset):
    run = hptui.run(preset, 0)
    assert winding(run) == 1 and run.notes == []


def test_without_a_cycle_there_is_no_spiral_and_hptui_says_so():
    scenario = hptui.scenario("may", clumping=0.5, start="spiral", size=8)
    assert "does not cycle" in hptui.run(scenario, 0).notes[0]
    answers, _ = hptui.threshold(scenario, packs=0, patches=0, generations=500)
    assert "spiral starts were random" in answers["remark"][0]


@pytest.mark.parametrize(
    ("preset", "change", "outcome", "lost"),
    [
        ("may", {"clumping": 0.5}, "synchronised", []),
        ("hassell-varley", {"interference": 0.6}, "synchronised", []),
        ("type-ii", {"handling": 0.35}, "synchronised", []),
        ("two-parasitoids", {"b": 0.1}, None, ["flies"]),
    ],
)
def test_a_preset_keeps_the_promise_of_its_caption(preset, change, outcome, lost):
    simulation = Simulation(hptui.scenario(preset))
    simulation.advance(1000)
    assert (simulation.outcome, simulation.lost) == ("patterned", {})
    simulation.intervene(Edit(0, change))
    simulation.advance(1500)
    assert list(simulation.lost) == lost and outcome in (None, simulation.outcome)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("ricker", {"r": 2.3}),
        ("ricker", {"r": 3.1}),
        ("type-ii", {}),
        ("two-parasitoids", {"mu_flies": 0.9}),
    ],
)
@pytest.mark.slow
def test_stopping_early_changes_no_verdict(preset, settings):
    scenario = hptui.scenario(preset, size=10, start="random", **settings)
    early, full = (
        hptui.sweep(scenario, {"k": [1, 4, 20, 200]}, 6000, early_stop=stop)
        for stop in (True, False)
    )
    np.testing.assert_array_equal(early["outcome"], full["outcome"])
    np.testing.assert_array_equal(early["synchronised_at"], full["synchronised_at"])
    assert early["simulated"].min() < 6000


def test_a_formula_compiles_once_and_a_constant_never(monkeypatch, tmp_path):
    compiled, compile_ = [], machine_code._compile
    monkeypatch.setattr(code_cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(machine_code, "_compile", lambda *a: compiled.append(a) or compile_(*a))

    def last(growth):
        compiled_rule._compiled_step.cache_clear()
        compiled_rule._compiled_slopes.cache_clear()
        vars(units._thread).clear()  # whose map holds both
        return hptui.run(own({"x": "growth * x + 0.25"}, {}, {"growth": growth}), 1).x[-1]

    assert (last(2), last(3), last("4..4"), len(compiled)) == (
        2.25,
        3.25,
        4.25,
        2,
    )  # with its Jacobian
    for file in tmp_path.glob("formulas-*.code"):
        file.write_bytes(file.read_bytes()[:200] + bytes(100) + file.read_bytes()[300:])
    assert (last(5), len(compiled)) == (5.25, 4)
