"""The tables of a fit."""

from typing import NamedTuple

import numpy as np

from hptui.studies.core.results import Cell
from hptui.studies.fit.checks.comparison import Check
from hptui.studies.fit.estimation.results import Band, Estimate, ParameterEstimate
from hptui.studies.fit.inputs.request import FitRequest
from hptui.studies.fit.work import FinishedFit

_ESTIMATE_COLUMNS = ["parameter", "estimate", "lower", "upper", "caution", "log_likelihood"]
_AGAINST_COLUMNS = ["against_estimate", "against_log_likelihood", "p_value"]
_CHECK_COLUMNS = ["species", "statistic", "at", "observed", "simulated", "lower", "upper", "misfit"]


class Table(NamedTuple):
    """The names of some columns, and the rows below them."""

    columns: list[str]
    rows: list[list[Cell]]


def own_cautions(parameter: ParameterEstimate) -> list[str]:
    """List the reasons, in a few words each, to doubt this estimate more than the others."""
    cautions = []
    if not parameter.determined:
        cautions.append("not determined")
    if parameter.at_bound:
        cautions.append("at a bound")
    return cautions


def _shared_cautions(fit: Estimate, check: Check | None) -> list[str]:
    cautions = []
    if not fit.converged:
        cautions.append("not converged")
    if check and check.fits_badly:
        cautions.append("fits badly")
    return cautions


def estimates_table(finished: FinishedFit) -> Table:
    """Make the main table, with a row for each estimated parameter."""
    fit = finished.estimate
    comparison = finished.comparison
    columns = list(_ESTIMATE_COLUMNS)
    if comparison:
        columns += _AGAINST_COLUMNS
    rows = []
    for parameter in fit.parameters:
        cautions = own_cautions(parameter) + _shared_cautions(fit, finished.check)
        row: list[Cell] = [parameter.name, parameter.value, parameter.lower, parameter.upper]
        row += ["; ".join(cautions), fit.log_likelihood]
        if comparison:
            held_value = (comparison.held_values | comparison.held).get(parameter.name)
            row += [held_value, comparison.held_log_likelihood, comparison.p_value]
        rows.append(row)
    return Table(columns, rows)


def _band_table(request: FitRequest, band: Band, first_census: int, heading: str) -> Table:
    """Lay a band out with a row for each species, site and time, in that order."""
    rows = []
    numbers = np.stack([band.median, band.lower, band.upper], axis=-1).transpose(0, 2, 1, 3)
    times = [request.calendar.time_of(first_census + step) for step in range(numbers.shape[2])]
    for species, by_site in zip(request.problem.species, numbers.tolist(), strict=True):
        for site, by_time in zip(request.site_names, by_site, strict=True):
            for time, values in zip(times, by_time, strict=True):
                rows.append([site, time, species, *values])
    return Table(["site", "time", "species", heading, "lower", "upper"], rows)


def predictions_table(request: FitRequest, forecast: Band) -> Table:
    """Make the table of forecasts, with the 95% interval of each future count."""
    return _band_table(request, forecast, request.calendar.count, "prediction")


def fitted_table(finished: FinishedFit) -> Table:
    """Make the table of the expected count at every census, beside the real one."""
    table = _band_table(finished.request, finished.estimate.fitted, 0, "fitted")
    counts = finished.request.problem.counts.transpose(0, 2, 1).ravel().tolist()
    rows = [[*row, count] for row, count in zip(table.rows, counts, strict=True)]
    return Table([*table.columns, "count"], rows)


def checks_table(check: Check) -> Table:
    """Make the table that compares the data with the simulations."""
    rows = [
        [
            *(each.species, str(each.feature), each.at, each.observed),
            *(each.median, each.lower, each.upper, check.is_misfit(each)),
        ]
        for each in check.measurements
    ]
    return Table(list(_CHECK_COLUMNS), rows)
