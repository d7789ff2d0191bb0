"""Networks, against dense matrices, the lattice, and their own twin."""

import numpy as np
import pytest

import hptui
from hptui.models.protocol import model_class_of
from hptui.models.spaces.network import dispersal_matrix
from hptui.models.spaces.network.model import shares_and_moduli
from hptui.studies.equilibria.network_mixing import least_k
from tests import plain

LOCAL = {"r": 2.6, "capacity": 50.0, "a": 0.2, "c": 0.4}


def sites_at(places, names=("x", "y"), **columns):
    x, y = np.transpose(places)
    return {"site": [f"s{i}" for i in range(len(x))], names[0]: x, names[1]: y, **columns}


def links_of(weights):
    ends, starts = np.nonzero(weights)
    names = ([f"s{i}" for i in each] for each in (starts, ends))
    return dict(zip(("from", "to"), names, strict=True), weight=weights[ends, starts])


def linked(weights, **settings):
    places = np.random.default_rng(0).random((len(weights), 2))
    return hptui.scenario("islands", sites=sites_at(places), links=links_of(weights), **settings)


def assert_follows(scenario, events, values=LOCAL):
    run = hptui.run(scenario, 3, fields_at=[0, 3])
    n, p = run.host_fields[0, 0], run.parasitoid_fields[0, 0]
    for _ in range(3):
        for _ in range(scenario["k"]):
            n, p = events[0] @ n, events[1] @ p
        n, p = plain.interact(n, p, values)
    found = run.host_fields[1, 0], run.parasitoid_fields[1, 0]
    np.testing.assert_allclose(found, [n, p], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("count", [2, 7, 150])
@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "fat-tailed", "global"])
def test_kernels_are_their_dense_matrices(kernel, count):
    """Of 150 sites, the short scale is stored sparsely and the long one densely."""
    generator = np.random.default_rng(count)
    places, capacity = generator.uniform(0, 100, (count, 2)), generator.uniform(20, 80, count)
    scales = (0.9, 30.0) if count > 100 else (20.0, 30.0)
    scenario = hptui.scenario(
        "islands", sites=sites_at(places, capacity=capacity), kernel=kernel, k=2, mu_host=0.6,
        distance_host=scales[0], distance_parasitoid=scales[1], parasitoids=5,
    )  # fmt: skip
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    weights = (plain.KERNELS[kernel](distances, scale) for scale in scales)
    events = list(map(plain.network_event, weights, (0.6, 1.0)))
    assert_follows(scenario, events, LOCAL | {"capacity": capacity})
    if count > 100 and kernel in ("gaussian", "exponential"):
        assert [each.dense for each in dispersal_matrix.dispersal_matrices(scenario)] == [
            False,
            True,
        ]


def test_degrees_give_great_circles_across_the_date_line():
    degrees = np.array([[179.5, 60], [-179.5, 60], [178, 61], [-178, 58.5], [170, 75]])
    east, north = np.radians(degrees).T
    cosines = np.outer(np.sin(north), np.sin(north))
    cosines += np.outer(np.cos(north), np.cos(north)) * np.cos(east[:, None] - east)
    event = plain.network_event(np.exp(-6370 * np.arccos(cosines.clip(-1, 1)) / 200), 1.0)
    sites = sites_at(degrees, ("lon", "lat"))
    assert_follows(hptui.scenario("islands", sites=sites, distance=200), [event] * 2)


def test_links_have_a_direction_and_a_dead_end_keeps_its_animals():
    generator = np.random.default_rng(3)
    weights = generator.random((12, 12)) * (generator.random((12, 12)) < 0.3) * (1 - np.eye(12))
    weights[:, 4] = 0
    assert_follows(linked(weights, mu=0.7, k=3), [plain.network_event(weights, 0.7)] * 2)


@pytest.mark.parametrize("boundary", ["periodic", "redistributing"])
@pytest.mark.parametrize("settings", [{}, {"tau": 0.01, "order": "interact-first", "mu": 0.8}])
def test_the_lattices_links_give_the_lattice(boundary, settings):
    shape = 7, 9
    start = np.random.default_rng(4).uniform(1, 20, (2, *shape))
    impulses = np.eye(63).reshape(63, *shape)
    weights = np.array([plain.disperse(x, 1, boundary, np.ones(shape)).ravel() for x in impulses])
    lattice = hptui.run(hptui.scenario(start=start, boundary=boundary, k=2, **settings), 30)
    scenario = linked(1.0 * (weights.T > 0), start=start.reshape(2, 1, -1), k=2, **settings)
    network = hptui.run(scenario, 30)
    np.testing.assert_allclose(network.host_fields.ravel(), lattice.host_fields.ravel(), rtol=1e-8)
    for column in ("hosts", "aggregated_parasitoids", "variance", "departure"):
        np.testing.assert_allclose(getattr(network, column), getattr(lattice, column), rtol=1e-7)


@pytest.mark.parametrize("preset", ["islands", "river"])
def test_dispersal_conserves_animals(preset):
    scenario = hptui.scenario(preset, species={"n": "n", "p": "p"}, tau=0.3, k=7, start="pack")
    for totals in hptui.run(scenario, 50).totals.values():
        np.testing.assert_allclose(totals, totals[0], rtol=1e-12)


@pytest.mark.parametrize("settings", [{}, {"tau": 0.02, "mu": [0.3, 0.9] * 10}])
def test_the_twins_error_vanishes_as_k_grows(settings):
    generator = np.random.default_rng(5)
    weights = generator.random((20, 20)) * (generator.random((20, 20)) < 0.2) * (1 - np.eye(20))
    weights += np.roll(np.eye(20), 1, axis=0)
    errors = []
    for k in (1, 10, 100, 20_000):
        run = hptui.run(linked(weights, k=k, capacity="30..70", parasitoids=5, **settings), 5)
        errors.append(np.abs(run.aggregated_hosts / run.hosts - 1).max())
    assert errors[0] > 0.01 and errors[0] > errors[1] > errors[3] and errors[3] < 1e-9


def notes_of(links, count, **settings):
    weights = np.zeros((count, count))
    for start, end in links:
        weights[end, start] = 1
    run = hptui.run(linked(weights, **settings), 2)
    notes = " ".join(run.notes)
    assert np.isnan(run.aggregated_hosts).all() == ("no aggregated model" in notes)
    return notes


def test_a_network_without_a_fast_equilibrium_says_why():
    ring = [(0, 1), (1, 2), (2, 0)]
    assert "in 2 disconnected pieces" in notes_of(ring, 4, mu=0.5)
    assert "drains into 2 places" in notes_of([(0, 1), (0, 2)], 3)
    assert "periodic: its migrants go round 3 groups" in notes_of(ring, 3)
    assert "periodic" in notes_of([(0, 1), (1, 0), (1, 2), (2, 1)], 3, mu_host=0.5)
    for links, settings in ((ring, {"mu": 0.9}), ([*ring, (1, 0)], {}), ([(0, 1), (1, 2)], {})):
        assert "no aggregated model" not in notes_of(links, 3, **settings)
    far = sites_at(np.random.default_rng(0).random((40, 2)) + np.repeat([[0], [1e3]], 20, axis=0))
    with pytest.raises(hptui.InputError, match="in 2 disconnected pieces"):
        hptui.equilibria(hptui.scenario("islands", sites=far, distance=1))


@pytest.mark.parametrize("layout", ["random", "ring", "tree", "kernel"])
@pytest.mark.parametrize("count", [30, pytest.param(3200, marks=pytest.mark.slow)])
def test_shares_and_mixing_rates_against_dense_algebra(layout, count):
    generator = np.random.default_rng(6)
    weights, sites = np.zeros((count, count)), np.arange(count)
    if layout == "kernel":
        places = generator.random((count, 2)) * count**0.5
        weights = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.5)
        scenario = hptui.scenario("islands", sites=sites_at(places), distance=0.5, mu=0.8)
    else:
        if layout == "tree":
            parents = generator.integers(np.maximum(sites[1:] - 20, 0), sites[1:])
            weights[parents, sites[1:]], weights[sites[1:], parents] = 1.02, 1
        else:
            steps = generator.integers(1, count if layout == "random" else 4, (5, count))
            for step in (*steps, 1, -1):
                weights[(sites + step) % count, sites] = generator.uniform(0.5, 2, count)
        scenario = linked(weights, mu=0.8)
    event = plain.network_event(weights, 0.8)
    shares, moduli = shares_and_moduli(scenario)
    np.testing.assert_allclose(event @ shares[0], shares[0], rtol=1e-7)
    expected = np.sort(np.abs(np.linalg.eigvals(event)))[-2]
    assert 1 - moduli[0] == pytest.approx(1 - expected, rel=1e-3)


def test_linear_theory_names_the_k_at_which_chaotic_sites_lock():
    """Ricker's map at r = 3 on a ring, whose σ₂ is known."""
    ring = np.roll(np.eye(12), 1, axis=0) + np.roll(np.eye(12), -1, axis=0)
    start = 1 + 1e-6 * np.random.default_rng(7).random((1, 12))
    scenario = linked(ring, species={"n": "n * exp(3 * (1 - n))"}, mu=0.5, start=0.7 * start)
    table = hptui.equilibria(scenario)
    assert table["second_eigenvalue"][0] == pytest.approx(0.5 + 0.5 * np.cos(np.pi / 6))
    k = int(table["synchronising_k"][0])
    below, at = (hptui.run(hptui.scenario(scenario, k=each), 6000).variance for each in (k - 1, k))
    assert below[-500:].max() > 1e-3 and at[-500:].max() < 1e-20
    assert (least_k(0.1, 0.0), least_k(-0.1, 0.0), least_k(1e-6, 1e-9)) == (None, 1, 1)


def test_too_many_pairs_are_refused_at_once():
    sites = sites_at(np.random.default_rng(8).random((10_001, 2)))
    with pytest.raises(hptui.InputError, match="all pairs of 10,000 sites"):
        hptui.run(hptui.scenario("islands", sites=sites, kernel="fat-tailed"), 1)


def test_starts_and_strokes_go_by_place():
    places = np.array([[x, 0] for x in (0, 50, 1, 51, 2, 52, 90, 3)])
    scenario = hptui.scenario("islands", sites=sites_at(places), kernel="global")

    def seeded(changed):
        return np.flatnonzero(hptui.run(changed, 0).host_fields).tolist()

    assert seeded(hptui.scenario(scenario, start="patch", at="S3")) == [3]
    assert seeded(hptui.scenario(scenario, start="patch", at="centre")) == [1]
    assert seeded(hptui.scenario(scenario, start="pack", at="s5")) == [3, 5]
    assert seeded(hptui.scenario(scenario, start="uniform", hosts="0..1")) == [1, 2, 3, 4, 5, 6, 7]
    from hptui.scenarios.events import Stroke

    cleared = scenario.with_events((Stroke(0, 0, 2, 1.5, (0, 0), (1, 1)),))
    assert seeded(cleared) == [1, 3, 5, 6, 7]
    with pytest.raises(hptui.InputError, match="unknown site 's9'"):
        hptui.scenario(scenario, start="patch", at="s9")


@pytest.mark.parametrize("r", [1.0, 2.3, 2.6])
def test_an_orbit_that_repeats_is_what_single_steps_give(r):
    """The hosts are alone, and so come to rest or to a short cycle."""
    scenario = hptui.scenario("islands", r=r)
    aggregated = model_class_of(scenario).aggregate(scenario)
    totals = np.array([700.0, 0.0])
    orbit = aggregated.orbit(totals, 600)
    assert len(np.unique(orbit, axis=0)) < 300
    for point in orbit:
        [totals] = aggregated.orbit(totals, 1)
        assert totals.tolist() == point.tolist()
