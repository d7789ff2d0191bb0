"""The wavelet mean field and the phasor mean field, and where sites are in step beyond chance."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal, special

from hptui.measures.wavelets.surrogates import BATCH, LEVEL, Surrogates
from hptui.measures.wavelets.transform import Complexes, Filled, Transform, Wavelets, total_power
from hptui.models.protocol import Flags, Floats

FEWEST_TESTED_SITES = 6  # with fewer, more than 5% of surrogates are the data themselves
_LEAST_SHARE_OF_SITES = 0.25  # that must count in a cell
_SMALLEST_POINTWISE_P = 1e-6  # the series for it is no more exact than this
_STANDING_OUT = 3.0  # Rayleigh's statistic passes this by chance in about 5% of cells
_MOST_CELLS_AT_ONCE = 25_000_000  # of all the pictures in a batch of surrogates
_QUIET = 0.05  # below this share of its usual roughness, a site is not tested
_POWER_OF_NOISE = math.sqrt(math.pi)  # at any timescale, for independent values of variance 1
_LEAST_POWER_OF_RHYTHM = 1.5  # times that of the background
_LEAST_PROMINENCE = 0.2  # of a second rhythm, as a share of the main one
_TIE = 1 - 1e-4  # surrogates are summed in single precision


class _Row(NamedTuple):
    """One timescale, at the times where enough sites count."""

    timescale: int  # its index
    times: NDArray[np.intp]
    values: Complexes  # shaped (site, time)
    sites: NDArray[np.int_]  # how many count at each time

    def phasors(self) -> Complexes:
        """Return the transforms with a modulus of 1, or 0 where a site does not count."""
        return self.values * (1 / np.maximum(np.abs(self.values), 1e-300))


def _rows(series: Filled, wavelets: Wavelets) -> Iterator[_Row]:
    """Transform the series at each timescale that has any cell."""
    transform = Transform(series, wavelets)
    fewest_sites = max(2, _LEAST_SHARE_OF_SITES * len(series.values))
    for index, timescale in enumerate(wavelets.timescales):
        values, counts = transform.at(timescale)
        sites = counts.sum(axis=0)
        kept = np.flatnonzero(sites >= fewest_sites)
        if len(kept) < len(sites):
            values = values[:, kept]
        if len(kept):
            times = wavelets.uncut(timescale).start + kept
            yield _Row(index, times, np.ascontiguousarray(values), sites[kept])


def _median_power(power: Floats, timescales: Floats) -> float:
    """Give the power that half of the range of frequencies exceeds."""
    order = np.argsort(power)
    covered = np.cumsum(1 / timescales[order])
    return float(power[order][np.searchsorted(covered, covered[-1] / 2)])


@dataclass(frozen=True)
class MeanFields:
    """Both mean fields, shaped (timescale, time), with NaN in the cells that are cut.

    Attributes:
        wavelet: The mean of the sites' transforms, divided by the root of their mean power.
        phasor: The mean of the transforms after each has been given a modulus of 1.
        sites: How many sites count in each cell.
        power: The mean squared modulus at each timescale.
    """

    wavelet: Complexes
    phasor: Complexes
    sites: NDArray[np.int_]
    power: Floats

    @classmethod
    def of(cls, series: Filled, wavelets: Wavelets) -> "MeanFields":
        """Work out the mean fields of some series."""
        wavelet = np.full(wavelets.shape, np.nan, dtype=complex)
        phasor = wavelet.copy()
        sites = np.zeros(wavelets.shape, dtype=int)
        power = np.zeros(len(wavelets.timescales))
        for row in _rows(series, wavelets):
            cells = (row.timescale, row.times)
            power[row.timescale] = total_power(row.values) / row.sites.sum()
            wavelet[cells] = row.values.sum(axis=0) / row.sites / math.sqrt(power[row.timescale])
            phasor[cells] = row.phasors().sum(axis=0) / row.sites
            sites[cells] = row.sites
        return cls(wavelet, phasor, sites, power)

    @property
    def has_value(self) -> Flags:
        """The cells that are not cut."""
        return self.sites > 0

    def mean_synchrony(self, cells: Flags) -> float:
        """Give the root mean square of the wavelet mean field over some cells."""
        return float(np.sqrt(np.mean(np.abs(self.wavelet[cells & self.has_value]) ** 2)))

    def rhythms(self, timescales: Floats) -> list[int]:
        """Give the indices of the timescales that stand out in the variation, strongest first."""
        background = min(_median_power(self.power, timescales), _POWER_OF_NOISE)
        # Longer timescales each cover a narrower range of frequencies.
        excess = (self.power - background) / timescales
        main = int(excess.argmax())
        peaks, _ = signal.find_peaks(excess, prominence=_LEAST_PROMINENCE * excess[main])
        strongest_first = sorted({main, *peaks.tolist()}, key=lambda peak: -excess[peak])
        least_power = _LEAST_POWER_OF_RHYTHM * background
        return [peak for peak in strongest_first if self.power[peak] > least_power]

    def pointwise_p(self) -> Floats:
        """Give each cell's chance of so much phase synchrony, if all phases were random."""
        p_values = np.full(self.sites.shape, np.nan)
        for index, sites in enumerate(self.sites):
            for count in np.unique(sites[sites > 0]).tolist():
                times = sites == count
                p_values[index, times] = chance_of_modulus(np.abs(self.phasor[index, times]), count)
        return p_values


@functools.lru_cache(maxsize=8)
def _bessel_zeros(count: int) -> Floats:
    zeros: Floats = special.jn_zeros(0, count)
    return zeros


def chance_of_modulus(moduli: Floats, count: int) -> Floats:
    """Give the chance that the mean of `count` random unit phasors exceeds each modulus.

    This is the distance of a random walk in the plane, as a series of Bessel functions.
    """
    terms = 200 * math.ceil(math.sqrt(count) / 50)
    zeros = _bessel_zeros(terms)
    coefficients = special.j0(zeros / count) ** count / (zeros * special.j1(zeros) ** 2)
    within = 2 * moduli * (special.j1(np.outer(moduli, zeros)) @ coefficients)
    chances: Floats = np.clip(1 - within, _SMALLEST_POINTWISE_P, 1)
    return chances


def _regions_and_masses(statistics: Floats, timescales: Floats) -> tuple[NDArray[np.int_], Floats]:
    """Label the connected regions of cells that stand out, and weigh each. Region 0 is the rest.

    A region's mass is the sum of what its cells exceed the threshold by. A cell counts in inverse
    proportion to its timescale, since a slow wavelet spreads one event over more times.
    """
    excess = statistics - _STANDING_OUT
    stands_out = excess > 0
    regions, _ = ndimage.label(stands_out)
    weighted = excess / timescales[:, None]
    masses = np.bincount(regions[stands_out], weighted[stands_out], minlength=1)
    return regions, masses.astype(float)


def _relative_roughness(series: Filled) -> Floats:
    """Square how far each value is from the line between its neighbours, with a mean of 1."""
    bends = np.diff(series.values, n=2)
    roughness = np.pad(bends**2, ((0, 0), (1, 1)), mode="edge")
    relative: Floats = roughness / np.maximum(roughness.mean(axis=1, keepdims=True), 1e-300)
    return relative


def _fluctuates(roughness: Floats, wavelets: Wavelets, row: _Row) -> Flags:
    """Mark where each site fluctuates within a wavelet's reach, shaped like the row's values.

    In a run of zeros a site has no phase of its own. It takes one from the nearest end of the
    record, as do all other such sites, so they would seem to be in step.
    """
    weights = wavelets.envelope(wavelets.timescales[row.timescale]) ** 2
    excess = signal.fftconvolve(roughness - _QUIET, weights[None, :], mode="same", axes=1)
    is_rough: Flags = excess[:, row.times] > 0
    return is_rough


def _rayleigh_statistics(
    series: Filled, wavelets: Wavelets, signs: NDArray[np.float32], report: Callable[[float], None]
) -> NDArray[np.float32]:
    """Give Rayleigh's statistic shaped (surrogate, timescale, time), for each row of signs.

    Unlike the phase synchrony, it is alike for any number of sites.
    """
    statistics = np.zeros((len(signs), *wavelets.shape), dtype=np.float32)
    roughness = _relative_roughness(series)
    for row in _rows(series, wavelets):
        phasors = row.phasors().astype(np.complex64)
        phasors[~_fluctuates(roughness, wavelets, row)] = 0
        sites = np.maximum(np.count_nonzero(phasors, axis=0), 1)
        squares = np.square(signs @ phasors.view(np.float32))  # real and imaginary parts alternate
        sums = squares[:, ::2] + squares[:, 1::2]
        statistics[:, row.timescale, row.times] = sums / sites.astype(np.float32)
        report((row.timescale + 1) / len(wavelets.timescales))
    return statistics


@dataclass(frozen=True)
class PhaseTest:
    """The phasor mean field, tested against surrogates in which sites are unrelated.

    A surrogate turns each site's series upside down, or not, by the toss of a coin. That keeps
    every site's own rhythm and gaps, and so the likeness of neighbouring cells.

    A site takes no part where it hardly fluctuates, as in a run of zeros.

    Regions are tested, and not single cells. With few sites, chance alone brings them all into
    step in some cell, but it does not keep them there.

    Attributes:
        corrected_p: For each cell, the chance that the picture has any region as heavy as its own.
        band_p: For each band, the chance that its cells are on average as extreme.
    """

    corrected_p: Floats
    band_p: Floats

    @property
    def significant(self) -> Flags:
        """The regions in which sites are in step, allowing for the number of cells."""
        return self.corrected_p <= LEVEL

    @classmethod
    def of(
        cls, series: Filled, wavelets: Wavelets, fields: MeanFields, surrogates: Surrogates
    ) -> "PhaseTest":
        """Test the mean fields of some series."""
        random = np.random.default_rng(surrogates.seed)
        timescales = wavelets.timescales
        unturned = np.ones((1, len(series.values)), dtype=np.float32)
        [of_data] = _rayleigh_statistics(series, wavelets, unturned, report=lambda share: None)
        observed = _TIE * of_data.astype(float)
        regions, masses = _regions_and_masses(observed, timescales)
        in_bands = np.reshape(surrogates.bands, (-1, len(timescales))).T.astype(float)
        observed_in_bands = observed.sum(axis=1) @ in_bands
        regions_matched = np.zeros(len(masses))
        bands_matched = np.zeros(len(observed_in_bands))
        for batch in surrogates.batches(min(BATCH, _MOST_CELLS_AT_ONCE // observed.size + 1)):
            tosses = random.integers(2, size=(len(batch), len(series.values)), dtype=np.int8)
            signs = (2 * tosses - 1).astype(np.float32)
            report = functools.partial(surrogates.report, batch)
            for picture in _rayleigh_statistics(series, wavelets, signs, report):
                _, by_chance = _regions_and_masses(picture.astype(float), timescales)
                regions_matched += by_chance.max() >= masses
                bands_matched += picture.sum(axis=1) @ in_bands >= observed_in_bands
            del picture  # it would keep the whole batch alive while the next is made
        corrected_p = surrogates.p_values(regions_matched)[regions]
        return cls(
            np.where(fields.has_value, corrected_p, np.nan), surrogates.p_values(bands_matched)
        )
