"""What a wavelet analysis found, in plain words."""

import math

import numpy as np
from scipy import ndimage

from hptui.measures.wavelets.even_times import EvenTimes, rounded
from hptui.measures.wavelets.mean_fields import FEWEST_TESTED_SITES, MeanFields
from hptui.measures.wavelets.result import BandOfCoherence, BandOfSynchrony, WaveletAnalysis
from hptui.measures.wavelets.surrogates import LEVEL
from hptui.measures.wavelets.transform import main_timescale
from hptui.models.protocol import Flags
from hptui.wording import counted, figures, listed

_STRONG_SYNCHRONY = 0.7
_SLIGHT_SYNCHRONY = 0.3
_MOST_REGIONS = 3
_LEAST_SHARE_OF_MARKS = 0.1  # of a region that is named
_NEARLY_ALL = 0.9  # of the cells within the limits of a region
_LEAST_AGREEMENT = 0.7
_NEGLIGIBLE_PHASE = 1 / 32  # of a cycle
_NEARLY_OPPOSITE = 3 / 8  # of a cycle
_HIGH_COHERENCE = 0.9


def _range(low: float, high: float, times: EvenTimes, count: int = 2) -> str:
    """Write a range of timescales with its unit."""
    if rounded(low, count) == rounded(high, count):
        return times.duration(high, count)
    return f"{rounded(low, count)} to {times.duration(high, count)}"


def _p_text(p: float) -> str:
    return f"p = {figures(p, 2, apart_from=LEVEL)}"


def _degree(synchrony: float) -> str:
    """Say how far sites are in step, where the test has shown that they are at all."""
    if synchrony >= _STRONG_SYNCHRONY:
        return "strongly"
    if synchrony >= _SLIGHT_SYNCHRONY:
        return "partly"
    return "only slightly"


def _region_words(result: WaveletAnalysis, fields: MeanFields, region: Flags) -> str:
    """Say when and at which timescales the sites were in step, for one connected region."""
    [(rows, columns)] = ndimage.find_objects(region.astype(int))
    times = result.times
    timescales = _range(result.timescales[rows.start], result.timescales[rows.stop - 1], times)
    when = f"from {times.moment(columns.start)} to {times.labels[columns.stop - 1]}"
    synchrony = float(np.abs(fields.phasor[region]).mean())
    words = (
        f"{_degree(synchrony)} in step at timescales of {timescales}, {when} "
        f"(phase synchrony {synchrony:.2f})"
    )
    share = region.sum() / fields.has_value[rows, columns].sum()
    if share < _NEARLY_ALL:
        words += f", though only in {share:.0%} of that part of the picture"
    return words


def _where_in_step(result: WaveletAnalysis) -> str:
    """Name the largest regions of the picture in which the sites were in step."""
    assert result.synchrony is not None
    fields, test = result.synchrony
    sites = f"The {result.sites:,} sites"
    if test is None:
        return (
            f"{sites} are too few for a test of synchrony. It needs {FEWEST_TESTED_SITES} or more."
        )
    if not test.significant.any():
        return f"{sites} show no more synchrony than chance could give, at any time or timescale."
    if test.significant[fields.has_value].all():
        synchrony = fields.mean_synchrony(test.significant)
        return f"{sites} were {_degree(synchrony)} in step throughout, at every timescale."
    regions, count = ndimage.label(test.significant)
    sizes = np.bincount(regions.ravel())[1:]
    largest = np.argsort(-sizes, kind="stable")[:_MOST_REGIONS]
    named = [largest[0]]
    named += [each for each in largest[1:] if sizes[each] >= _LEAST_SHARE_OF_MARKS * sizes.sum()]
    first, *others = [_region_words(result, fields, regions == each + 1) for each in named]
    sentences = [f"{sites} were {first}.", *(f"They were also {words}." for words in others)]
    if count > len(named):
        sentences.append(f"The picture marks {counted(count - len(named), 'smaller region')} too.")
    return " ".join(sentences)


def _when_in_step(result: WaveletAnalysis, timescale: int) -> str:
    """Return a sentence on the longest marked stretch at one timescale, unless all or none is."""
    assert result.synchrony is not None
    fields, test = result.synchrony
    if test is None:
        return ""
    marked = test.significant[timescale]
    if not marked.any() or marked[fields.has_value[timescale]].all():
        return ""
    stretches = [each for (each,) in ndimage.find_objects(ndimage.label(marked)[0])]
    longest = max(stretches, key=lambda stretch: stretch.stop - stretch.start)
    times = result.times
    span = f"from {times.moment(longest.start)} to {times.labels[longest.stop - 1]}"
    if len(stretches) > 1:
        return f" Their longest time in step at this timescale was {span}."
    return f" At this timescale they were in step only {span}."


def _beside_chance(fields: MeanFields, cells: Flags) -> str:
    """Give the mean synchrony of some cells, with what it is to be compared to."""
    by_chance = math.sqrt(np.mean(1 / fields.sites[cells & fields.has_value]))
    return (
        f"{fields.mean_synchrony(cells):.2f}, where 1 is perfect step and unrelated sites would "
        f"give about {by_chance:.2f}"
    )


def _rhythms(result: WaveletAnalysis, fields: MeanFields) -> list[str]:
    """Give the synchrony at the one or two timescales that stand out in the variation."""
    timescales = result.timescales
    rhythms = fields.rhythms(timescales)
    if not rhythms:
        overall = _beside_chance(fields, fields.has_value)
        return [f"No one rhythm stands out. Over all timescales, synchrony averages {overall}."]
    rows = np.arange(len(timescales))[:, None]
    main = rhythms[0]
    paragraphs = [
        f"They fluctuate most at a timescale of {result.times.duration(timescales[main])}. "
        f"Synchrony there averages {_beside_chance(fields, rows == main)}."
        f"{_when_in_step(result, main)}"
    ]
    if len(rhythms) > 1:
        second = rhythms[1]
        paragraphs.append(
            f"They also fluctuate at {result.times.duration(timescales[second])}, where synchrony "
            f"averages {fields.mean_synchrony(rows == second):.2f}.{_when_in_step(result, second)}"
        )
    return paragraphs


def _several_bands_caution(p: float, corrected: float, bands: int) -> str:
    """Return a sentence for a result that counts only if the other bands are forgotten."""
    if p <= LEVEL < corrected:
        return f" With {bands} bands tested, that could be chance (corrected {_p_text(corrected)})."
    return ""


def _band_of_synchrony(band: BandOfSynchrony, result: WaveletAnalysis) -> str:
    where = f"At {_range(band.low, band.high, result.times, 4)}"
    if band.p is None or band.p_corrected is None:
        return f"{where}, synchrony is {band.synchrony:.2f}."
    evidence = f"(synchrony {band.synchrony:.2f}, {_p_text(band.p)})"
    if band.p > LEVEL:
        return f"{where}, there is no evidence that the sites are in step {evidence}."
    caution = _several_bands_caution(band.p, band.p_corrected, len(result.bands))
    return f"{where}, the sites are {_degree(band.synchrony)} in step {evidence}.{caution}"


def _timing_words(band: BandOfCoherence, first: str, second: str, times: EvenTimes) -> str:
    """Say which series peaks first, and by how long."""
    if band.agreement < _LEAST_AGREEMENT:
        return "The lag differs between these timescales, so no one figure describes it."
    share_of_cycle = abs(band.lag) / band.period
    if share_of_cycle < _NEGLIGIBLE_PHASE:
        return "They rise and fall together, with next to no lag."
    if share_of_cycle > 0.5 - _NEGLIGIBLE_PHASE:
        return (
            "One is high when the other is low. That could be an opposite effect with no lag, or a "
            f"lag or lead of half a cycle, which is {times.duration(band.period / 2)}."
        )
    size = times.duration(abs(band.lag))
    cycle = f"in a cycle of about {times.duration(band.period)}"
    rest_of_cycle = times.duration(band.period - abs(band.lag))
    if band.lag > 0:
        words = f"Peaks of {first} lag behind those of {second} by {size}, {cycle}."
        if share_of_cycle > _NEARLY_OPPOSITE:
            words += f" As the cycle repeats, a lead of {rest_of_cycle} would look the same."
        return words
    # A driver seldom follows what it drives, so a lead may well be a long lag or a harmful effect.
    until_trough = times.duration(band.period / 2 + band.lag)
    return (
        f"Peaks of {first} lead those of {second} by {size}, {cycle}. As the cycle repeats, a lag "
        f"of {rest_of_cycle} would look the same. So would a negative effect of {second} on "
        f"{first} after {until_trough}."
    )


def _band_of_coherence(band: BandOfCoherence, result: WaveletAnalysis, second: str) -> str:
    """Say whether two series are related in a band, and with what lag."""
    where = f"At {_range(band.low, band.high, result.times, 4)}"
    pair = listed([result.name, second])
    evidence = f"(coherence {band.coherence:.2f}, {_p_text(band.p)})"
    timing = _timing_words(band, result.name, second, result.times)
    undecided = (
        f"{where}, the test cannot tell whether {pair} are related {evidence}. They keep time "
        "with each other, but so would any two rhythms that are this regular."
    )
    if band.p > LEVEL:
        if band.coherence >= _HIGH_COHERENCE:
            return f"{undecided} {timing}"
        return f"{where}, there is no evidence that {pair} are related {evidence}."
    if band.p_without_cycle is not None and band.p_without_cycle > LEVEL:
        retest = f"With the regular cycle taken out, {_p_text(band.p_without_cycle)}."
        return f"{undecided} {retest} {timing}"
    caution = _several_bands_caution(band.p, band.p_corrected, len(result.bands))
    return f"{where}, {pair} are related {evidence}.{caution} {timing}"


def _untested_relation(result: WaveletAnalysis) -> str:
    """Describe the coherence where no band was chosen, without calling it a test."""
    assert result.relation is not None
    second, coherence, _ = result.relation
    peak = main_timescale(np.abs(coherence.covariance), result.timescales)
    return (
        f"The variation that {listed([result.name, second])} share is greatest at a timescale of "
        f"{result.times.duration(result.timescales[peak])}, where their coherence is "
        f"{abs(coherence.values[peak]):.2f} out of 1. To test whether they are related, and to see "
        "which leads, give --bands. Choose the bands from the biology, and not from this result."
    )


def findings(result: WaveletAnalysis) -> list[str]:
    """Give the answer as paragraphs, beginning with the bands that were asked about."""
    if result.relation:
        if not result.bands:
            return [_untested_relation(result)]
        second = result.relation.name
        return [_band_of_coherence(band, result, second) for band in result.bands_of_coherence()]
    assert result.synchrony is not None
    paragraphs = [_band_of_synchrony(band, result) for band in result.bands_of_synchrony()]
    return [*paragraphs, _where_in_step(result), *_rhythms(result, result.synchrony.fields)]


def method_notes(result: WaveletAnalysis) -> list[str]:
    """Say what was done to the series, and what the marks on the pictures allow for."""
    labels = result.times.labels
    notes = [
        *result.notes,
        f"Each site's series, from {labels[0]} to {labels[-1]}, was detrended and standardised.",
    ]
    if result.synchrony and result.synchrony.test:
        notes.append(
            "The marked regions allow for the picture's many cells: unrelated sites would get any "
            f"in 5% of data sets ({result.surrogates:,} surrogates). Their edges are approximate."
        )
    if result.relation:
        notes.append(
            "The line of chance coherence holds for one timescale at a time. It does not allow "
            "for the many timescales, so rely on the tests of bands."
        )
    return notes
