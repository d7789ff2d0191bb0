"""Testing whether two series share more than a regular cycle, such as that of the seasons.

Two regular cycles of one length always keep the same lag. Fourier surrogates keep a cycle regular
only if the record holds a whole number of them, so they would otherwise call any two related.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from hptui.measures.wavelets.coherence import Coherence, CoherenceTest
from hptui.measures.wavelets.surrogates import Surrogates
from hptui.measures.wavelets.transform import Filled, Transform, Wavelets, total_power
from hptui.models.protocol import Flags, Floats

_REGULAR_SHARE = 0.8  # of the power at a cycle's timescale
_TRIALS_PER_PEAK = 4  # frequencies that are tried across the width of a peak in the spectrum
_REACH = 1.3  # a wavelet also feels cycles that are longer or shorter by this ratio
_FEWEST_CYCLES = 3  # with fewer in the record, any slow swing looks regular
_MOST_HARMONICS = 6
_RIDGE = 1e-9  # lets the fit do with waves that the observed times cannot tell apart
_PRECISION = 1e-7  # in cycles per step


class RegularCycle(NamedTuple):
    """A cycle that both series repeat like clockwork.

    Attributes:
        period: Its length in the second series, in steps.
        p_without: The band's p-value once the cycle has been taken out of both series.
    """

    period: float
    p_without: float


def _without_sine_waves(series: Filled, frequencies: Floats) -> Filled:
    """Take a line and some sine waves off each site's observed values. Gaps become 0."""
    length = series.values.shape[1]
    angles = 2 * np.pi * np.outer(np.arange(length), frequencies)
    line = [np.ones(length), np.linspace(-1, 1, length)]
    terms = np.column_stack([*line, np.cos(angles), np.sin(angles)])
    observed = series.observed.astype(float)
    products = np.tensordot(observed, terms[:, :, None] * terms[:, None, :], axes=1)
    products += _RIDGE * np.eye(terms.shape[1])
    moments = (series.values * observed) @ terms
    coefficients = np.linalg.solve(products, moments[:, :, None])[:, :, 0]
    return series._replace(values=(series.values - coefficients @ terms.T) * observed)


def _strongest_frequency(series: Filled, timescales: Floats) -> float:
    """Find the frequency of the sine wave that fits best, in or near some timescales."""
    padded_length = _TRIALS_PER_PEAK * series.values.shape[1]
    power = (np.abs(fft.rfft(series.values, padded_length)) ** 2).sum(axis=0)
    lowest = math.floor(padded_length / (timescales[-1] * _REACH))
    highest = math.ceil(padded_length / (timescales[0] / _REACH))
    best = lowest + int(power[lowest : highest + 1].argmax())

    def unexplained(frequency: float) -> float:
        remainder = _without_sine_waves(series, np.array([frequency]))
        return float(np.square(remainder.values).sum())

    bounds = ((best - 1) / padded_length, min((best + 1) / padded_length, 0.5))
    fit = optimize.minimize_scalar(unexplained, bounds=bounds, options={"xatol": _PRECISION})
    return float(fit.x)


def _power_at(period: float, series: Filled, wavelets: Wavelets) -> float:
    """Sum the power at the timescale that is nearest to a period."""
    nearest = wavelets.timescales[np.abs(wavelets.timescales - period).argmin()]
    values, _ = Transform(series, wavelets).at(nearest)
    return total_power(values)


def regular_cycle_in(
    band: Flags, first: Filled, second: Filled, wavelets: Wavelets, surrogates: Surrogates
) -> RegularCycle | None:
    """Test a band again without its strongest cycle, if that is regular in both series."""
    of_band = replace(wavelets, timescales=wavelets.timescales[band])
    remainders = []
    for series in (first, second):
        period = 1 / _strongest_frequency(series, of_band.timescales)
        if period * _FEWEST_CYCLES > wavelets.length:
            return None
        # A cycle that is no pure sine wave also shows at half of its period, a third, and so on.
        harmonics = np.clip(round(period / of_band.timescales[0]), 1, _MOST_HARMONICS)
        frequencies = np.arange(1, harmonics + 1) / period
        remainder = _without_sine_waves(series, frequencies)
        share_left = _power_at(period, remainder, of_band) / _power_at(period, series, of_band)
        if share_left > 1 - _REGULAR_SHARE:
            return None
        remainders.append(remainder)

    first, second = remainders
    whole_band = np.ones(len(of_band.timescales), dtype=bool)
    surrogates = replace(surrogates, bands=[whole_band])
    coherence = Coherence.of(first, second, of_band)
    test = CoherenceTest.of(first, second, of_band, coherence, surrogates)
    return RegularCycle(period, float(test.band_p[0]))
