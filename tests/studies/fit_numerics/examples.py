"""Small problems with a known truth, simulated in plain NumPy."""

import numpy as np

import hptui
from hptui.studies.fit.estimation.problem import FreeParameter, Problem

RICKER = "n * exp(r * (1 - n / K))"
GOMPERTZ = "K ^ (1 - b) * n ^ b"


def sites_in_a_row(count):
    return {"site": [f"s{i}" for i in range(count)], "x": list(range(count)), "y": [0] * count}


def one_species(formula, constants, sites=1, key="next", **settings):
    return hptui.scenario(
        model="network",
        sites=sites_in_a_row(sites),
        species={"n": {key: formula, "initial": 50}},
        constants=constants,
        **settings,
    )


def problem_of(scenario, counts, free, **options):
    """Make a problem from the first species' counts, shaped (time, site)."""
    counts = np.asarray(counts, dtype=float)
    options.setdefault("patches", tuple(range(counts.shape[1])))
    free = tuple(FreeParameter(each) if isinstance(each, str) else each for each in free)
    return Problem(scenario, counts[None], scenario.species[:1], free=free, **options)


def ricker_densities(seed, years, sites=1, r=0.8, capacity=200.0, noise=0.25, shared=0.0, mu=0.0):
    """Simulate sites whose migrants go to all other sites alike."""
    generator = np.random.default_rng(seed)
    densities = np.ones(sites) * capacity
    rows = []
    for _ in range(years + 10):
        if mu:
            densities = (1 - mu) * densities + mu * (densities.sum() - densities) / (sites - 1)
        weather = shared**0.5 * generator.normal() + (1 - shared) ** 0.5 * generator.normal(
            size=sites
        )
        densities = densities * np.exp(
            r * (1 - densities / capacity) + noise * weather - noise**2 / 2
        )
        rows.append(densities)
    return np.array(rows[10:])


def poisson_counts(densities):
    return np.random.default_rng(0).poisson(densities).astype(float)


def by_name(fit):
    return {parameter.name: parameter for parameter in fit.parameters}


def assert_near(fit, **truth):
    """Assert that each truth lies within limits twice as wide, which chance all but never fails."""
    for name, value in truth.items():
        found = by_name(fit)[name.replace("_", "-")]
        assert found.determined, found
        assert 2 * found.lower - found.value <= value <= 2 * found.upper - found.value, found
