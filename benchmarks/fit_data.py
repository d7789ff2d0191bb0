"""Surveys with a known truth, made by hptui's own simulator, for the benchmarks of `fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

import hptui
from hptui.scenarios.scenario import Scenario
from hptui.simulation.run import Simulation
from hptui.studies.fit.estimation.problem import FreeParameter, Problem

SETTLING = 60  # generations before the first count
SPACING = 16.0  # the side of the square that holds one site, on average
COUNTING_ERROR = 10**-0.5  # that of a negative binomial of size 10
GAPS = 0.15
FREE = ("r", "capacity", "c", "mu")
TRUTH = {
    "r": 2.6,
    "capacity": 50.0,
    "a": 0.2,
    "c": 0.4,
    "mu": 0.3,
    "distance": 10.0,
    "noise": 0.2,
    "noise-correlation": 0.4,
    "noise-range": 0.0,
}


@dataclass(frozen=True)
class Design:
    """How a survey is made and fitted.

    Attributes:
        changes: Where the truth differs from TRUTH.
        sites: How many sites are counted.
        unsampled: How many more the landscape has.
        years: How many years are counted.
        species: What is counted.
        sampled: The share of a patch's animals that a count covers.
        spread: The standard deviation of the log capacity between sites.
    """

    changes: Mapping[str, float | str] = field(default_factory=dict)
    sites: int = 40
    unsampled: int = 0
    years: int = 35
    species: tuple[str, ...] = ("hosts",)
    sampled: float = 1.0
    spread: float = 0.0

    @property
    def truth(self) -> dict[str, float | str]:
        """The true value of each parameter, by the name that a fit gives it."""
        errors = ["counting-error", *(f"counting-error-{name}" for name in self.species)]
        of_counting = dict.fromkeys(errors, COUNTING_ERROR)
        return {**TRUTH, **self.changes, **of_counting, "capacity-spread": self.spread}


def _densities(scenario: Scenario, years: int) -> np.ndarray:
    """Run a scenario, and give its last years shaped (species, year, site)."""
    simulation = Simulation(scenario, threads=1)
    simulation.run_to(SETTLING)
    fields = []
    for _ in range(years):
        simulation.advance(1)
        fields.append(simulation.fields()[:, 0].copy())
    return np.array(fields).swapaxes(0, 1)


def make_problem(design: Design, seed: int) -> Problem:
    """Simulate a survey. The fit is given wrong first values, up to twice or half the truth."""
    generator = np.random.default_rng(seed)
    count = design.sites + design.unsampled
    x, y = generator.uniform(0, SPACING * count**0.5, (2, count))
    sites = {"site": [f"s{number}" for number in range(count)], "x": x, "y": y}
    values = {**TRUTH, **design.changes}
    true = hptui.scenario(model="network", sites=sites, seed=seed).changed(values)
    simulated = true
    if design.spread:
        factors = np.exp(design.spread * generator.standard_normal(count))
        simulated = true.changed({"capacity": true["capacity"] * factors})

    counted = [true.species.index(name) for name in design.species]
    means = design.sampled * _densities(simulated, design.years)[counted, :, : design.sites]
    size = COUNTING_ERROR**-2
    counts = generator.negative_binomial(size, size / (size + means)).astype(float)
    counts[generator.random(counts.shape) < GAPS] = np.nan

    wrong = {name: true[name] * 2 ** generator.uniform(-1, 1) for name in ("r", "capacity", "c")}
    wrong |= {"mu": 1.0, "noise": 0.0, "noise-correlation": 0.0, "noise-range": 0.0}
    by_site = ()
    if design.spread:
        by_site = ("capacity",)
    return Problem(
        scenario=true.changed(wrong),
        counts=counts,
        species=design.species,
        patches=tuple(range(design.sites)),
        free=tuple(map(FreeParameter, FREE)),
        sampled=design.sampled,
        by_site=by_site,
    )
