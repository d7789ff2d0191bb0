"""Making series fit for wavelets: evenly spaced, detrended, standardised and without gaps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from hptui.analysis.correlation.transforms import transformed
from hptui.errors import InputError
from hptui.machine import require_memory
from hptui.measures.series.from_run import RunWindow
from hptui.measures.series.site_series import SiteSeries
from hptui.measures.wavelets.even_times import EvenTimes, even_times, require_length
from hptui.measures.wavelets.transform import Filled
from hptui.models.protocol import Flags, Floats
from hptui.reading.columns.labels import list_some
from hptui.wording import counted

FEWEST_VALUES = 8  # of a site; with fewer, no timescale has more than a cell or two
_LEAST_POWER = 0.02  # at any frequency, as a share of the variance
_MANY_GAPS = 0.2  # of the values
_BYTES_PER_VALUE = 250.0


class Prepared(NamedTuple):
    """One or two sets of series that are ready for wavelets, and what was done to them."""

    times: EvenTimes
    first: Filled
    second: Filled | None
    notes: list[str]
    warnings: list[str]


def standardised(values: Floats) -> tuple[Floats, Flags]:
    """Take each site's trend off series shaped (time, site), and divide by its deviation.

    Returns the series shaped (site, time), and which sites have enough values that vary.
    """
    residuals, _ = transformed(values, np.arange(len(values), dtype=float), ("detrend",))
    counts = np.isfinite(residuals).sum(axis=0)
    largest = np.fmax.reduce(np.abs(residuals), axis=0, initial=0)
    is_usable = (counts >= FEWEST_VALUES) & (largest > 0)
    scaled = residuals / np.where(is_usable, largest, 1)  # so that squares cannot overflow
    variances = np.nansum(scaled**2, axis=0) / np.maximum(counts - 1, 1)
    deviations = np.sqrt(np.where(is_usable, variances, 1))
    return np.ascontiguousarray((scaled / deviations).T), is_usable


def _lagged_sums(series: Floats) -> Floats:
    """Sum the products of values that lie 0, 1, 2... steps apart, over all sites."""
    length = series.shape[1]
    power = (np.abs(fft.rfft(series, 2 * length)) ** 2).sum(axis=0)
    sums: Floats = fft.irfft(power)[:length]
    return sums


def _autocovariance(zero_filled: Floats, observed: Flags) -> Floats:
    """Estimate the autocovariance that the sites share, from the pairs of observed values."""
    length = observed.shape[1]
    pairs = _lagged_sums(observed.astype(float)).round()
    covariance = _lagged_sums(zero_filled) / np.maximum(pairs, 1)
    # Long lags rest on few pairs, so they fade out by a third of the record.
    fading = np.minimum(3 * np.arange(length) / length, 1)
    covariance *= np.cos(np.pi * fading / 2) ** 2
    # An estimate from gappy series can imply negative power, which no series has.
    spectrum = fft.hfft(covariance, 2 * length)
    spectrum = np.maximum(spectrum, _LEAST_POWER * covariance[0])
    possible: Floats = fft.ifft(spectrum).real[:length]
    return possible


def filled(series: Floats) -> Filled:
    """Fill each gap in series shaped (site, time) with its best linear prediction.

    The prediction uses the same site's values alone, so that it cannot make sites more alike.
    """
    observed = np.isfinite(series)
    if observed.all():
        return Filled(series, observed)
    values = np.where(observed, series, 0.0)
    precision = linalg.inv(linalg.toeplitz(_autocovariance(values, observed)))
    pulls = values @ precision
    for site in np.flatnonzero(~observed.all(axis=1)):
        gaps = np.flatnonzero(~observed[site])
        values[site, gaps] = -np.linalg.solve(precision[np.ix_(gaps, gaps)], pulls[site, gaps])
    return Filled(values, observed)


def _on_even_steps(
    values: Floats, steps: NDArray[np.int_], transforms: tuple[str, ...]
) -> tuple[Floats, str]:
    """Give each step a row, and transform the values. Also returns what was done, in words."""
    even = np.full((steps[-1] + 1, values.shape[1]), np.nan)
    even[steps] = values
    changed, done = transformed(even, np.arange(len(even), dtype=float), transforms)
    lost_times = len(even) - len(changed)  # a difference loses the first
    return np.pad(changed, ((lost_times, 0), (0, 0)), constant_values=np.nan), "; then ".join(done)


def _recorded_span(layers: list[Floats]) -> slice:
    """Find the times from the first to the last at which every layer has some value."""
    has_values = np.logical_and.reduce([np.isfinite(layer).any(axis=1) for layer in layers])
    recorded = np.flatnonzero(has_values)
    if not len(recorded):
        raise InputError("the gaps leave too little: no time has a value in every series")
    require_length(recorded[-1] + 1 - recorded[0])
    return slice(recorded[0], recorded[-1] + 1)


def _about_unusable_sites(series: SiteSeries, is_usable: Flags) -> list[str]:
    """Warn of the sites that are left out, and refuse series that leave too few."""
    cause = f"fewer than {FEWEST_VALUES} values, or no fluctuation"
    if not is_usable.any():
        if series.run:
            raise InputError("no patch fluctuates at the end of this run, so there is no rhythm")
        raise InputError(f"too little is left for wavelets: every site has {cause}")
    if is_usable.sum() == 1 and series.second is None:
        raise InputError(
            "synchrony needs two sites or more that have values; a single series can only be "
            "related to a second one, with --cross or --cross-value"
        )
    if is_usable.all():
        return []
    names = series.first.site_names()
    left_out = [names[site] for site in np.flatnonzero(~is_usable).tolist()]
    return [f"Left out {counted(len(left_out), 'site')} with {cause}: {list_some(left_out)}."]


def _about_gaps(series: Filled, name: str) -> tuple[list[str], list[str]]:
    """Return a note on the gaps that were filled, and a warning if they are many."""
    gaps = int((~series.observed).sum())
    if not gaps:
        return [], []
    share = gaps / series.observed.size
    note = (
        f"Filled {counted(gaps, 'gap')} in {name} ({share:.1%}), each from the same site's other "
        "values. A site is left out at the times and timescales where it has mostly gaps."
    )
    if share <= _MANY_GAPS:
        return [note], []
    return [note], [
        f"Gaps take {share:.0%} of {name}. Scattered gaps make synchrony and coherence look "
        "weaker than they are, most of all at short timescales."
    ]


def _about_window(run: RunWindow) -> list[str]:
    """Warn if a run's window takes in its start."""
    if run.window == len(run.steps):
        return []
    return [f"--window {run.window:,} is longer than the run, so all of the run is measured."]


def prepare(
    series: SiteSeries, transforms: tuple[str, ...], second_transforms: tuple[str, ...]
) -> Prepared:
    """Put series on even steps, transform and standardise them, and fill their gaps."""
    times, steps = even_times(series)
    sites = len(series.first.places)
    require_memory(_BYTES_PER_VALUE * sites * len(times.labels), f"wavelets of {sites:,} sites")
    layers = {"the values": _on_even_steps(series.first.values, steps, transforms)}
    if series.second is not None:
        try:
            second = _on_even_steps(series.second.values, steps, second_transforms)
        except InputError as error:
            cause, _, _ = str(error).partition(";")
            raise InputError(
                f"in the second series, {cause}; give --cross-transform none to leave it as it is"
            ) from None
        layers = {"the first series": layers["the values"], "the second series": second}
    notes = [f"Transformed {name}: {done}." for name, (_, done) in layers.items() if done]

    span = _recorded_span([values for values, _ in layers.values()])
    standard = [standardised(values[span]) for values, _ in layers.values()]
    is_usable = np.logical_and.reduce([usable for _, usable in standard])
    warnings = [*series.warnings, *_about_unusable_sites(series, is_usable)]
    if series.run:
        warnings += _about_window(series.run)
    if series.time_unit == "step":
        warnings.append(
            f"Times written like {series.first.times[0]!r} count as equal steps. If any are "
            "skipped, the timescales are wrong; write them as numbers, or as 2001-04-30."
        )

    ready = [filled(values[is_usable]) for values, _ in standard]
    for name, layer in zip(layers, ready, strict=True):
        gap_notes, gap_warnings = _about_gaps(layer, name)
        notes += gap_notes
        warnings += gap_warnings
    prepared = Prepared(times.part(span), ready[0], None, notes, warnings)
    if series.second is None:
        return prepared
    return prepared._replace(second=ready[1])
