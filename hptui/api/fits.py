"""Fitting a model to field counts."""

import contextlib
import html
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from hptui.api.arguments import (
    Conditions,
    FilePath,
    GapCodes,
    Names,
    Source,
    TableSource,
    as_optional_table,
    as_texts,
    as_typed,
    load,
    resolve_arguments,
)
from hptui.api.calls import given_arguments, public
from hptui.api.messages import in_python, warn
from hptui.api.progress import Meter, Shown
from hptui.api.results import ResultTable, aligned
from hptui.api.studies import DaskClient, table_from
from hptui.errors import InputError, shorten
from hptui.measures.request import ignore_message
from hptui.options.fields import filled, options_in
from hptui.scenarios.scenario import Scenario
from hptui.studies.core.engine import Engine
from hptui.studies.fit.command import FitOptions
from hptui.studies.fit.inputs.request import Sources, prepare
from hptui.studies.fit.reporting import answer, tables
from hptui.studies.fit.reporting.charts import fit_charts
from hptui.studies.fit.reporting.files import FitFilesToWrite
from hptui.studies.fit.reporting.saved_scenario import fitted_scenario
from hptui.studies.fit.work import FinishedFit, SpreadRunner, carry_out
from hptui.wording import span
from hptui.writing.output_locks import OutputGuard

Free = Names | Mapping[str, tuple[float | None, float | None] | None]
Held = Names | Mapping[str, float]


def _as_result(table: tables.Table) -> ResultTable:
    columns = {name: [row[index] for row in table.rows] for index, name in enumerate(table.columns)}
    return table_from(columns)


class Fit(ResultTable):
    """What `hptui.fit` found: the table of estimates, with the rest as attributes.

    It is a dict of the columns that `hptui fit` writes, so `pandas.DataFrame(fit)` takes it, and
    `figure` draws it. Copies and pickles keep the attributes.

    Attributes:
        answer: The result in plain sentences.
        estimates: The estimate of each parameter, by name.
        limits: The lower and upper 95% limit of each parameter, by name.
        log_likelihood: The log-likelihood at the estimates.
        converged: Whether the search reached a maximum.
        p_value: With `against`, the chance of so much better a fit if the held values were true.
        fits_badly: Whether the counts differ from simulated ones by more than chance allows.
        checks: The table that compares the counts with simulated ones.
        fitted: A table of the expected count at each site and census, beside the real one.
        predictions: With `predict`, the table of forecasts.
        scenario: The fitted model, starting from the state at the last census.
        warnings: Other reasons to doubt the result.
        notes: What was assumed.

    Example:
        >>> import pandas
        >>> counts = [41, 62, 48, 55, 39, 70, 44, 58, 51, 36, 66, 47, 53, 60, 42]
        >>> series = pandas.DataFrame({"year": range(2001, 2016), "count": counts})
        >>> fit = hptui.fit("ricker", series, "r,capacity,noise", counts="poisson")
        >>> lower, upper = fit.limits["capacity"]
        >>> lower < 52 < upper
        True
    """

    def __init__(self, finished: FinishedFit) -> None:
        super().__init__(_as_result(tables.estimates_table(finished)))
        self._finished = finished
        self.drawing(lambda: fit_charts(finished))
        estimate = finished.estimate
        self.answer = " ".join(answer.fit_answer(finished))
        self.estimates = estimate.values
        self.limits = {each.name: (each.lower, each.upper) for each in estimate.parameters}
        self.log_likelihood = estimate.log_likelihood
        self.converged = estimate.converged
        self.p_value: float | None = None
        if finished.comparison:
            self.p_value = finished.comparison.p_value
        self.fits_badly: bool | None = None
        self.checks: ResultTable | None = None
        if finished.check:
            self.fits_badly = finished.check.fits_badly
            self.checks = _as_result(tables.checks_table(finished.check))
        self.fitted = _as_result(tables.fitted_table(finished))
        self.predictions: ResultTable | None = None
        if finished.forecast:
            predictions = tables.predictions_table(finished.request, finished.forecast)
            self.predictions = _as_result(predictions)
        self.scenario: Scenario
        self.scenario, saving_notes = fitted_scenario(finished)
        self.warnings = [in_python(warning) for warning in answer.fit_warnings(finished)]
        self.notes = [in_python(note) for note in answer.fit_notes(finished) + saving_notes]

    def __reduce__(self) -> tuple[type, tuple[FinishedFit]]:  # type: ignore[override]
        return Fit, (self._finished,)

    def __repr__(self) -> str:
        estimates = aligned(
            (each.name, f"{answer.value_of(each)} ({span(each.lower, each.upper)})")
            for each in self._finished.estimate.parameters
        )
        return "\n".join([f"<Fit: {self.answer}", *estimates]) + ">"

    def _repr_html_(self) -> str:
        """Show the answer above the table in a notebook."""
        return f"<p>{html.escape(self.answer)}</p>{super()._repr_html_()}"


def _with_bounds(name: str, bounds: object) -> str:
    """Write one free parameter as --free takes it, from a pair of bounds or None."""
    ends: list[object] = []
    if bounds is None:
        ends = [None, None]
    elif isinstance(bounds, Iterable) and not isinstance(bounds, str):
        ends = list(bounds)
    if len(ends) != 2:
        raise InputError(f"the bounds of {name} must be a pair or None, not {shorten(bounds)}")
    if all(end is None for end in ends):
        return name
    lower, upper = ("" if end is None else end for end in ends)
    return f"{name}={lower}..{upper}"


def _free_texts(free: Free) -> list[str]:
    """Write the free parameters as --free takes them."""
    if isinstance(free, Mapping):
        return [_with_bounds(str(name), bounds) for name, bounds in free.items()]
    return as_texts(free)


def _optional_path(name: FilePath | None) -> Path | None:
    if name is None:
        return None
    return Path(name)


@public
def fit(
    source: Source = "spiral",
    data: TableSource = None,
    free: Free = None,
    *,
    against: Held = None,
    by_site: Names = None,
    species: Names = None,
    counts: str = "negative-binomial",
    sampled: float = 1.0,
    predict: int = 0,
    step: float | None = None,
    hold: Names = None,
    simulations: int = 200,
    sites: TableSource = None,
    cross: TableSource = None,
    cross_value: str | None = None,
    cross_where: Conditions = None,
    site: Names = None,
    x: str | None = None,
    y: str | None = None,
    time: Names = None,
    value: str | None = None,
    latlon: bool = False,
    plane: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
    sites_sheet: str | None = None,
    where: Conditions = None,
    combine: str | None = None,
    missing: GapCodes = None,
    absent: str | None = None,
    group_by: str | None = None,
    totals: str | None = None,
    out: FilePath | None = None,
    save: FilePath | None = None,
    force: bool = False,
    jobs: int | None = None,
    client: DaskClient = None,
    progress: Shown = None,
) -> Fit:
    """Estimate a model's parameters from field counts, with 95% limits, and check the fit.

    The data's sites become the network, unless the scenario is a network with sites of its own.
    A single series needs no site and no coordinates.

    Args:
        source: A preset's name, a scenario file or a Scenario. A fit's sidecar repeats that fit.
        data: The table of counts, as a file's name or a pandas DataFrame.
        free: The parameters to estimate, as "r,capacity" or a list. Give bounds as "r=0.5..4", or
            with a dict such as {"r": (0.5, 4), "mu": None}. The rest keep the scenario's values.
        against: Values to hold in a second fit, which is weighed against the first. {"mu": 0}
            asks whether weather alone will do.
        by_site: A constant that differs at random between sites, or a list of them.
        species: The species that was counted, or a list of them. By default it is the first.
        counts: How counts scatter about the density: "negative-binomial", "poisson" or "lognormal".
        sampled: The share of a site's animals that a count covers.
        predict: How many censuses to forecast at each site.
        step: The time between censuses, in the table's units, if it is not to be worked out.
        hold: The parameters of the weather to keep as the scenario has them, although mu is free.
            By default they are those that you changed.
        simulations: How many data sets to simulate for the check, or 0 for no check.
        sites: A table of coordinates. For a network, it gives the network's sites.
        cross: The table of a second counted species.
        cross_value: The column of the second species.
        cross_where: The rows of the second species, written as for `where`.
        site: The column of the sites' names, or a list of columns.
        x: The column of x, or of longitude.
        y: The column of y, or of latitude.
        time: The column of times, or a list of columns such as ["year", "month"].
        value: The column of counts, in a long table.
        latlon: Whether x is longitude and y latitude. Distances are then in km.
        plane: Whether x and y are lengths on a plane, whatever their columns are called.
        decimal: "point" or "comma", if the file leaves the decimal mark in doubt.
        sheet: The sheet to read, in an .xlsx workbook.
        sites_sheet: The sheet to read, in the workbook of `sites`.
        where: The rows to keep, as {"species": "moth"} or "species=moth". "!=" drops rows.
        combine: "sum" or "mean", for rows that share a site and a time.
        missing: A code that marks a gap, or a list of them. "none" says every number is real.
        absent: "gap" (the default) or "zero", for a site and time that have no row.
        group_by: "year" or "month", to group dates.
        totals: "drop" (the default) or "keep", for what looks like a row of totals.
        out: A CSV file for the estimates. With it, the same call carries on after an interruption.
        save: A TOML file for the fitted scenario.
        force: Whether to replace files that exist.
        jobs: How many threads to use, if not every core.
        client: A Dask client, to use its cluster in place of threads.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A `Fit`. It is the table of estimates, and its attributes hold the answer in words, the
        check, the forecasts and the fitted scenario.

    Example:
        >>> import pandas
        >>> counts = [41, 62, 48, 55, 39, 70, 44, 58, 51, 36, 66, 47, 53, 60, 42]
        >>> series = pandas.DataFrame({"year": range(2001, 2016), "count": counts})
        >>> fit = hptui.fit("ricker", series, "r,capacity,noise", counts="poisson", predict=2)
        >>> fit["parameter"].tolist()
        ['r', 'capacity', 'noise']
        >>> fit.predictions["time"].tolist()
        [2016, 2017]
    """
    loaded = load(source)
    typed = as_typed(given_arguments(), options_in(FitOptions))
    if free is not None:
        typed["free"] = _free_texts(free)
    options = filled(FitOptions, resolve_arguments("fit", loaded, typed))
    sources = Sources(
        data=as_optional_table(data, "data"),
        sites=as_optional_table(sites, "sites"),
        cross=as_optional_table(cross, "cross"),
    ).or_those_of(loaded)
    if loaded.scenario.sites and sites is not None and not isinstance(sites, str | os.PathLike):
        loaded = replace(loaded, scenario=loaded.changed({"sites": sites}))
        sources = replace(sources, sites=None)
    request = prepare(loaded, options, sources, ignore_message)

    notes = loaded.changes()
    engine = Engine(jobs, client, notes.append)
    targets = FitFilesToWrite(request, sources, out=_optional_path(out), save=_optional_path(save))
    with contextlib.ExitStack() as stack:
        guard = stack.enter_context(OutputGuard(force, loaded.inputs(), notes.append))
        journal = targets.claim(guard)
        if journal:
            stack.enter_context(journal.begin(targets.sidecar(), command_line=None))
        with Meter(progress) as meter:
            finished = carry_out(request, SpreadRunner(engine, meter.of, journal))
        if journal:
            journal.add_files(targets.paths)
        targets.write(finished)
    warn([*notes, *answer.doubts(finished), *answer.fit_warnings(finished)])
    return Fit(finished)
