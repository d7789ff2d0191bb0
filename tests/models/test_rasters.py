"""Large maps, whose aggregated model and departure take short cuts, against NumPy."""

import math

import numpy as np
import pytest

import hptui
from hptui.kernels.aggregated.quadrature import NO_NODES
from hptui.models.protocol import State
from hptui.models.spaces import row_sweeps
from hptui.models.spaces.lattice.model import LatticeModel
from hptui.models.spaces.network.model import NetworkModel
from tests.kernels.test_any_rule import guards  # noqa: F401 - it guards every buffer here too

SHAPE = (150, 205)
GENERATOR = np.random.default_rng(0)
UNIFORM = GENERATOR.uniform(30, 70, SHAPE)
WITH_GAPS = np.where(GENERATOR.random(SHAPE) < 0.1, np.nan, UNIFORM)
SKEWED = GENERATOR.lognormal(4, 0.8, SHAPE)
TWO_CLUSTERS = np.where(UNIFORM < 50, 20, 90) + GENERATOR.normal(0, 1e-6, SHAPE)
FIELDS = GENERATOR.uniform(1, 9, (2, *SHAPE)) * [[[5]], [[1]]]


def model_of(threads=1, fields=FIELDS, **settings):
    scenario = hptui.scenario(size=fields.shape[1:], start="random", **settings)
    return LatticeModel(scenario, State(0, fields), threads)


def interact(hosts, parasitoids, capacity):
    growth = np.exp(2.6 * (1 - hosts / capacity) - 0.2 * parasitoids)
    return np.broadcast_arrays(hosts * growth, -0.4 * hosts * np.expm1(-0.2 * parasitoids))


def own_rule(growth, quality):
    species = {"moths": f"moths * exp({growth} - 0.2 * wasps)", "wasps": "0.4 * moths"}
    return {"species": species, "constants": {"q": quality}}


@pytest.mark.parametrize("capacity", [UNIFORM, WITH_GAPS, SKEWED, TWO_CLUSTERS])
@pytest.mark.parametrize("densities", [(23, 7), (0.001, 40), (300, 1e-9)])
def test_nodes_give_the_sum_over_every_patch(capacity, densities):
    aggregated = LatticeModel.build_map(hptui.scenario(size=SHAPE, capacity=capacity))
    open_patches = capacity[~np.isnan(capacity)]
    [totals] = aggregated.forecast(np.array(densities) * float(len(open_patches)), 0, 1)
    exact = [math.fsum(field) for field in interact(*densities, open_patches)]
    assert totals == pytest.approx(exact, rel=1e-14)
    assert not aggregated.classes.densities.any(), "the rule was applied to every class"


@pytest.mark.parametrize("mobility", [UNIFORM / 100, 0.5 / (1 + SKEWED)])
@pytest.mark.parametrize("densities", [(23, 7), (0.001, 10), (100, 1e-9)])
def test_nodes_serve_patches_that_differ_in_their_share(mobility, densities):
    aggregated = LatticeModel.build_map(hptui.scenario(size=SHAPE, mu=mobility))
    [totals] = aggregated.forecast(np.array(densities) * float(mobility.size), 0, 1)
    lingering = (1 / mobility / np.mean(1 / mobility)).ravel()
    exact = [math.fsum(field) for field in interact(*np.outer(densities, lingering), 50)]
    assert totals == pytest.approx(exact, rel=1e-13)
    assert not aggregated.classes.densities.any(), "the rule was applied to every class"


@pytest.mark.slow
def test_nodes_serve_a_large_network():
    sites = np.arange(12_000)
    starts = np.concatenate([sites, sites - 1]) % len(sites)
    ends = np.concatenate([sites - 1, sites]) % len(sites)
    weights = np.tile(np.random.default_rng(1).uniform(1, 3, len(sites)), 2)
    ring = hptui.scenario(
        "islands",
        sites={"site": sites, "x": sites, "y": 0 * sites},
        links={"from": starts, "to": ends, "weight": weights},
        mu=0.5,
    )
    aggregated = NetworkModel.build_map(ring)
    start = np.array([23.0, 7.0]) * len(sites)
    [totals] = aggregated.forecast(start, 0, 1)
    # Where links are the same both ways, a site's share is that of its links' weights.
    shares = np.bincount(starts, weights) / weights.sum()
    exact = [math.fsum(field) for field in interact(*np.outer(start, shares), 50)]
    assert totals == pytest.approx(exact, rel=1e-13)
    assert not aggregated.classes.densities.any(), "the rule was applied to every class"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "growth"),
    [
        ("sin(40 * q)", np.sin(40 * UNIFORM)),
        ("tanh(1e6 * (q - 50.1))", np.tanh(1e6 * (UNIFORM - 50.1))),
        ("1e-6 * sqrt((q - 50.1)^2)", 1e-6 * np.abs(UNIFORM - 50.1)),
    ],
)
def test_a_rule_that_changes_sharply_is_applied_to_every_class(formula, growth):
    aggregated = LatticeModel.build_map(hptui.scenario(size=SHAPE, **own_rule(formula, UNIFORM)))
    assert aggregated.classes.nodes is not NO_NODES
    [totals] = aggregated.forecast(np.array([1.0, 0.0]) * UNIFORM.size, 0, 1)
    assert totals[0] == pytest.approx(math.fsum(np.exp(growth).flat), rel=1e-13)
    assert aggregated.classes.densities.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        own_rule("if(q > 50 and q < 50.001, 1, 0)", UNIFORM),
        own_rule("min(q, moths)", UNIFORM),
        own_rule("-moths[t-1] / q", UNIFORM),
        {"capacity": UNIFORM, "r": SKEWED / 100},
        {"capacity": UNIFORM, "boundary": "redistributing"},
        {"capacity": UNIFORM.round(1)},
        {"mu_hosts": UNIFORM / 100},
        {"mu": UNIFORM / 100, "tau": 0.01},
        {"mu": UNIFORM / 100, "capacity": UNIFORM},
        {"mu": UNIFORM / 100, **own_rule("if(moths > q, 0, 1)", 30.0)},
    ],
)
def test_where_nodes_cannot_stand_for_the_patches(settings):
    assert LatticeModel.build_map(hptui.scenario(size=SHAPE, **settings)).classes.nodes is NO_NODES


@pytest.mark.parametrize("capacity", [UNIFORM, WITH_GAPS])
def test_the_departure_is_the_distance_from_the_scaled_profile(capacity):
    is_open = ~np.isnan(capacity)
    model = model_of(capacity=capacity, k=2)
    means = FIELDS[:, is_open].mean(axis=1)
    [record] = model.advance(1)
    actual = model.fields()[:, is_open]
    profile = np.array(interact(*means, capacity[is_open]))
    profile *= (actual.sum(axis=1) / profile.sum(axis=1))[:, None]
    expected = ((actual - profile) ** 2).mean(axis=1).sum()
    assert record[model.layout.departure] == pytest.approx(expected, rel=1e-12)


def test_a_tiny_departure_survives_weather_that_all_patches_share():
    even = np.ones((2, *SHAPE)) * [[[23]], [[7]]]
    model = model_of(fields=even, capacity=UNIFORM, noise=0.5, noise_correlation=1)
    [record] = model.advance(1)
    assert record[model.layout.variance] > 1
    assert 0 <= record[model.layout.departure] < 1e-24


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"capacity": WITH_GAPS, "k": 9, "noise": 0.2},
        {"capacity": SKEWED, "order": "interact-first"},
        {"capacity": WITH_GAPS, "boundary": "redistributing"},
        {"mu_hosts": UNIFORM / 100},
        {"capacity": UNIFORM, "tau": 0.01},
        {"capacity": UNIFORM, "kernel": "gaussian", "threshold": 1, "a": 0.1},
        {"capacity": UNIFORM, "animals": "whole"},
        own_rule("2 - moths / q + 0.1 * sin(t)", UNIFORM),
    ],
)
def test_the_profile_by_patch_is_that_by_class(settings, monkeypatch):
    model = model_of(**settings)
    assert model._lattice.comparison.blocks.size
    monkeypatch.setattr(row_sweeps, "_FEWEST_CLASSES", math.inf)
    by_class = model_of(**settings)
    assert not by_class._lattice.comparison.blocks.size
    np.testing.assert_allclose(model.record, by_class.record, rtol=1e-12)
    np.testing.assert_allclose(model.advance(3), by_class.advance(3), rtol=1e-12)


@pytest.mark.slow
def test_a_rule_that_fails_only_on_the_profile_leaves_the_run_going():
    hosts = np.where(np.indices(SHAPE)[0] < 75, 1.0, 9.0)
    species = {"moths": {"next": "q * ((moths - 5)^2 - 1)", "mu": 1e-9}}
    model = model_of(fields=hosts[None], species=species, constants={"q": UNIFORM})
    [record] = model.advance(1)
    assert not model.fault
    assert np.isnan(record[model.layout.aggregated]).all()
    assert record[model.layout.departure] == pytest.approx(model.fields().var(), rel=1e-12)


@pytest.mark.slow
def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(row_sweeps, "_PATCHES_PER_THREAD", 1000)
    one, three = (model_of(threads, capacity=WITH_GAPS, k=3).advance(4) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)
