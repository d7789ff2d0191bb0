"""Comparing the real counts with data sets that are simulated from the fitted model.

A *departure* says how far a measurement lies from the simulations' median. It is 1 at the upper
end of their 95% range, and -1 at the lower. The points of a curve are measured against a wider
range, which holds 95% of the whole curves, so that a curve counts for no more than one number.

With several features, some would pass those ends by chance. So the fit is called bad only if its
largest departure is larger than the largest of 95% of the simulated data sets.
"""

import functools
from dataclasses import dataclass

import numpy as np

from hptui.models.geography import places_of
from hptui.models.protocol import Floats
from hptui.studies.fit.checks.statistics import Feature, Measurer
from hptui.studies.fit.estimation.prediction import simulate_counts
from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import Estimate
from hptui.studies.fit.estimation.tasks import Runner, Task
from hptui.studies.fit.likelihood.counts import CountKind

EXPLOSION = 10_000  # times the real typical count
_REPLICATES_PER_TASK = 50
_HUGE = 1e100
_FALSE_ALARMS = 0.05
# No departure is measured in smaller units than these. Where all simulations agree, as in having
# no zeros, a trifling difference would otherwise count as an enormous one.
_SMALLEST_UNIT = {
    Feature.LEVEL: 0.02,
    Feature.VARIANCE: 1e-4,
    Feature.ZEROS: 0.01,
    Feature.PERIOD: 0.05,
    Feature.SITE_DIFFERENCES: 1e-4,
    Feature.AUTOCORRELATION: 0.02,
    Feature.SYNCHRONY: 0.02,
    Feature.DECLINE: 0.02,
}


@dataclass(frozen=True)
class Measurement:
    """One number of the data, beside the median and the 95% range of the simulations.

    Attributes:
        species: The counted species.
        feature: What was measured.
        at: The lag or the distance, for a point of a curve.
        observed: Its value in the data.
        median: The simulations' median.
        lower: The lower end of their 95% range.
        upper: The upper end.
        departure: How far the data are from the median, where 1 and -1 are those ends, or
            for a curve the ends of the range that holds 95% of whole curves. It is minus
            infinity for the typical count of simulations that explode.
    """

    species: str
    feature: Feature
    at: float | None
    observed: float
    median: float
    lower: float
    upper: float
    departure: float


@dataclass(frozen=True)
class Check:
    """How the data compare with the fitted model.

    Attributes:
        measurements: All that could be measured in the data and in most simulations.
        simulations: How many data sets were simulated.
        limit: The departure that any measurement passes in 5% of the simulated data sets.
    """

    measurements: tuple[Measurement, ...]
    simulations: int
    limit: float

    def is_misfit(self, measurement: Measurement) -> bool:
        """Say whether chance is a poor explanation of a measurement's departure."""
        return abs(measurement.departure) > self.limit

    @property
    def fits_badly(self) -> bool:
        """Whether any measurement is a misfit."""
        return any(map(self.is_misfit, self.measurements))

    def curve(self, species: str, feature: Feature) -> list[Measurement]:
        """List the measurements of one feature."""
        return [
            each
            for each in self.measurements
            if each.species == species and each.feature is feature
        ]

    def worst(self) -> list[Measurement]:
        """List, for each feature of each species, the measurement that departs farthest."""
        features = dict.fromkeys((each.species, each.feature) for each in self.measurements)
        return [
            max(self.curve(*feature), key=lambda each: abs(each.departure)) for feature in features
        ]


def _has_zeros(problem: Problem) -> bool:
    """Say whether a count can be 0. A lognormal one can only where the data show it."""
    return problem.kind is not CountKind.LOGNORMAL or bool((problem.counts == 0).any())


def _measurers(problem: Problem) -> list[Measurer]:
    """Make a measurer for each counted species."""
    sites = problem.scenario["sites"]
    places = places_of(sites)[list(problem.patches)]
    zeros = _has_zeros(problem)
    return [
        Measurer.suited_to(counts, places, latlon=sites.latlon, zeros=zeros)
        for counts in problem.counts
    ]


def _measure(measurers: list[Measurer], counts: Floats) -> Floats:
    by_species = zip(measurers, counts, strict=True)
    return np.concatenate([measurer.measure(layer) for measurer, layer in by_species])


def _simulate_and_measure(fit: Estimate, replicates: int, seed: int) -> list[float]:
    measurers = _measurers(fit.problem)
    # A population that has overflowed is huge, and must not pass for a gap.
    drawn = np.nan_to_num(simulate_counts(fit, replicates, seed), nan=_HUGE, posinf=_HUGE)
    data_sets = np.where(np.isnan(fit.problem.counts), np.nan, drawn)
    measured = [_measure(measurers, counts) for counts in data_sets]
    return list(np.ravel(measured).tolist())


def _tasks(fit: Estimate, simulations: int) -> list[Task]:
    """Split the simulations into batches, each with a seed that no number of threads changes."""
    tasks = []
    for first in range(0, simulations, _REPLICATES_PER_TASK):
        replicates = min(_REPLICATES_PER_TASK, simulations - first)
        entropy = np.random.SeedSequence([fit.scenario["seed"], first])
        seed = int(entropy.generate_state(1)[0])
        work = functools.partial(_simulate_and_measure, fit, replicates, seed)
        tasks.append(Task(f"check/{first}/{replicates}", "Simulating the fitted model", work))
    return tasks


def _departures(values: Floats, quantiles: Floats, smallest_units: Floats) -> Floats:
    """Give each value's departure, or 0 where it is NaN."""
    lower, median, upper = quantiles
    units = np.where(values > median, upper - median, median - lower)
    return np.asarray(np.nan_to_num((values - median) / np.maximum(units, smallest_units)))


def _widening_of_curves(departures: Floats, features: list[tuple[str, Feature]]) -> Floats:
    """Say how much each measurement's range must widen, to hold 95% of the curves it lies on.

    `departures` is shaped (data set, measurement), and `features` gives each measurement's species
    and feature.
    """
    widening = np.ones(len(features))
    for curve in set(features):
        is_on_curve = np.array([each == curve for each in features])
        if is_on_curve.sum() > 1:
            largest = np.abs(departures[:, is_on_curve]).max(axis=1)
            widening[is_on_curve] = max(np.quantile(largest, 1 - _FALSE_ALARMS), 1.0)
    return widening


def compare_counts(problem: Problem, simulated: Floats) -> Check:
    """Compare a problem's counts with measurements of simulations, shaped (data set, number)."""
    measurers = _measurers(problem)
    layout = [
        (species, measurer, feature, point)
        for species, measurer in zip(problem.species, measurers, strict=True)
        for feature, points in measurer.points().items()
        for point in points.tolist()
    ]
    observed = _measure(measurers, problem.counts)
    is_usable = np.isfinite(observed) & (np.isfinite(simulated).mean(axis=0) > 0.5)
    if not _has_zeros(problem):
        is_usable &= [feature is not Feature.ZEROS for _, _, feature, _ in layout]
    layout = [entry for entry, usable in zip(layout, is_usable, strict=True) if usable]
    observed = observed[is_usable]
    simulated = simulated[:, is_usable]

    # The real counts help to set the range, as each simulation does. Otherwise they would pass
    # its ends more often than the simulations, and false alarms would be too frequent.
    data_sets = np.vstack([simulated, observed])
    quantiles = np.nanquantile(data_sets, [0.025, 0.5, 0.975], axis=0)
    smallest_units = np.array([_SMALLEST_UNIT[feature] for _, _, feature, _ in layout])
    all_departures = _departures(data_sets, quantiles, smallest_units)
    features = [(species, feature) for species, _, feature, _ in layout]
    all_departures /= _widening_of_curves(all_departures, features)
    departures = all_departures[-1]
    largest = np.abs(all_departures[:-1]).max(axis=1)
    # Simulations that explode make every range so wide that any data would pass.
    is_level = np.array([feature is Feature.LEVEL for _, _, feature, _ in layout])
    departures[is_level & (quantiles[-1] > observed + np.log(EXPLOSION))] = -np.inf
    allowed = int(_FALSE_ALARMS * (len(largest) + 1))

    measurements = []
    for index, (species, measurer, feature, point) in enumerate(layout):
        numbers = np.array([observed[index], *quantiles[:, index]])
        value, lower, median, upper = measurer.as_shown(feature, numbers).tolist()
        measurement = Measurement(
            species,
            feature,
            at=None if np.isnan(point) else point,
            observed=value,
            median=median,
            lower=lower,
            upper=upper,
            departure=float(departures[index]),
        )
        measurements.append(measurement)
    return Check(
        tuple(measurements),
        simulations=len(simulated),
        limit=max(float(np.sort(largest)[-allowed]), 1.0),
    )


def check_fit(fit: Estimate, simulations: int, run: Runner) -> Check:
    """Simulate so many data sets from a fitted model, and compare the real counts with them."""
    measured = np.concatenate([np.asarray(batch) for batch in run(_tasks(fit, simulations))])
    return compare_counts(fit.problem, measured.reshape(simulations, -1))
