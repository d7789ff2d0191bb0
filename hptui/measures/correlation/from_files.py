"""Correlation functions of field data in files or DataFrames."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hptui.analysis.correlation.confidence import SITES
from hptui.analysis.correlation.transforms import OVER_TIME
from hptui.analysis.patterns.labels import Pattern, name_pattern
from hptui.errors import InputError
from hptui.measures.correlation.from_series import correlate_data
from hptui.measures.correlation.result import Correlations
from hptui.measures.correlation.settings import Settings
from hptui.measures.exported_runs import ExportedRun, exported_run
from hptui.measures.series.from_tables import Cross
from hptui.measures.series.site_series import SiteSeries
from hptui.reading.columns.table_options import Source, TableOptions
from hptui.reading.columns.time_labels import time_order
from hptui.reading.field_data.files import exported_from


def _about_unordered_times(times: list[str], result: Correlations, *, over_time: bool) -> list[str]:
    """Warn if transforms `over_time`, or blocks of times, had to follow the file's order."""
    if over_time:
        affected = "transforms"
    elif any(curve.blocks for curve in result.curves.values()):
        affected = "blocks"
    else:
        return []
    return [
        f"Times written like {times[0]!r} can be ordered in more than one way, so {affected} "
        "follow the file's order. Sort the file by time, or write dates as 2001-04-30."
    ]


def _pattern_of(run: ExportedRun) -> Pattern:
    """Name the pattern as that of the run itself would be, for which every species is needed."""
    # Cores cannot be followed across gaps.
    consecutive = bool(np.allclose(np.diff(run.clock), run.interval or 1))
    return name_pattern(
        run.layers, run.habitable, {}, run.probe, consecutive=consecutive, interval=run.interval
    )


def correlate_files(
    data: Source, cross: Cross, layout: TableOptions, settings: Settings, say: Callable[[str], None]
) -> Correlations:
    """Read field data or an exported run, and correlate them. `say` is told what was read."""
    series = SiteSeries.load(
        data, layout, species=settings.species, cross=cross, say=say, keep_order=True
    )
    over_time = any(step in OVER_TIME for step in settings.transform)
    order = time_order(series.first.times)
    # Resampling sites alone keeps the file's order, and with it every digit of earlier results.
    if order is not None and (over_time or settings.scheme != SITES):
        series = series.at_times(order)
    first = series.first
    try:
        result = correlate_data(first, series.second, settings)
    except InputError:
        for warning in series.warnings:  # what was left out may be why nothing is left
            say(f"Warning: {warning}")
        raise

    warnings = list(series.warnings)
    if order is None:
        warnings += _about_unordered_times(first.times, result, over_time=over_time)
    if result.pattern and not settings.transform:
        run = exported_run(data, layout, first)
        if run is not None:
            result.pattern = _pattern_of(run)
    if first.simulated and isinstance(data, Path):
        scenario = exported_from(data)
        if scenario is not None:
            result.place_on_map(scenario)
    result.warnings = warnings + result.warnings
    result.settled = series.settled
    return result
