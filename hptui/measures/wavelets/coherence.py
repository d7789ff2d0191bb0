"""The coherence of two sets of series, and its test against Fourier surrogates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from hptui.measures.wavelets.surrogates import LEVEL, Surrogates
from hptui.measures.wavelets.transform import Complexes, Filled, Transform, Wavelets, total_power
from hptui.models.protocol import Flags, Floats

_TIE = 1 - 1e-9


class Timing(NamedTuple):
    """How long after the second series the first one peaks, within a band. Times are in steps.

    Attributes:
        lag: The delay, of at most half a cycle. It is negative if the first series leads.
        period: The timescale at which the two share most of their variation.
        agreement: From 0 to 1, how well the band's timescales agree on the phase.
    """

    lag: float
    period: float
    agreement: float


@dataclass(frozen=True)
class Coherence:
    """The coherence at each timescale, with NaN where no site counts in both series.

    Attributes:
        timescales: The timescales, in steps.
        values: The complex coherence. A negative phase means that the first series lags.
        covariance: Its numerator, which shows where the shared variation lies.
        power_kept: The root of the product of the two powers, summed over the cells that count.
    """

    timescales: Floats
    values: Complexes
    covariance: Complexes
    power_kept: Floats

    @classmethod
    def of(cls, first: Filled, second: Filled, wavelets: Wavelets) -> "Coherence":
        """Work out the coherence over all sites and times, with wsyn's `powall` normalisation."""
        count = len(wavelets.timescales)
        values = np.full(count, np.nan, dtype=complex)
        covariance = np.zeros(count, dtype=complex)
        power_kept = np.full(count, np.nan)
        first_transform = Transform(first, wavelets)
        second_transform = Transform(second, wavelets)
        for index, timescale in enumerate(wavelets.timescales):
            of_first, first_counts = first_transform.at(timescale)
            of_second, second_counts = second_transform.at(timescale)
            both_count = first_counts & second_counts
            if not both_count.any():
                continue
            of_first = of_first[both_count]
            of_second = of_second[both_count]
            products = np.vdot(of_second, of_first)
            power_kept[index] = math.sqrt(total_power(of_first) * total_power(of_second))
            values[index] = products / power_kept[index]
            covariance[index] = products / len(of_first)
        return cls(wavelets.timescales, values, covariance, power_kept)

    def mean_phase(self, band: Flags) -> float:
        """Give the direction of the mean of a band's unit phasors, as wsyn does."""
        return float(np.angle(np.exp(1j * np.angle(self.values[band])).sum()))

    def timing(self, band: Flags) -> Timing:
        """Estimate the lag in a band, from the timescales that hold the shared variation."""
        timescales = self.timescales[band]
        # Longer timescales each cover a narrower range of frequencies.
        shares = self.covariance[band] / timescales
        weights = np.abs(shares)
        period = 1 / np.average(1 / timescales, weights=weights)
        lag = -np.angle(shares.sum()) / (2 * np.pi) * period
        return Timing(float(lag), float(period), float(abs(shares.sum()) / weights.sum()))


def random_turns(random: np.random.Generator, count: int, length: int) -> Complexes:
    """Draw a unit phasor for each frequency of `count` surrogates, such that they stay real."""
    turns = np.exp(2j * np.pi * random.random((count, length)))
    paired = np.arange(1, (length + 1) // 2)
    turns[:, -paired] = turns[:, paired].conj()
    unpaired = [0]
    if length % 2 == 0:
        unpaired.append(length // 2)
    turns[:, unpaired] = np.sign(turns[:, unpaired].real)
    return turns


class TurnedCoherence:
    """Gives the coherence after each frequency of the first series has been turned by some angle.

    All sites are turned alike, so the sums over sites can be taken once, beforehand. A surrogate
    then costs the same for any number of sites, and is never itself transformed.
    """

    def __init__(self, first: Floats, second: Floats, wavelets: Wavelets) -> None:
        self._wavelets = wavelets
        first_spectra = fft.fft(first)
        second_spectra = fft.fft(second)
        self._first_with_first = first_spectra.conj().T @ first_spectra
        self._second_with_first = second_spectra.conj().T @ first_spectra
        self._second_with_second = second_spectra.conj().T @ second_spectra

    def at(self, timescale: float, turns: Complexes) -> tuple[Floats, Floats]:
        """Return the modulus of the coherence for each row of `turns`, and its denominator."""
        responses = fft.ifft(self._wavelets.matrix(timescale))  # to each frequency
        overlaps = responses.conj().T @ responses
        products = turns @ (overlaps * self._second_with_first).sum(axis=0)
        weighted = turns.conj() @ (overlaps * self._first_with_first)
        first_power = (weighted * turns).sum(axis=1).real
        second_power = (overlaps * self._second_with_second).sum().real
        denominators = np.sqrt(np.maximum(first_power * second_power, 1e-300))
        return np.abs(products) / denominators, denominators


def _allowances_for_shared_gaps(first: Filled, second: Filled, wavelets: Wavelets) -> Floats:
    """Say by what factor surrogates understate chance coherence at each timescale.

    A surrogate spreads the first series over the whole record, gaps and all. So if both series
    lack the same stretches, it meets less of the second than the data do.
    """
    allowances = np.ones(len(wavelets.timescales))
    if not (first.has_gaps and second.has_gaps):
        return allowances
    for index, timescale in enumerate(wavelets.timescales):
        weights = np.abs(wavelets.matrix(timescale).T) ** 2
        # Each site's expected amplitude at each time, were its values white noise.
        of_first = np.sqrt(first.observed @ weights)
        of_second = np.sqrt(second.observed @ weights)
        meetings = (of_first.T @ of_second) ** 2  # of each time with each other time
        allowances[index] = math.sqrt(max(meetings.diagonal().mean() / meetings.mean(), 1))
    return allowances


@dataclass(frozen=True)
class CoherenceTest:
    """The coherence, tested against surrogates that keep the first series' spectra and synchrony.

    Attributes:
        chance: At each timescale, the coherence that 5% of the surrogates exceed.
        pointwise_p: At each timescale, the chance of as much coherence.
        band_p: For each band, the chance that its timescales rank on average as high.
    """

    chance: Floats
    pointwise_p: Floats
    band_p: Floats

    @classmethod
    def of(
        cls,
        first: Filled,
        second: Filled,
        wavelets: Wavelets,
        coherence: Coherence,
        surrogates: Surrogates,
    ) -> "CoherenceTest":
        """Test the coherence of two sets of series."""
        random = np.random.default_rng(surrogates.seed)
        turned = TurnedCoherence(first.values, second.values, wavelets)
        allowances = _allowances_for_shared_gaps(first, second, wavelets)
        count = len(wavelets.timescales)
        in_bands = np.reshape(surrogates.bands, (-1, count)).astype(float)
        chance = np.zeros(count)
        timescales_matched = np.zeros(count)
        bands_matched = np.zeros(len(in_bands))
        for batch in surrogates.batches():
            turns = random_turns(random, len(batch) + 1, wavelets.length)
            turns[0] = 1  # the data themselves
            ranks = np.empty((count, len(turns)))
            for index, timescale in enumerate(wavelets.timescales):
                moduli, denominators = turned.at(timescale, turns)
                observed = _TIE * moduli[0] / allowances[index]
                by_chance = moduli[1:]
                exceeded = np.count_nonzero(by_chance < observed)
                timescales_matched[index] += len(batch) - exceeded
                ranks[index, 0] = exceeded / len(batch)
                ranks[index, 1:] = by_chance.argsort().argsort() / (len(batch) - 1)
                # The coherence that is reported leaves out the cells in long gaps.
                rescaling = allowances[index] * denominators[0] / coherence.power_kept[index]
                weight = len(batch) / surrogates.count
                chance[index] += weight * rescaling * np.quantile(by_chance, 1 - LEVEL)
                surrogates.report(batch, (index + 1) / count)
            band_ranks = in_bands @ ranks
            bands_matched += (band_ranks[:, 1:] >= _TIE * band_ranks[:, :1]).sum(axis=1)
        return cls(
            np.minimum(chance, 1),
            surrogates.p_values(timescales_matched),
            surrogates.p_values(bands_matched),
        )
