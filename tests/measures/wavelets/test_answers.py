"""What is said of series whose truth is known, and above all when the answer must be no."""

import tracemalloc

import numpy as np
import pytest

import hptui
from hptui.measures.wavelets.coherence import Coherence, CoherenceTest
from hptui.measures.wavelets.mean_fields import MeanFields, PhaseTest
from hptui.measures.wavelets.preparing import filled, standardised
from hptui.measures.wavelets.surrogates import Band, Surrogates, holm_corrected
from hptui.measures.wavelets.transform import Wavelets
from tests.measures.wavelets.conftest import analysed, rhythm, said

TIMES = 80


def at_sites(generator, series, sites=10):
    return series[:, None] + 0.5 * generator.standard_normal((len(series), sites))


@pytest.mark.parametrize(
    ("lag", "sign", "words"),
    [
        (2, 1, "Peaks of moths lag behind those of winter by"),
        (-2, 1, "Peaks of moths lead those of winter by"),
        (0, 1, "rise and fall together"),
        (0, -1, "One is high when the other is low"),
    ],
)
def test_a_driver_is_found_with_its_lag(write, lag, sign, words):
    generator = np.random.default_rng(1)
    driver = rhythm(generator, TIMES + 4)
    moths = write(at_sites(generator, sign * driver[2 - lag :][:TIMES]))
    winter = write(driver[2:-2], "winter")
    text = said(moths, winter, bands="5:12")
    assert text.startswith("At 5 to 12 years, moths and winter are related")
    assert words in text
    if sign > 0:
        [band] = analysed(moths, winter, bands="5:12").bands_of_coherence()
        assert band.lag == pytest.approx(lag, abs=0.25)


def test_timescales_and_lags_are_in_the_unit_of_the_times(write):
    generator = np.random.default_rng(1)
    driver = rhythm(generator, TIMES + 2)
    times = np.arange(TIMES) / 4
    moths = write(at_sites(generator, driver[:-2]), times=times)
    result = analysed(moths, write(driver[2:], "winter", times), bands="1.25:3")
    assert result.timescales[0] == 0.5
    assert result.bands_of_coherence()[0].lag == pytest.approx(0.5, abs=0.06)


def test_two_regular_cycles_are_not_called_related(write):
    generator = np.random.default_rng(2)
    angles = 2 * np.pi * np.arange(TIMES) / 8
    moths = write(np.cos(angles)[:, None] + 1e-3 * generator.standard_normal((TIMES, 3)))
    winter = write(np.sin(angles) + 0.1 * generator.standard_normal(TIMES), "winter")
    assert "the test cannot tell whether" in said(moths, winter, bands="7:9")


def test_an_unrelated_cycle_of_the_same_period_is_no_evidence(write):
    generator = np.random.default_rng(3)
    moths = write(at_sites(generator, rhythm(generator, TIMES)))
    text = said(moths, write(rhythm(generator, TIMES), "winter"), bands="5:12")
    assert "no evidence that moths and winter are related" in text
    assert "Peaks" not in text


def test_synchrony_is_marked_only_once_it_has_begun(write):
    values = np.random.default_rng(4).standard_normal((TIMES, 8))
    values[40:] += 2 * np.cos(np.pi * np.arange(40) / 2)[:, None]
    result = analysed(write(values))
    marked = result.synchrony.test.significant[np.abs(result.timescales - 4).argmin()]
    assert marked[42:70].all() and not marked[:25].any()
    assert "in step only from 19" in said(write(values))


def test_cycles_of_one_period_at_unrelated_sites_get_no_mark(write):
    generator = np.random.default_rng(5)
    values = np.column_stack([rhythm(generator, TIMES) for _ in range(20)])
    assert "no more synchrony than chance" in said(write(values))
    assert np.nanmin(analysed(write(values)).synchrony.fields.pointwise_p()) < 0.05


def test_five_sites_are_measured_but_not_tested(write):
    generator = np.random.default_rng(6)
    path = write(at_sites(generator, rhythm(generator, 30), sites=5))
    assert "too few for a test" in said(path)
    assert set(analysed(path, bands="4:8").band_columns()["p"]) == {None}


def test_holm_correction():
    corrected = holm_corrected(np.array([0.04, 0.01, 0.03, 0.6]))
    assert corrected == pytest.approx([0.09, 0.04, 0.09, 0.6])


@pytest.mark.slow
def test_false_alarms_stay_near_5_percent_where_both_series_lack_the_same_stretches():
    generator = np.random.default_rng(7)
    wavelets = Wavelets.spanning(48, longest=8, spacing=1.2)
    bands = [Band(2, 8).holds(wavelets.timescales)]
    alarms = []
    for seed in range(300):
        is_missing = (np.arange(48)[:, None] - generator.integers(48, size=10)) % 48 < 18
        related = [at_sites(generator, rhythm(generator, 48, kept=0.4)) for _ in range(2)]
        apart = generator.standard_normal((48, 10))
        first, second, third = [
            filled(standardised(np.where(is_missing, np.nan, values))[0])
            for values in (*related, apart)
        ]
        surrogates = Surrogates(39, seed, bands)
        coherence = Coherence.of(first, second, wavelets)
        relation = CoherenceTest.of(first, second, wavelets, coherence, surrogates)
        synchrony = PhaseTest.of(third, wavelets, MeanFields.of(third, wavelets), surrogates)
        alarms.append([relation.band_p[0] <= 0.05, synchrony.significant.any()])
    three_errors = 3 * np.sqrt(0.05 * 0.95 / 300)
    assert np.mean(alarms, axis=0) == pytest.approx([0.05, 0.05], abs=three_errors)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_surrogates():
    first, second = map(filled, np.random.default_rng(8).standard_normal((2, 20, 30)))
    wavelets = Wavelets.spanning(30, spacing=1.2)
    fields = MeanFields.of(first, wavelets)
    coherence = Coherence.of(first, second, wavelets)
    peaks = []
    for count in (1000, 3000):
        tracemalloc.start()
        PhaseTest.of(first, wavelets, fields, Surrogates(count))
        CoherenceTest.of(first, second, wavelets, coherence, Surrogates(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.05 * peaks[0]


def test_runs_of_zeros_at_unrelated_sites_are_not_in_step(write):
    generator = np.random.default_rng(9)
    has_arrived = np.arange(40)[:, None] > generator.integers(10, 30, 40)
    result = analysed(write(generator.poisson(3, (40, 40)) * has_arrived), bands="2:4")
    assert result.synchrony.fields.pointwise_p()[1, 3] < 1e-4  # the phases alone are fooled
    assert not result.synchrony.test.significant.any()
    assert result.bands_of_synchrony()[0].p > 0.05


def test_sites_are_in_step_once_their_zeros_have_ended(write):
    generator = np.random.default_rng(9)
    values = 5 + at_sites(generator, 2 * np.cos(np.pi * np.arange(60) / 2))
    values[:30] = 0
    result = analysed(write(values))
    marked = result.synchrony.test.significant[np.abs(result.timescales - 4).argmin()]
    assert marked[35:52].all() and not marked[:18].any()


def seasons(months=126):
    """A cycle that does not fit the record a whole number of times."""
    return np.cos(2 * np.pi * np.arange(months) / 12)


@pytest.mark.parametrize("missing", [0, 10])
def test_two_seasonal_series_are_not_called_related(write, missing):
    generator = np.random.default_rng(10)
    values = seasons()[:, None] + 0.2 * generator.standard_normal((126, 4))
    values[50 : 50 + missing] = np.nan
    files = write(values[:, :3]), write(values[:, 3], "rain")
    [band] = analysed(*files, bands="10:14").bands_of_coherence()
    assert band.p <= 0.05 < band.p_without_cycle
    text = said(*files, bands="10:14")
    assert "the test cannot tell whether" in text
    assert "regular cycle of 12 years" in text


def test_seasonal_series_that_share_their_anomalies_are_related(write):
    generator = np.random.default_rng(10)
    rain = seasons() + 0.3 * generator.standard_normal(126)
    moths = rain[:, None] + 0.05 * generator.standard_normal((126, 3))
    files = write(moths), write(rain, "rain")
    assert analysed(*files, bands="8:16").bands_of_coherence()[0].p_without_cycle <= 0.05
    assert said(*files, bands="8:16").startswith("At 8 to 16 years, moths and rain are related")


def test_a_harmful_driver_is_given_its_own_lag(write):
    generator = np.random.default_rng(1)
    driver = rhythm(generator, TIMES + 1)
    text = said(write(at_sites(generator, -driver[:-1])), write(driver[1:], "frost"), bands="5:12")
    lag = text.partition("a negative effect of frost on moths after ")[2].split()[0]
    assert float(lag) == pytest.approx(1, abs=0.2)


def test_noise_has_no_main_rhythm_and_does_not_hide_one(write):
    noise = np.random.default_rng(11).standard_normal((TIMES, 30))
    assert "No one rhythm stands out" in said(write(noise))
    cycle = 0.5 * np.cos(2 * np.pi * np.arange(TIMES) / 10.7)
    assert "fluctuate most at a timescale of 11 years" in said(write(noise + cycle[:, None]))


def test_a_weak_rhythm_is_named_beside_a_strong_one(write):
    angles = 2 * np.pi * np.arange(TIMES)
    cycles = np.cos(angles / 10.7) + 0.5 * np.cos(angles / 3.5)
    text = said(write(at_sites(np.random.default_rng(12), cycles)))
    assert "fluctuate most at a timescale of 11 years" in text
    assert "They also fluctuate at 3.5 years" in text


def test_one_band_needs_no_list_in_python(write):
    path = write(np.random.default_rng(13).standard_normal((20, 3)))
    _, bands = hptui.wavelets(data=path, bands=(3, 6))
    assert (bands["low"].tolist(), bands["high"].tolist()) == ([3], [6])
