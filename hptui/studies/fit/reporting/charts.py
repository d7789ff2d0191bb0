"""The figure of a fit: counts with the fitted band, the check by simulation, and the estimates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptui.drawing.charts.panels import SPECIES_INKS, Chart, Panel, Series, round_up
from hptui.errors import clipped
from hptui.studies.fit.checks.comparison import Check, Measurement
from hptui.studies.fit.checks.statistics import Feature
from hptui.studies.fit.estimation.results import Estimate, ParameterEstimate
from hptui.studies.fit.reporting.answer import value_of
from hptui.studies.fit.work import FinishedFit
from hptui.wording import span

_LONGEST_SITE_NAME = 30
_MOST_TWO_LINE_ROWS = 8
_WIDEST_LIMITS = 100.0  # per cent of the estimate
_FARTHEST_DEPARTURE = 4.0  # times the limit; a point beyond is drawn at the edge


def _ink_of(species: str, fit: Estimate) -> str:
    return SPECIES_INKS[fit.scenario.species.index(species) % len(SPECIES_INKS)]


def _shown_sites(finished: FinishedFit) -> list[tuple[int, int]]:
    """Choose the series to draw, each as its species and its site, with no regard to their fit.

    They come from the better counted half of the sites. One species is drawn at a typical site
    and at the richest, and several species are each drawn at a typical site.
    """
    counts = finished.request.problem.counts
    shown = []
    for species, layer in enumerate(counts):
        made = np.isfinite(layer).sum(axis=0)
        candidates = np.flatnonzero(made >= max(np.median(made), 1))
        by_mean = candidates[np.argsort(np.nanmean(layer[:, candidates], axis=0), kind="stable")]
        shown.append((species, int(by_mean[(len(by_mean) - 1) // 2])))
        if len(counts) == 1 and len(by_mean) > 1:
            shown.append((species, int(by_mean[-1])))
    return shown


def _counts_chart(finished: FinishedFit, species: int, site: int) -> Chart:
    """Draw the counts at one site, with the fitted band and any forecast."""
    request = finished.request
    calendar = request.calendar
    name = request.problem.species[species]
    ink = _ink_of(name, finished.estimate)
    times = [calendar.position(census) for census in range(calendar.count + request.predict)]
    past = times[: calendar.count]
    where = (species, slice(None), site)
    fitted = finished.estimate.fitted
    series = [
        Series(
            past,
            fitted.lower[where],
            "95% band",
            "faint",
            "band",
            fitted.upper[where],
            tint=ink,
        ),
        Series(past, fitted.median[where], "fitted", ink),
    ]
    if finished.forecast:
        ahead = finished.forecast
        future = times[calendar.count - 1 :]
        # The forecast sets out from the last fitted value, so that a single step can be seen.
        lower, median, upper = (
            np.append(now[where][-1], later[where])
            for now, later in (
                (fitted.lower, ahead.lower),
                (fitted.median, ahead.median),
                (fitted.upper, ahead.upper),
            )
        )
        series.append(Series(future, lower, "", "faint", "band", upper, tint="aggregated"))
        series.append(Series(future, median, "forecast", "aggregated", "forecast"))
    counts = request.problem.counts[where]
    is_counted = np.isfinite(counts)
    counted_at = np.array(past)[is_counted]
    series.append(Series(counted_at, counts[is_counted], "counted", "plain", "dots", stressed=True))

    title = f"Counts of {name}"
    if request.sites.count > 1:
        title += f" at site {clipped(request.site_names[site], _LONGEST_SITE_NAME)}"
    x_label = "time"
    if calendar.unit == "year":
        x_label = "year"
    elif calendar.first is None:
        x_label = f"censuses since {calendar.labels[0]}"
    # A wide band in a gap or a forecast must not flatten the counts.
    highest = max(counts[is_counted].max(), fitted.median[where].max())
    reach = max([highest, *(np.max(each.upper) for each in series if each.upper is not None)])
    top = round_up(float(min(reach, 2 * highest)))
    return Chart(
        title, x_label, "count", series, y_range=(0, top), x_in_years=calendar.unit == "year"
    )


def _curve_series(curve: list[Measurement], label: str, ink: str) -> list[Series]:
    """Draw a curve of the data over the median and the 95% range of the simulations."""
    points = np.array([each.at for each in curve], dtype=float)
    reach = points
    if len(curve) == 1:  # a band needs some width
        reach = points * np.array([0.9, 1.1])
        curve = [*curve, *curve]
    lower = [each.lower for each in curve]
    upper = [each.upper for each in curve]
    observed = [each.observed for each in curve][: len(points)]
    return [
        Series(reach, lower, "", "faint", "band", upper, tint=ink),
        Series(reach, [each.median for each in curve], f"simulated{label}", ink),
        Series(
            points, observed, f"counted{label}", ink if label else "plain", "dots", stressed=True
        ),
    ]


def _curves_chart(
    finished: FinishedFit, check: Check, feature: Feature, species: Sequence[str]
) -> list[Chart]:
    """Draw the synchrony or the autocorrelation of some species, or nothing if none has it."""
    series = []
    for name in species:
        if curve := check.curve(name, feature):
            label = f" {name}" if len(finished.request.problem.species) > 1 else ""
            series += _curve_series(curve, label, _ink_of(name, finished.estimate))
    if not series:
        return []
    title = "Autocorrelation"
    x_label = "lag, in censuses"
    if feature is Feature.SYNCHRONY:
        title = "Synchrony between sites"
        x_label = "distance (km)" if finished.request.sites.latlon else "distance"
    return [Chart(title, x_label, "correlation of log counts", series, levels={"": 0.0})]


def _curves_charts(finished: FinishedFit, check: Check) -> list[Chart]:
    """Draw both curves. A single site has no synchrony, so each species gets a chart instead."""
    species = finished.request.problem.species
    if charts := _curves_chart(finished, check, Feature.SYNCHRONY, species):
        return charts + _curves_chart(finished, check, Feature.AUTOCORRELATION, species)
    for name in species:
        charts += _curves_chart(finished, check, Feature.AUTOCORRELATION, [name])
    return charts


def _departures_chart(check: Check) -> Chart:
    """Draw how far each feature of the data lies from the simulations, a row for each."""
    worst = check.worst()
    rows = np.arange(1.0, len(worst) + 1)
    departures = np.array([each.departure for each in worst]) / check.limit
    departures = departures.clip(-_FARTHEST_DEPARTURE, _FARTHEST_DEPARTURE)
    is_misfit = np.array([check.is_misfit(each) for each in worst])
    bottom = len(worst) + 0.5
    series = [
        Series([-1, 1], [0.5, 0.5], "within chance", "faint", "band", [bottom, bottom]),
        Series([0, 0], [0.5, bottom], "", "faint", "dashed"),
        Series(departures[~is_misfit], rows[~is_misfit], "", "plain", "filled"),
        Series(departures[is_misfit], rows[is_misfit], "", "alert", "filled"),
    ]
    names = [str(each.feature) for each in worst]
    if len({each.species for each in worst}) > 1:
        names = [f"{each.species}: {each.feature}" for each in worst]
    reach = 1.15 * max(float(np.abs(departures).max()), 1.3)
    return Chart(
        "The model fits badly" if check.fits_badly else "Data against simulations",
        "departure of the data",
        "",
        series,
        x_range=(-reach, reach),
        y_names=tuple(names),
    )


def _relative_limits(parameter: ParameterEstimate) -> list[float]:
    """Give the limits as per cent above or below the estimate."""
    gaps = np.array([parameter.lower, parameter.upper]) - parameter.value
    shares = 100 * gaps / max(abs(parameter.value), 1e-100)
    return list(shares.clip(-2 * _WIDEST_LIMITS, 2 * _WIDEST_LIMITS).tolist())


def _estimates_chart(fit: Estimate) -> Chart:
    """Draw a row for each estimate. Their units differ, so limits are drawn as shares of each."""
    series = [Series([0, 0], [0.5, len(fit.parameters) + 0.5], "", "faint", "dashed")]
    # Labels of two lines leave more room for the chart, while there are few enough rows.
    separator = "\n"
    if len(fit.parameters) > _MOST_TWO_LINE_ROWS:
        separator = " = "
    names = []
    reach = 0.0
    for row, parameter in enumerate(fit.parameters, 1):
        limits = _relative_limits(parameter)
        reach = max(reach, *map(abs, limits))
        ink = "deep"
        limits_text = span(parameter.lower, parameter.upper)
        if not parameter.determined:
            ink = "alert"
            limits_text = "not determined"
        series.append(Series(limits, [row, row], "", ink, "heavy"))
        series.append(Series([0], [row], "", ink, "filled"))
        names.append(f"{parameter.name}{separator}{value_of(parameter)} ({limits_text})")
    reach = min(round_up(1.1 * reach), _WIDEST_LIMITS)
    return Chart(
        "Estimates and 95% limits",
        "% from the estimate",
        "",
        series,
        x_range=(-reach, reach),
        y_names=tuple(names),
    )


def fit_charts(finished: FinishedFit) -> list[Panel]:
    """Draw the whole figure."""
    panels: list[Panel] = [_counts_chart(finished, *series) for series in _shown_sites(finished)]
    panels.append(_estimates_chart(finished.estimate))
    if check := finished.check:
        panels += _curves_charts(finished, check)
        panels.append(_departures_chart(check))
    return panels


def _with_large_dots(series: Series) -> Series:
    if series.look == "dots":
        return replace(series, look="filled")
    return series


def brief_charts(finished: FinishedFit) -> list[Panel]:
    """Draw the two charts that a terminal shows: one series, and one curve of the check."""
    counts = _counts_chart(finished, *_shown_sites(finished)[0])
    # In characters, the edges of a band cannot be told from the counts.
    without_bands = [series for series in counts.series if series.look != "band"]
    panels: list[Panel] = [replace(counts, series=without_bands)]
    if check := finished.check:
        for chart in _curves_charts(finished, check)[:1]:
            panels.append(replace(chart, series=list(map(_with_large_dots, chart.series))))
    return panels
