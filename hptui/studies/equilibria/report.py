"""A scenario's equilibria, with what else linear analysis says about it."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from hptui.analysis.stability.crowding import crowding_notes
from hptui.analysis.stability.equilibria import (
    Equilibrium,
    aggregated_model,
    complete_equilibrium,
    relative_distance,
    usual_totals,
    with_stability,
)
from hptui.analysis.stability.forcing import passive_state_notes
from hptui.analysis.stability.phase_plane import plane_of
from hptui.drawing.charts.panels import Chart, Series
from hptui.drawing.charts.phase import equilibrium_markers, in_plane, plane_labels, plane_series
from hptui.errors import ConvergenceError
from hptui.models.protocol import AggregatedModel, Equilibria, WithStates
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import baseline_notes
from hptui.studies.core.results import Report
from hptui.studies.core.study import Row
from hptui.studies.design.unused_settings import left_out_notes
from hptui.studies.equilibria.attractors import (
    Orbits,
    attractor_columns,
    attractor_note,
    attractor_series,
    cycle_columns,
    describe_attractors,
    exponent_note,
    follow_orbits,
    synchrony_of_rates,
)
from hptui.studies.equilibria.spatial import growth_when_rare, wavelength_band
from hptui.wording import figures, listed


@dataclass(frozen=True)
class _Comparison:
    """What the complete model's equilibrium adds to the report on an aggregated one."""

    columns: Row
    notes: list[str] = field(default_factory=list)
    markers: list[Series] = field(default_factory=list)


def _totals_text(species: tuple[str, ...], point: Equilibrium) -> str:
    totals = zip(species, point.totals, strict=True)
    return listed(f"{name} at {figures(total)}" for name, total in totals)


def _headline(species: tuple[str, ...], points: list[Equilibrium]) -> str:
    """Say whether the species can rest together, and where."""
    together = [point for point in points if point.coexistence]
    if not together:
        return f"No equilibrium was found with {listed(species)} present."
    if len(together) == 1:
        [point] = together
        if point.neutral:
            totals = _totals_text(species, point)
            found = f"The aggregated model has a neutral equilibrium with {totals}"
            if point.eigenvalues[0].imag:
                return f"{found}: small swings round it neither grow nor fade."
            return (
                f"{found}: some small push neither grows nor fades. The model may be just at a "
                "bifurcation, or have a whole line of equilibria."
            )
        stability = "a stable" if point.stable else "an unstable"
        return (
            f"The aggregated model has {stability} equilibrium with {_totals_text(species, point)}."
        )
    found = f"The aggregated model has {len(together):,} equilibria with every species present."
    stable = [_totals_text(species, point) for point in together if point.stable]
    if not stable:
        return f"{found} None of them is stable."
    if len(stable) == 1:
        return f"{found} One is stable, with {stable[0]}."
    return f"{found} Of these, {len(stable):,} are stable: one with {'; one with '.join(stable)}."


def _compare_with_complete_model(scenario: Scenario, point: Equilibrium) -> _Comparison:
    """Seek the complete model's equilibrium near one that has every species."""
    total_names = [f"complete_{name}" for name in scenario.species]
    names = ["k", *total_names, "complete_stable", "distance"]
    if not point.coexistence:
        return _Comparison(dict.fromkeys(names))
    try:
        found = complete_equilibrium(scenario, point)
    except ConvergenceError as error:
        note = f"No equilibrium of the complete model is given: {error}."
        return _Comparison(dict.fromkeys(names), [note])

    distance = relative_distance(found, point)
    cells = [scenario["k"], *found.totals, found.stable, distance]
    stability = "a stable" if found.stable else "an unstable"
    note = (
        f"At k = {scenario['k']:.10g} the complete model has {stability} equilibrium with "
        f"{_totals_text(scenario.species, found)}. That is {figures(100 * distance)}% from the "
        "aggregated one."
    )
    marker = Series.through(in_plane([found.totals]), "complete", "complete", "cross")
    return _Comparison(dict(zip(names, cells, strict=True)), [note], [marker])


def _equilibrium_columns(point: Equilibrium, species: tuple[str, ...], *, continuous: bool) -> Row:
    columns: Row = dict(zip(species, point.totals, strict=True))
    columns["stable"] = point.stable
    for number, eigenvalue in enumerate(point.eigenvalues, start=1):
        columns[f"eigenvalue{number}_real"] = eigenvalue.real
        columns[f"eigenvalue{number}_imag"] = eigenvalue.imag
    if not continuous:
        columns["spectral_radius"] = abs(point.eigenvalues[0])
        columns["cv_squared"] = point.cv_squared
    return columns


def _oscillation_period(point: Equilibrium) -> float | None:
    """Give the period of the least damped small oscillation round an equilibrium of rates."""
    frequency = next((value.imag for value in point.eigenvalues if value.imag > 0), None)
    return math.tau / frequency if frequency else None


def _state_columns(aggregated: AggregatedModel, point: Equilibrium, taken: list[str]) -> Row:
    """Give each state's mean over the patches at an equilibrium, under a name that is free."""
    if not isinstance(aggregated, WithStates):
        return {}
    names = [f"{name}_" if name in taken else name for name in aggregated.scenario.states]
    return dict(zip(names, aggregated.state_means(point.stationary).tolist(), strict=True))


def _search_notes(scenario: Scenario, search: Equilibria, points: list[Equilibrium]) -> list[str]:
    """Say how the equilibria were sought, and how to read them."""
    species = scenario.species
    notes = []
    if math.prod(scenario.shape) > 1 and scenario.kind.picture != "patches":
        notes.append(
            "The numbers of animals are totals over all the patches, not densities in one."
        )
    for index in search.neutral:
        notes.append(f"Alone, {species[index]} exactly replace themselves at any density.")
    if any(cmath.isinf(point.eigenvalues[0]) for point in points):
        notes.append("An empty eigenvalue is infinite: a formula has no finite slope there.")
    return [*notes, *baseline_notes(scenario.values), *left_out_notes(scenario), search.method]


def _long_run(
    scenario: Scenario, aggregated: AggregatedModel, points: list[Equilibrium], orbits: Orbits
) -> tuple[Row, list[str]]:
    """Return the columns that are the same in every row, and the sentences about them."""
    columns, notes = describe_attractors(scenario, aggregated, orbits)
    if scenario.sites:
        # Only a network needs its model to be loaded.
        from hptui.studies.equilibria.network_mixing import mixing_of

        coexisting = next((point for point in points if point.coexistence), None)
        mixing = mixing_of(scenario, aggregated, coexisting, orbits.main)
        columns = mixing.columns
        notes += mixing.notes
    columns |= attractor_columns(orbits, scenario.species, has_exponent="lyapunov" in columns)
    if has_rates(scenario.values):
        columns |= cycle_columns(orbits)
    if has_rates(scenario.values) and not scenario.sites:
        synchrony, sentences = synchrony_of_rates(scenario, aggregated, orbits.main)
        columns |= {"synchronising_k": None} | synchrony
        notes += sentences
    return columns, notes


def _phase_chart(
    aggregated: AggregatedModel, species: tuple[str, ...], series: list[Series]
) -> Chart:
    """Chart these series, over the model's phase plane if it has one."""
    chart = Chart("Equilibria of the aggregated model", *plane_labels(species), series)
    plane = plane_of(aggregated)
    if plane is None:
        return chart
    return replace(
        chart,
        series=[*plane_series(plane, species), *series],
        x_range=(0, plane.extent[0]),
        y_range=(0, plane.extent[1]),
    )


def equilibria_report(scenario: Scenario) -> Report:
    """Report the aggregated model's equilibria, one in each row, and its attractors.

    Raises:
        ConvergenceError: If no equilibrium is found.
    """
    species = scenario.species
    aggregated = aggregated_model(scenario)
    search = aggregated.equilibria()
    points = with_stability(aggregated, search.whole_points)
    orbits = follow_orbits(aggregated, points)
    own_start = attractor_note("The scenario's own start", orbits.own, species)
    if not points:
        if orbits.own.lasts:
            own_start += f" {exponent_note('there', orbits.own)}"
        remarks = " ".join([own_start, *passive_state_notes(scenario), search.method])
        raise ConvergenceError(f"no equilibrium was found. {remarks}")

    shared_columns, notes = _long_run(scenario, aggregated, points, orbits)
    for point in points:
        if point.coexistence:
            when = f"At the equilibrium with {point.totals[0]:.6g} {species[0]}"
            notes += crowding_notes(aggregated, np.array(point.totals), when)
    band_columns, band_notes = wavelength_band(scenario, aggregated, orbits.main)
    usual = usual_totals(aggregated, points)
    growth_columns, growth_notes = growth_when_rare(scenario, aggregated, usual)
    notes += band_notes + growth_notes
    series = attractor_series(orbits)
    rows = []
    for point in points:
        row = _equilibrium_columns(point, species, continuous=aggregated.continuous)
        if scenario.kind.picture == "space-time":
            comparison = _compare_with_complete_model(scenario, point)
            row |= comparison.columns
            notes += comparison.notes
            series += comparison.markers
        row |= shared_columns
        if aggregated.continuous:
            row["oscillation_period"] = _oscillation_period(point)
        row |= _state_columns(aggregated, point, taken=list(row))
        for name, cell in (band_columns | growth_columns).items():
            row[f"{name}_" if name in row else name] = cell
        rows.append(row)
    series += equilibrium_markers(points)
    notes += _search_notes(scenario, search, points)

    warnings = []
    if not orbits.settled:
        warnings.append("An orbit had not settled, so its exponent is not yet an attractor's.")
    return Report(
        columns=list(rows[0]),
        rows=[list(row.values()) for row in rows],
        panels=[_phase_chart(aggregated, species, series)],
        notes=notes + warnings,
        warnings=warnings,
        lead=[f"{_headline(species, points)} {own_start}"],
    )
