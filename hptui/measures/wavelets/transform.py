"""The Morlet wavelet transform, as the R package wsyn defines it. Timescales are in steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hptui.models.protocol import Flags, Floats

Complexes = NDArray[np.complex128]

SHORTEST_TIMESCALE = 2.0  # a shorter cycle cannot be seen
USUAL_SPACING = 1.05
_HALF_HEIGHT = math.sqrt(2 * math.log(2))  # where the envelope has halved, in its own widths
_THOUSANDTH_HEIGHT = math.sqrt(2 * math.log(1000))
_LEAST_OBSERVED_WEIGHT = 0.5


@dataclass(frozen=True)
class Wavelets:
    """The wavelets of some timescales, for series of one length.

    Attributes:
        length: The number of times.
        timescales: The period of each wavelet, in steps.
        f0: The standard deviation of a wavelet's envelope, in periods.
    """

    length: int
    timescales: Floats
    f0: float = 1.0

    @classmethod
    def spanning(
        cls,
        length: int,
        *,
        shortest: float = SHORTEST_TIMESCALE,
        longest: float = math.inf,
        spacing: float = USUAL_SPACING,
        f0: float = 1.0,
    ) -> "Wavelets":
        """Space timescales by a ratio until one passes `longest`, or no time is left uncut."""
        count = math.floor(math.log(min(longest, length) / shortest) / math.log(spacing)) + 2
        timescales = shortest * spacing ** np.arange(count, dtype=float)
        is_usable = np.ceil(f0 * timescales * _HALF_HEIGHT) < length / 2
        return cls(length, timescales[is_usable], f0)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of timescales and of times."""
        return len(self.timescales), self.length

    def uncut(self, timescale: float) -> slice:
        """Return the times at which the wavelet does not reach too far past the record's ends."""
        margin = math.ceil(self.f0 * timescale * _HALF_HEIGHT)
        return slice(margin, self.length - margin)

    def weights(self, timescale: float) -> Complexes:
        """Return the weight that a wavelet gives to each lag, from 1 - length to length - 1."""
        padding = math.ceil(self.f0 * self.timescales[-1] * _THOUSANDTH_HEIGHT)
        padded_length = self.length + 2 * padding
        frequencies = np.arange(padded_length) / padded_length
        signed_frequencies = np.where(frequencies > 0.5, frequencies - 1, frequencies)
        width = self.f0 * timescale
        sharpness = 2 * (math.pi * width) ** 2
        gain = np.exp(-sharpness * (frequencies - 1 / timescale) ** 2)
        # This gives the wavelet a mean of zero.
        gain -= np.exp(-2 * (math.pi * self.f0) ** 2 - sharpness * signed_frequencies**2)
        weights: Complexes = fft.ifft(math.sqrt(2 * math.pi * width) * gain)
        return weights[np.arange(1 - self.length, self.length)]

    def envelope(self, timescale: float) -> Floats:
        """Return the wavelet's height at the same lags as `weights`."""
        lags = np.arange(1 - self.length, self.length)
        return np.exp(-0.5 * (lags / (self.f0 * timescale)) ** 2)

    def matrix(self, timescale: float) -> Complexes:
        """Return the matrix that turns a series into its transform at the uncut times."""
        times = np.arange(self.length)
        lags = times[self.uncut(timescale), None] - times
        return self.weights(timescale)[lags + self.length - 1]


class Filled(NamedTuple):
    """Series shaped (site, time) that have a mean of zero and no gaps, and what was observed."""

    values: Floats
    observed: Flags

    @property
    def has_gaps(self) -> bool:
        """Whether any value was filled in."""
        return not self.observed.all()


class Transform:
    """Transforms some series, one timescale at a time so that little memory is needed."""

    def __init__(self, series: Filled, wavelets: Wavelets) -> None:
        self._wavelets = wavelets
        self._size = fft.next_fast_len(2 * wavelets.length - 1)
        self._spectra = fft.fft(series.values, self._size)
        self._spectra_of_presence = None
        if series.has_gaps:
            self._spectra_of_presence = fft.fft(series.observed.astype(float), self._size)

    def _convolved(
        self, spectra: Complexes, weights: Complexes | Floats, times: slice
    ) -> Complexes:
        first_lag = 1 - self._wavelets.length
        padded = np.pad(weights, (0, self._size - len(weights)))
        gain = fft.fft(np.roll(padded, first_lag))
        convolved: Complexes = fft.ifft(spectra * gain, overwrite_x=True)
        return convolved[:, times]

    def at(self, timescale: float) -> tuple[Complexes, Flags]:
        """Return the transform shaped (site, uncut time), and where a site counts.

        A site counts where more than half of the wavelet's weight lies on observed values.
        Elsewhere its transform is given as 0.
        """
        wavelets = self._wavelets
        times = wavelets.uncut(timescale)
        values = self._convolved(self._spectra, wavelets.weights(timescale), times)
        if self._spectra_of_presence is None:
            return values, np.ones(values.shape, dtype=bool)
        envelope = wavelets.envelope(timescale)
        on_observed = self._convolved(self._spectra_of_presence, envelope, times).real
        on_record = np.convolve(np.ones(wavelets.length), envelope, mode="valid")[times]
        counts = on_observed > _LEAST_OBSERVED_WEIGHT * on_record
        return values * counts, counts


def total_power(values: Complexes) -> float:
    """Sum the squared moduli."""
    return float(np.vdot(values, values).real)


def main_timescale(power: Floats, timescales: Floats) -> int:
    """Give the index of the timescale that holds most of the variation."""
    # Longer timescales each cover a narrower range of frequencies.
    return int(np.argmax(power / timescales))
