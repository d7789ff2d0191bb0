"""Dispersal kernels on the lattice, against dense matrices and the theory of fronts."""

from dataclasses import replace

import numpy as np
import pytest

import hptui
from hptui.analysis.stability import ripples
from hptui.kernels.dispersal.gaussian_sums import spread_far
from hptui.kernels.simd.vectors import address, aligned_zeros, padded_copy
from hptui.models.spaces.lattice.kernel_terms import (
    PLANES,
    arrivals_function,
    build_spreading,
    build_terms,
)
from hptui.models.spaces.lattice.masks import count_pieces
from hptui.models.spaces.lattice.mixtures import gaussian_mixture
from tests import plain

EDGES = ("reflecting", "redistributing", "absorbing", "periodic")
STILL = {"species": {"n": "n"}, "extinction": 0}


def moved(start, generations=1, **settings):
    scenario = hptui.scenario(**STILL, start=start, **settings)
    return hptui.run(scenario, generations).fields["n"][0]


@pytest.mark.parametrize("boundary", EDGES)
@pytest.mark.parametrize("kernel", plain.KERNELS)
def test_an_event_is_its_dense_matrix(kernel, boundary):
    generator = np.random.default_rng([len(kernel), len(boundary)])
    for shape, scale in (((7, 9), 0.4), ((1, 30), 2.0), ((13, 2), 9.0), ((21, 17), 1.3)):
        habitable = generator.random(shape) > 0.2 * (shape[0] % 3 != 0)
        mobility = generator.uniform(0.1, 1, shape) if shape[1] % 3 else 1.0
        start = generator.uniform(0, 9, shape) * habitable
        event = plain.kernel_event(kernel, scale, mobility, boundary, habitable)
        settings = {"kernel": kernel, "boundary": boundary, "mask": habitable, "mu": mobility}
        found = moved(start, distance=scale, k=3, **settings)
        expected = np.linalg.matrix_power(event, 3) @ start.ravel()
        np.testing.assert_allclose(found.ravel(), expected, rtol=3e-6)
        if boundary != "absorbing":
            assert found.sum() == pytest.approx(start.sum(), rel=1e-12)


@pytest.mark.parametrize("boundary", ["absorbing", "periodic"])
@pytest.mark.parametrize(
    ("kernel", "scale"), [("gaussian", 6), ("gaussian", 40), ("exponential", 5), ("fat-tailed", 3)]
)
def test_wide_kernels_keep_their_weights(kernel, scale, boundary):
    """These go by way of a coarse grid."""
    start, side = np.zeros((90, 110)), 1500
    start[3, 100] = 1.0
    offsets = np.arange(-side, side + 1)
    weights = plain.KERNELS[kernel](np.hypot(offsets[:, None], offsets), scale)
    weights[side, side] = 0
    beyond = scale**4 * (np.pi / 2 + 1) / (side + 0.5) ** 2 * (kernel == "fat-tailed")
    expected = weights[side - 3 : side + 87, side - 100 : side + 10]
    if boundary == "periodic":
        expected = np.full(start.shape, beyond / start.size)
        np.add.at(expected, ((offsets[:, None] + 3) % 90, (offsets + 100) % 110), weights)
    expected = expected / (weights.sum() + beyond)
    found = moved(start, kernel=kernel, distance=scale, boundary=boundary)
    if boundary == "periodic":  # none may be lost, so those of the cut tails stay at home
        assert found[3, 100] == pytest.approx(expected[3, 100], abs=1e-8)
        found[3, 100] = expected[3, 100]
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-7 * expected.max())


@pytest.mark.parametrize("seed", range(12))
def test_animals_are_conserved_and_come_to_the_fast_equilibrium(seed):
    generator = np.random.default_rng(seed)
    shape = generator.integers(1, 70, 2)
    scenario = hptui.scenario(
        **STILL,
        start=generator.random(shape) ** 8,
        mask=generator.random(shape) > generator.choice([0, 0.3]),
        kernel=generator.choice(["gaussian", "exponential", "fat-tailed", "global"]),
        distance=10 ** generator.uniform(-1.5, 3),
        boundary=generator.choice(["reflecting", "redistributing", "periodic"]),
        mu=generator.uniform(0.2, 1, shape),
    )
    from hptui.simulation import Simulation

    simulation = Simulation(scenario)
    totals = simulation.totals.copy(), simulation.advance(5)[-1, :1]
    np.testing.assert_allclose(*totals, rtol=1e-12)
    assert simulation.model.fields().min() >= 0
    balanced = simulation.model.balanced()
    again = hptui.run(hptui.scenario(scenario, start=balanced), 3).fields["n"]
    np.testing.assert_allclose(again, balanced, rtol=1e-9)


@pytest.mark.parametrize(("kernel", "scale", "reach"), [("gaussian", 1, 7), ("gaussian", 6, 60)])
def test_round_off_seeds_no_patch_beyond_the_cut(kernel, scale, reach):
    start = np.zeros((150, 150))
    start[20, 30] = 1e9
    found = moved(start, kernel=kernel, distance=scale, boundary="absorbing")
    assert found[20, 30] == 0 and found[20, 30 + 7 * scale] > 0
    assert not found[21 + reach :].any() and not found[:, 31 + reach :].any()


@pytest.mark.parametrize(
    ("kernel", "speed"),
    [("neighbours", 0.7009), ("four", 0.6047), ("gaussian", 1.8750), ("exponential", 3.6473)],
)
def test_front_speeds(kernel, speed):
    """A front lags its final speed by 3 / (2 s t), which is under 1% from generation 200."""
    start = np.zeros((1, round(450 * speed)))
    start[0, :3] = 1
    scenario = hptui.scenario(
        species={"n": "2 * n / (1 + n)"},
        start=np.hstack([start[:, ::-1], start]),
        boundary="periodic",
        kernel=kernel,
        distance=2,
        mu=0.5,
    )
    early, late = hptui.run(scenario, 400, fields_at=[200, 400]).fields["n"].sum(axis=(1, 2)) / 2
    assert (late - early) / 200 == pytest.approx(speed, rel=0.02)


@pytest.mark.parametrize("order", ["disperse-first", "interact-first"])
def test_each_species_has_its_scale_and_may_be_choosy(order):
    generator = np.random.default_rng(1)
    n, p = start = generator.uniform(1, 20, (2, 6, 8))
    values = {"r": 2.0, "capacity": 30, "a": 0.2, "c": 0.5, "tau": 0.01, "beta": 2, "k": 2}
    scenario = hptui.scenario(
        start=start, kernel="exponential", distance=0.7, distance_parasitoid=3, mu=0.8,
        order=order, **values,
    )  # fmt: skip
    everywhere = np.ones(n.shape, dtype=bool)
    n, p = plain.interact(n, p, values) if order == "interact-first" else (n, p)
    for _ in range(2):
        events = [
            plain.kernel_event("exponential", scale, leaving, "reflecting", everywhere)
            for scale, leaving in ((0.7, 0.8), (3, 0.8 / (1 + 0.01 * n**2)))
        ]
        n, p = ((event @ x.ravel()).reshape(6, 8) for event, x in zip(events, (n, p), strict=True))
    n, p = (n, p) if order == "interact-first" else plain.interact(n, p, values)
    run = hptui.run(scenario, 1)
    np.testing.assert_allclose([run.host_fields[0], run.parasitoid_fields[0]], [n, p], rtol=1e-6)


def test_a_kernel_can_bridge_a_gap_that_neighbours_cannot():
    mask = np.ones((6, 40))
    mask[:, 15:25] = 0

    def notes(**settings):
        run = hptui.run(hptui.scenario(mask=mask, start="random", **settings), 2)
        assert np.isnan(run.aggregated_hosts[-1]) == any("pieces" in note for note in run.notes)
        return " ".join(run.notes)

    assert "2 disconnected pieces" in notes(kernel="gaussian", distance=1)
    assert "2 disconnected pieces" in notes(kernel="gaussian", distance=3, distance_host=1)
    assert "pieces" not in notes(kernel="gaussian", distance=3) + notes(kernel="fat-tailed")


@pytest.mark.parametrize("periodic", [False, True])
def test_pieces_within_a_reach(periodic):
    from scipy.sparse.csgraph import connected_components

    generator = np.random.default_rng(2)
    for reach in (2, 3, 4, 5, 8, 40):
        opened = generator.random((19, 26)) < 0.03
        gaps = np.abs(np.argwhere(opened)[:, None] - np.argwhere(opened))
        gaps = np.minimum(gaps, opened.shape - gaps) if periodic else gaps
        expected = connected_components(gaps.max(axis=2) <= reach)[0]
        assert count_pieces(opened, periodic=periodic, reach=reach) == expected


def test_a_chessboard_has_no_fast_equilibrium():
    for settings, alternates in (
        ({"boundary": "periodic", "size": 8}, True),
        ({"boundary": "redistributing", "size": 7}, True),
        ({"boundary": "periodic", "size": 7}, False),
        ({"boundary": "periodic", "size": 8, "mu": 0.9}, False),
        ({"boundary": "reflecting", "size": 8}, False),
    ):
        run = hptui.run(hptui.scenario(kernel="four", start="random", **settings), 1)
        assert any("chessboard" in note for note in run.notes) == alternates
        assert np.isnan(run.aggregated_hosts[1]) == alternates


@pytest.mark.parametrize(
    ("kernel", "scale", "boundary", "shape"),
    [
        ("gaussian", 1.5, "reflecting", (24, 30)),
        ("exponential", 20, "reflecting", (24, 30)),
        ("four", 1, "reflecting", (24, 30)),
        ("fat-tailed", 2, "periodic", (9, 12)),
        ("global", 1, "reflecting", (5, 6)),
    ],
)
def test_the_slowest_and_fastest_ripples(kernel, scale, boundary, shape):
    event = plain.kernel_event(kernel, scale, 1.0, boundary, np.ones(shape, dtype=bool))
    expected = np.sort(1 - np.linalg.eigvalsh(event))[[1, -1]]
    scenario = hptui.scenario(kernel=kernel, distance=scale, boundary=boundary, size=shape)
    np.testing.assert_allclose(ripples.losses_of(scenario)[[0, -1]], expected, rtol=1e-3)


def test_a_distance_without_a_kernel_is_warned_of():
    run = hptui.run(hptui.scenario(start="random", size=5, distance=3), 1)
    assert any("distance-host has no effect" in note for note in run.notes)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("kernel", "scale", "shape"),
    [("exponential", 2, (131, 150)), ("fat-tailed", 9, (160, 121)), ("fat-tailed", 1, (5, 300))],
)
def test_a_pyramid_is_the_sum_of_its_gaussians(kernel, scale, shape, periodic):
    """Also far out in the tail, where a front's speed is decided, and in the very last patch."""
    everywhere = np.ones(shape, dtype=bool)
    terms = build_terms(kernel, scale, everywhere, periodic=periodic)
    assert terms.levels
    arrivals = arrivals_function(terms)
    impulse = np.zeros(shape)
    impulse[-1, -1] = 1.0
    found = arrivals(impulse)[::-1, ::-1]

    def along(side, width):
        """Return a Gaussian by the offset along a side, with its images round a torus."""
        if periodic and width > 2 * side:
            return np.full(side, np.sqrt(2 * np.pi) * width / side)
        turns = np.arange(-20, 21)[:, None] if periodic else np.zeros((1, 1))
        return np.exp(-((np.arange(side) + side * turns) ** 2) / (2 * width**2)).sum(axis=0)

    expected = np.zeros(shape)
    for width, weight in gaussian_mixture(kernel, scale):
        gaussian = np.outer(along(shape[0], width), along(shape[1], width))
        gaussian[0, 0] -= 1
        expected += weight * np.exp(0.5 / width**2) * gaussian
    np.testing.assert_allclose(found, expected, rtol=0, atol=5e-7 * expected.max())
    in_tail = expected > 1e-7 * expected.max()
    np.testing.assert_allclose(found[in_tail], expected[in_tail], rtol=1e-4)
    assert periodic or found[0, 0] == 0
    # What leaves a patch is what would come to it, which is why animals are conserved.
    assert found.sum() == pytest.approx(arrivals(everywhere * 1.0)[-1, -1], rel=1e-13)


def test_a_pyramid_seeds_no_patch_beyond_the_cut():
    start = np.zeros((40, 400))
    start[20, 10] = 1e9
    found = moved(start, kernel="exponential", distance=2, boundary="absorbing")
    assert found[20, 10] == 0
    assert found[:, 11 : 11 + 2 * 25].all()
    assert not found[:, 350:].any()


def test_a_pyramid_keeps_to_its_scratch():
    for shape, periodic in (((33, 47), False), ((64, 8), True), ((1, 1), False), ((90, 2), False)):
        terms = build_terms("fat-tailed", 4, np.ones(shape, dtype=bool), periodic=periodic)
        planes = np.ones((1, PLANES, *shape))
        spreading = build_spreading([terms], planes, weighted=False)
        source = padded_copy(np.random.default_rng(0).random(shape))
        targets = aligned_zeros(2, *shape)
        spread_far(spreading, address(source), address(targets[0]))
        # Planes that ran into each other would give another result than planes that lie far apart.
        roomy = replace(spreading, scratch=aligned_zeros(3, 4 * spreading.scratch.shape[1]))
        spread_far(roomy, address(source), address(targets[1]))
        np.testing.assert_array_equal(targets[0], targets[1])
        assert not roomy.scratch[:, spreading.scratch.shape[1] :].any()
