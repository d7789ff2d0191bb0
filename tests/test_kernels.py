"""The kernels against plain NumPy. test_portability.py runs this file for other processors."""

import numpy as np
import pytest

import hptui
from hptui.kernels.compiling import helper
from hptui.kernels.elementary import decay, exp_and_expm1, power
from hptui.kernels.lanes import BYTES, address_of, load, store
from hptui.models.protocol import State, implementation
from tests import plain

SHAPES = [(1, 1), (1, 2), (1, 9), (7, 1), (2, 2), (3, 3), (2, 8), (5, 16), (4, 17), (9, 33)]
BOUNDARIES = ["reflecting", "redistributing", "absorbing", "periodic"]


def evaluate(function, x):
    import numba

    pair = helper(function)

    @numba.njit
    def loop(x, out):
        for at in range(0, 8 * x.size, BYTES):
            first, second = pair(load(address_of(x) + at))
            store(address_of(out) + at, first)
            store(address_of(out) + 8 * x.size + at, second)

    padded = np.resize(x, -(-len(x) // 8) * 8)
    out = np.empty((2, len(padded)))
    loop(padded, out)
    return out[:, : len(x)]


def ulps(ours, exact):
    with np.errstate(all="ignore"):
        rounded = exact.astype(float)
        return np.where(ours == rounded, 0, np.abs(ours - exact) / np.spacing(np.abs(rounded)))


def arguments(low, high):
    rng = np.random.default_rng(1)
    tiny = 10.0 ** rng.uniform(-320, 0.5, 50_000) * rng.choice([-1, 1], 50_000)
    halfway = (np.arange(-1080, 1030) + 0.5) * np.log(2)
    x = np.concatenate(
        [rng.uniform(low, high, 200_000), rng.uniform(-2, 2, 100_000), tiny, halfway, [0]]
    )
    return x[(low <= x) & (x <= high)]


def test_exp_and_expm1_are_within_4_ulp_over_their_whole_range():
    edges = [np.inf, -np.inf, 1e308, -1e308, 709.782712893384, 709.7827128933841, -745.13, -745.14]
    x = np.concatenate([edges, arguments(-760, 720), [np.nan]])
    exp, expm1 = evaluate(lambda lanes: exp_and_expm1(lanes), x)
    assert np.isnan(exp[-1]) and np.isnan(expm1[-1])
    with np.errstate(over="ignore"):
        assert ulps(exp, np.exp(x.astype(np.longdouble)))[:-1].max() <= 4
        assert ulps(expm1, np.expm1(x.astype(np.longdouble)))[:-1].max() <= 4


def test_the_local_maps_exponential_is_as_good_and_flushes_what_is_subnormal():
    x = np.concatenate([arguments(-708.39, 709), [-709, -1e4, -np.inf, np.nan]])
    exp, expm1 = evaluate(lambda lanes: decay(lanes), x)
    assert ulps(exp, np.exp(x.astype(np.longdouble)))[:-4].max() <= 4
    assert ulps(expm1, np.expm1(x.astype(np.longdouble)))[:-1].max() <= 4
    np.testing.assert_array_equal(exp[-4:], [0, 0, 0, np.nan])


def test_powers():
    x = np.concatenate([[0, 1], 10 ** np.random.default_rng(2).uniform(-20, 20, 10_000)])
    fractional, zeroth = evaluate(lambda lanes: (power(lanes, 2.5), power(lanes, 0.0)), x)
    np.testing.assert_allclose(fractional, x**2.5, rtol=5e-14)
    assert (zeroth == 1).all()


def random_case(seed, uneven):
    rng = np.random.default_rng(seed)
    shape = SHAPES[seed // 4 % len(SHAPES)]

    def draw(low, high):
        return (
            rng.uniform(low, high, shape)
            if uneven and rng.random() < 0.5
            else rng.uniform(low, high)
        )

    local = (
        {"r": draw(0, 3), "capacity": draw(20, 80)}
        if rng.random() < 0.5
        else {"local": "nicholson-bailey", "lambda": draw(0.5, 3)}
    )
    values = local | {
        "a": draw(0.05, 1),
        "c": draw(0.2, 2),
        "mu-host": draw(0.01, 1) if rng.random() < 0.8 else 1.0,
        "mu-parasitoid": draw(0.01, 1) if rng.random() < 0.8 else float(rng.integers(2)),
        "k": int(rng.choice([1, 2, 3, 7, 8, 16])),
        "boundary": BOUNDARIES[seed % 4],
        "order": str(rng.choice(["disperse-first", "interact-first"])),
    }
    fields = rng.uniform(0, 30, (2, *shape)) * 10.0 ** rng.choice([0, 0, -40], (2, *shape))
    if uneven and rng.random() < 0.6:
        values["mask"] = (rng.random(shape) < 0.75) | (np.arange(shape[1]) == 0)
        fields *= values["mask"]
    if uneven and rng.random() < 0.4:
        values |= {"tau": rng.uniform(0.01, 1), "beta": rng.uniform(0, 2)}
    return values, fields


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("seed", range(80))
def test_a_lattice_generation_matches_numpy(seed, uneven):
    values, fields = random_case(seed, uneven)
    scenario = hptui.scenario(start=fields, extinction=0, **values)
    model = implementation(scenario)(scenario, None, 1)
    habitable = np.asarray(values.get("mask", np.ones(fields.shape[1:]))) > 0
    [record] = model.advance(1)
    n, p = plain.lattice_generation(*fields, values)
    np.testing.assert_allclose(model.fields(), [n, p], rtol=1e-13, atol=1e-300)
    variance = n[habitable].var() + p[habitable].var()
    np.testing.assert_allclose(record[:2], [n.sum(), p.sum()], rtol=1e-13)
    assert record[4] == pytest.approx(variance, rel=1e-12, abs=1e-26 * max(n.max(), p.max()) ** 2)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_blocks_join_without_a_seam(boundary):
    fields = np.random.default_rng(3).uniform(0, 30, (2, 11, 1100))
    values = {
        "r": 2.6,
        "capacity": 50,
        "a": 0.2,
        "c": 0.4,
        "mu-host": 0.7,
        "mu-parasitoid": 1,
        "k": 3,
    }
    values |= {"boundary": boundary, "order": "disperse-first"}
    run = hptui.run(hptui.scenario(start=fields, **values), 1)
    n, p = plain.lattice_generation(*fields, values)
    np.testing.assert_allclose([run.host_fields[0], run.parasitoid_fields[0]], [n, p], rtol=1e-13)
    assert run.variance[1] == pytest.approx(n.var() + p.var(), rel=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_a_chain_generation_matches_numpy(seed):
    rng = np.random.default_rng(seed)
    size = [1, 2, 5, 8, 19][seed % 5]
    values = {
        "alpha": rng.uniform(0.2, 3),
        "f": rng.uniform(0.01, 0.24),
        "beta": rng.uniform(0, 5),
        "tau": rng.uniform(0, 2),
    }
    values |= {"k": int(rng.integers(1, 12))} | {
        name: rng.uniform(0.3, 2, size) for name in ("lambda", "a", "c")
    }
    fields = rng.uniform(0, 3, (2, 1, size))
    scenario = hptui.scenario("chain", size=size, **values)
    model = implementation(scenario)(scenario, State(0, fields), 1)
    [record] = model.advance(1)
    np.testing.assert_allclose(
        model.fields()[:, 0], plain.chain_generation(*fields[:, 0], values), rtol=1e-13
    )
    np.testing.assert_allclose(
        record[2:4], plain.chain_aggregated(*fields.sum(axis=(1, 2)), values, size), rtol=1e-13
    )


def test_kernels_leave_subnormals_alone_afterwards():
    hptui.run(hptui.scenario(size=4, start="random"), 2)
    assert np.float64(1e-308) / 100 > 0
