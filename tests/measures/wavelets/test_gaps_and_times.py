"""Gaps are filled or cut, times are put on even steps, and the rest is refused clearly."""

import datetime

import numpy as np
import pytest

from hptui.errors import InputError
from hptui.measures.wavelets.preparing import filled
from tests.measures.wavelets.conftest import analysed, rhythm, said

NOISE = np.random.default_rng(0).standard_normal((40, 6))
NEW_YEAR = datetime.date(2001, 1, 1)


def test_a_gap_in_a_cycle_is_filled_better_than_by_a_straight_line():
    generator = np.random.default_rng(1)
    whole = np.array([rhythm(generator, 80, period=4, kept=0.9) for _ in range(10)])
    is_missing = generator.random(whole.shape) < 0.2
    result = filled(np.where(is_missing, np.nan, whole))
    assert np.array_equal(result.values[~is_missing], whole[~is_missing])
    # At this period, a line between the neighbours does no better than the mean, which errs by 1.
    assert np.sqrt(np.mean((result.values - whole)[is_missing] ** 2)) < 0.6


def test_filling_borrows_nothing_from_other_sites_at_that_time():
    values = np.repeat(np.random.default_rng(2).standard_normal((1, 200)), 8, axis=0)
    values[:, 100] = 4
    values[0, 100] = np.nan
    assert abs(filled(values).values[0, 100]) < 1


def test_a_site_counts_only_while_it_is_recorded(write):
    values = np.repeat(NOISE[:, :1], 6, axis=1)
    values[:20, 0] = np.nan
    fields = analysed(write(values)).synchrony.fields
    assert (fields.sites[2, 8], fields.sites[2, 30]) == (5, 6)
    assert abs(fields.phasor[2, 8]) == pytest.approx(1)


def test_skipped_years_are_gaps_and_a_long_one_is_cut(write):
    years = np.arange(1951, 1991)
    is_kept = (years < 1966) | (years > 1975)
    skipped = analysed(write(NOISE[is_kept], times=years[is_kept]))
    blank = analysed(write(np.where(is_kept[:, None], NOISE, np.nan)))
    columns = skipped.columns()
    assert columns == blank.columns()
    assert (1970, 2) not in zip(columns["time"], columns["timescale"], strict=True)
    assert "Filled 60 gaps" in skipped.notes[0]
    assert "Gaps take 25%" in skipped.warnings[0]


def test_sites_with_too_little_are_named_and_left_out(write):
    values = NOISE.copy()
    values[:, 1] = 3
    values[5:, 2] = np.nan
    assert "Left out 2 sites" in said(write(values))
    assert analysed(write(values)).sites == 4


@pytest.mark.parametrize(
    ("times", "unit", "step"),
    [
        ([f"{2000 + i // 12}-{i % 12 + 1:02}" for i in range(40)], "month", 1),
        ([f"{2000 + i // 4}-{i % 4 * 3 + 1:02}-15" for i in range(40)], "month", 3),
        ([f"{1960 + i}-06-{i % 25 + 1:02}" for i in range(40)], "year", 1),
        ([NEW_YEAR + datetime.timedelta(7 * i) for i in range(40)], "day", 7),
        ([NEW_YEAR + datetime.timedelta(30 * i) for i in range(40)], "day", 30),
        ([f"week {i + 1}" for i in range(40)], "week", 1),
        ([f"g{1901 + i}" for i in range(40)], "generation", 1),
        (range(1900, 1980, 2), "year", 2),
    ],
)
def test_timescales_take_the_unit_of_the_times(write, times, unit, step):
    result = analysed(write(NOISE, times=times), surrogates=19)
    assert (result.times.unit, result.timescales[0]) == (unit, 2 * step)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (NOISE[:9], {}, "10 times or more"),
        (np.ones((40, 6)), {}, "too little is left"),
        (NOISE[:, 0], {}, "two sites or more"),
        (np.where(np.arange(40)[:, None] % 3, np.nan, NOISE), {}, "gaps leave too little"),
        (NOISE, {"bands": "30:40"}, "holds no timescale; they run from 2 to"),
        (NOISE, {"bands": "4-8"}, "such as 2:4,6:10"),
        (NOISE, {"bands": "4.1:4.2"}, "falls between two of the timescales"),
        (NOISE, {"bands": "8:4"}, "shorter timescale to a longer"),
        (NOISE, {"min_timescale": 1}, "two steps or more, which is 2 years"),
        (NOISE, {"min_timescale": 500}, "too few for these wavelets"),
        (NOISE, {"spacing": 1}, "--spacing"),
        (NOISE, {"surrogates": 5}, "surrogates"),
    ],
)
def test_refusals_name_the_cause(write, values, options, message):
    with pytest.raises(InputError, match=message):
        analysed(write(values), **options)


def test_uneven_times_are_refused_with_an_example(write):
    times = np.cumsum([1, 1.4, 2.3, 1] * 10).round(1)
    with pytest.raises(InputError, match=r"evenly spaced .* range from 1 \(.*\) to 2.3 \("):
        analysed(write(NOISE, times=times))


def test_a_driver_can_keep_its_negative_values(write):
    files = write(np.abs(NOISE)), write(NOISE[:, 0], "winter")
    with pytest.raises(InputError, match="give --cross-transform none"):
        analysed(*files, transform="log")
    notes = analysed(*files, transform="log", cross_transform="none").notes
    assert notes == ["Transformed the first series: log."]


def test_summers_alone_are_refused_for_their_breaks(write):
    weeks = [52 * year + week for year in range(4) for week in range(20, 30)]
    dates = [NEW_YEAR + datetime.timedelta(weeks=week) for week in weeks]
    with pytest.raises(InputError, match=r"only 40 of the 166 .* --group-by year"):
        analysed(write(NOISE, times=dates))
