"""The inner loops of the Kalman filter that fits a model to counts.

Every array has a *batch* of filters along one axis. A state is some *planes*, each with a value for
every site, laid end to end.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hptui.kernels.jit.compiling import helper, kernel

Floats = NDArray[np.float64]

REACH = math.sqrt(3)  # of the points, in standard deviations; it gives a normal's fourth moment
_JITTER = 1e-10  # added to each variance, since a lag or a species without weather may have none
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LEAST_DISPERSION = 1e-14  # which stands for Poisson counts
_STIRLING_SIZE = 1000.0  # beyond it, a difference of two log-gammas would lose too many digits
_FAR_TAIL = -30.0  # standard deviations


@helper
def _take_rows_off(target: Floats, rows: Floats, count: int, pivot: int, first: int) -> None:
    """Subtract some rows from `target`, each from column `first` on and times its pivot's entry."""
    # Four at a time, because reading and writing the target takes longer than the arithmetic.
    whole = count - count % 4
    for row in range(0, whole, 4):
        one = rows[row, first:]
        two = rows[row + 1, first:]
        three = rows[row + 2, first:]
        four = rows[row + 3, first:]
        by_one = rows[row, pivot]
        by_two = rows[row + 1, pivot]
        by_three = rows[row + 2, pivot]
        by_four = rows[row + 3, pivot]
        for i in range(len(target)):
            target[i] -= by_one * one[i] + by_two * two[i] + by_three * three[i] + by_four * four[i]
    for row in range(whole, count):
        one = rows[row, first:]
        by_one = rows[row, pivot]
        for i in range(len(target)):
            target[i] -= by_one * one[i]


@kernel
def spread_points(
    means: Floats,
    covariances: Floats,
    longest: Floats,
    factors: Floats,
    reaches: Floats,
    points: Floats,
) -> None:
    """Place a point at each mean, and a pair about it along each row of the Cholesky factor.

    Args:
        means: Shaped (batch, state).
        covariances: Shaped (batch, state, state).
        longest: For each value of the state, about how far a point may lie from the mean. It is
            finite for a log density, and infinite for anything else.
        factors: Gets the upper Cholesky factors. It must be 0 below the diagonal.
        reaches: Gets the multiple of each row at which its pair lies, shaped (batch, state).
        points: Gets the points, shaped (plane, batch, point, site). The mean is the last point.
    """
    planes, batch, _, sites = points.shape
    size = planes * sites
    for member in range(batch):
        factor = factors[member]
        for row in range(size):
            target = factor[row, row:]
            source = covariances[member, row, row:]
            for i in range(len(target)):
                target[i] = source[i]
            _take_rows_off(target, factor, row, row, row)
            variance = max(target[0], 0.0) + _JITTER * abs(source[0]) + _JITTER**2
            if longest[row] < math.inf:  # A log that is known exactly has only rounding left.
                variance += _JITTER
            target[0] = variance
            scale = 1 / math.sqrt(variance)
            for i in range(len(target)):
                target[i] *= scale
            limits = longest[row:]
            excess = 0.0
            for i in range(len(target)):
                ratio = REACH * target[i] / limits[i]
                excess = max(excess, ratio * ratio)
            reaches[member, row] = REACH / math.sqrt(math.sqrt(math.sqrt(1 + excess**4)))

        for plane in range(planes):
            mean = means[member, plane * sites :]
            for row in range(size):
                offsets = factor[row, plane * sites :]
                above = points[plane, member, row]
                below = points[plane, member, size + row]
                reach = reaches[member, row]
                for site in range(sites):
                    above[site] = mean[site] + reach * offsets[site]
                    below[site] = mean[site] - reach * offsets[site]
            for site in range(sites):
                points[plane, member, 2 * size, site] = mean[site]


@kernel
def gather_points(points: Floats, reaches: Floats, means: Floats, differences: Floats) -> None:
    """Find the mean of the points after a step, and rows whose products sum to their covariance.

    `differences` is shaped (batch, 2 * state, state). Its first half gets the slopes along each
    pair of points, and its second half the curvatures.
    """
    planes, batch, _, sites = points.shape
    size = planes * sites
    for member in range(batch):
        for plane in range(planes):
            centre = points[plane, member, 2 * size]
            mean = means[member, plane * sites :]
            for site in range(sites):
                mean[site] = centre[site]
            for row in range(size):
                above = points[plane, member, row]
                below = points[plane, member, size + row]
                slopes = differences[member, row, plane * sites :]
                bends = differences[member, size + row, plane * sites :]
                scale = 1 / (2 * reaches[member, row])
                for site in range(sites):
                    slopes[site] = (above[site] - below[site]) * scale
                for site in range(sites):
                    bend = above[site] + below[site] - 2 * centre[site]
                    bends[site] = bend * (1 / math.sqrt(18))
                    mean[site] += bend * (1 / 6)


@helper
def _likeliest_shift(count: float, mean: float, variance: float, dispersion: float) -> float:
    """Find how far the log density's mode moves from `mean` once a count is known."""
    padded = count + 0.5
    shift = (math.log(padded) - mean) * variance / (variance + dispersion + 1 / padded)
    low = -math.inf
    high = math.inf
    for _ in range(60):
        expected = math.exp(min(mean + shift, 300.0))
        excess = 1 + dispersion * expected
        slope = (count - expected) / excess - shift / variance
        step = slope / (1 / variance + expected * (1 + dispersion * count) / excess**2)
        if step * step < 1e-10 * min(variance, 1 / padded):
            return shift + step
        if slope > 0:
            low = shift
        else:
            high = shift
        shift += step
        if not low < shift < high:
            shift = (low + high) / 2
    return shift


@helper
def _after_count(
    count: float, mean: float, variance: float, error: float
) -> tuple[float, float, float]:
    """Give a negative binomial count's log-likelihood, the mean's shift and the new variance."""
    dispersion = max(error * error, _LEAST_DISPERSION)
    size = 1 / dispersion
    if size > _STIRLING_SIZE:
        constant = (count + size - 0.5) * math.log1p(count / size) - count
        constant += (1 / (count + size) - dispersion) / 12
    else:
        constant = math.lgamma(count + size) - math.lgamma(size) - count * math.log(size)
    constant -= math.lgamma(count + 1)

    mode = _likeliest_shift(count, mean, variance, dispersion)
    expected = math.exp(mean + mode)
    curvature = expected * (1 + dispersion * count) / (1 + dispersion * expected) ** 2
    width = 1 / math.sqrt(1 / variance + curvature)
    at_mode = -(count + size) * math.log1p(dispersion * expected) - mode * mode / (2 * variance)

    total = 0.0
    first = 0.0
    second = 0.0
    for node in range(len(_NODES)):
        offset = width * _NODES[node]
        shift = mode + offset
        height = count * offset - shift * shift / (2 * variance) - at_mode
        height -= (count + size) * math.log1p(dispersion * math.exp(mean + shift))
        weight = math.exp(height + _LOG_WEIGHTS[node])
        total += weight
        first += weight * offset
        second += weight * offset * offset
    first /= total
    area = math.log(total * width / math.sqrt(variance)) - _LOG_ROOT_TWO_PI
    log_likelihood = constant + count * (mean + mode) + at_mode + area
    return log_likelihood, mode + first, second / total - first * first


@helper
def _after_lognormal(
    count: float, mean: float, variance: float, error: float, least: float
) -> tuple[float, float, float]:
    """Do as `_after_count` for a lognormal count. A zero is any value below `least`."""
    total = variance + error * error
    deviation = math.sqrt(total)
    if count > 0:
        surprise = (math.log(count) - mean) / deviation
        log_likelihood = -(surprise**2) / 2 - math.log(deviation * count) - _LOG_ROOT_TWO_PI
        return log_likelihood, variance * surprise / deviation, variance * error * error / total

    edge = (math.log(least) - mean) / deviation
    log_height = -edge * edge / 2 - _LOG_ROOT_TWO_PI
    if edge > _FAR_TAIL:
        log_likelihood = math.log(math.erfc(-edge / math.sqrt(2)) / 2)
    else:
        log_likelihood = log_height - math.log(-edge - 1 / edge)
    hazard = math.exp(log_height - log_likelihood)
    narrowing = min(hazard * (hazard + edge), 1.0) * variance / total
    return log_likelihood, -variance * hazard / deviation, variance * (1 - narrowing)


@kernel
def take_counts(
    means: Floats,
    covariances: Floats,
    positions: NDArray[np.int64],
    counts: Floats,
    errors: Floats,
    log_sampled: float,
    least_lognormal: float,
    reductions: Floats,
    results: Floats,
) -> None:
    """Update the means with one count after another.

    Args:
        means: Shaped (batch, state). They are updated in place.
        covariances: Those before the counts. They are left as they are.
        positions: The position in the state of each count's log density.
        counts: The counts.
        errors: The counting error, shaped (batch, count).
        log_sampled: The log of the share of the animals that a count covers.
        least_lognormal: If counts are lognormal, the value below which they are 0; otherwise 0.
        reductions: Gets rows, shaped (batch, count, state), whose products sum to what the counts
            take off the covariance.
        results: Gets each count's log-likelihood, and then its surprise in standard deviations,
            shaped (2, batch, count).
    """
    batch, size = means.shape
    for member in range(batch):
        mean = means[member]
        rows = reductions[member]
        for index in range(len(counts)):
            position = positions[index]
            column = rows[index]
            source = covariances[member, position]
            for i in range(size):
                column[i] = source[i]
            _take_rows_off(column, rows, index, position, 0)

            variance = max(column[position], 0.0) + _JITTER**2
            expected = mean[position] + log_sampled
            error = errors[member, index]
            if least_lognormal > 0:
                after = _after_lognormal(counts[index], expected, variance, error, least_lognormal)
            else:
                after = _after_count(counts[index], expected, variance, error)
            log_likelihood, shift, new_variance = after

            learnt = math.sqrt(max(variance - new_variance, 0.0))
            results[0, member, index] = log_likelihood
            results[1, member, index] = shift / (learnt + _JITTER)
            gain = shift / variance
            scale = learnt / variance
            for i in range(size):
                mean[i] += column[i] * gain
                column[i] *= scale
