"""A scenario's equilibria, with what else linear analysis says about it."""

import cmath
from typing import Any

import numpy as np

from hptui.analysis import ripples
from hptui.analysis.attractor import lyapunov_exponent
from hptui.analysis.equilibria import (
    Equilibrium,
    aggregated_model,
    complete_equilibrium,
    lasting_orbit,
    relative_distance,
    with_stability,
)
from hptui.analysis.phase_plane import plane_of
from hptui.drawing.panels import Chart, Series
from hptui.drawing.phase import (
    equilibrium_markers,
    in_plane,
    orbit_in_plane,
    plane_labels,
    plane_series,
)
from hptui.errors import ConvergenceError
from hptui.models.protocol import Aggregated, Floats
from hptui.scenarios.kinds import baseline_notes
from hptui.scenarios.scenario import Scenario
from hptui.studies.idle import left_out_notes
from hptui.studies.results import Report

_ORBIT = 20_000, 200_000  # transient and samples


def _uniform_state(
    scenario: Scenario, twin: Aggregated, orbit: Floats | None
) -> tuple[dict[str, Any], str]:
    facts: dict[str, Any] = dict.fromkeys(("lyapunov", "ripple_growth", "uniform_stable"))
    if orbit is None:
        return (
            facts,
            "The aggregated model has no attractor with every species, so no Lyapunov exponent.",
        )
    facts["lyapunov"] = lyapunov_exponent(twin, orbit)
    exponent = f"The local Lyapunov exponent is {facts['lyapunov']:.4f}."
    if not ripples.has_uniform_state(scenario):
        return (
            facts,
            f"{exponent} Edges, habitat, weather, whole animals, choosiness or unequal distances "
            "rule out the test of the uniform state.",
        )
    rate = ripples.fastest_ripple(scenario, twin.jacobians(orbit))
    facts |= {"ripple_growth": rate, "uniform_stable": rate < 0}
    state = (
        "stable, though a spiral may still persist"
        if rate < 0
        else "unstable"
        if rate
        else "neutral"
    )
    growth = (
        f"the fastest ripple's log growth is {rate:.4g} a generation"
        if np.isfinite(rate)
        else "one patch has no ripples"
    )
    return (
        facts,
        f"{exponent} At k = {scenario['k']} the uniform state is linearly {state}: {growth}.",
    )


def _complete(
    scenario: Scenario, point: Equilibrium, notes: list[str]
) -> tuple[dict[str, Any], Equilibrium | None]:
    names = "k", *(f"complete_{name}" for name in (*scenario.species, "stable")), "distance"
    if not point.coexistence:
        return dict.fromkeys(names), None
    try:
        found = complete_equilibrium(scenario, point)
    except ConvergenceError as error:
        notes.append(f"No equilibrium of the complete model is given: {error}.")
        return dict.fromkeys(names), None
    distance = relative_distance(found, point)
    notes.append(
        f"At k = {scenario['k']} the complete model has "
        f"{'a stable' if found.stable else 'an unstable'} "
        f"equilibrium at ({', '.join(f'{total:.6g}' for total in found.totals)}), "
        f"{distance:.2%} from the aggregated one."
    )
    return dict(
        zip(
            names,
            (scenario["k"], *found.totals, found.stable, distance),
            strict=True,
        )
    ), found


def equilibria_report(scenario: Scenario) -> Report:
    twin = aggregated_model(scenario)
    sought, species = twin.equilibria(), scenario.species
    points = with_stability(twin, sought.points)
    if not points:
        raise ConvergenceError(f"no equilibrium was found. {sought.method}")
    coexisting = [point for point in points if point.coexistence]
    orbit = (
        lasting_orbit(twin, coexisting[0], *_ORBIT) if coexisting and not twin.continuous else None
    )
    notes = [sought.method]
    if not coexisting:
        notes.append(f"No equilibrium was found with {' and '.join(species)} present.")
    for index in sought.neutral:
        notes.append(f"Alone, {species[index]} exactly replace themselves at any density.")
    if any(cmath.isinf(point.eigenvalues[0]) for point in points):
        notes.append("An empty eigenvalue is infinite: a formula has no finite slope there.")
    notes += baseline_notes(scenario.values) + left_out_notes(scenario)

    series: list[Series] = []
    shared: dict[str, Any] = {}
    if scenario.kind.picture == "map":
        shared, note = _uniform_state(scenario, twin, orbit)
        notes.append(note)
    elif scenario.sites:
        from hptui.studies.mixing import mixing_of

        mixing = mixing_of(scenario, twin, next(iter(coexisting), None), orbit)
        shared = mixing.facts
        notes += mixing.notes
    rows = []
    for point in points:
        row: dict[str, Any] = dict(zip(species, point.totals, strict=True), stable=point.stable)
        for number, value in enumerate(point.eigenvalues, 1):
            row |= {f"eigenvalue{number}_real": value.real, f"eigenvalue{number}_imag": value.imag}
        if not twin.continuous:
            row |= {"spectral_radius": abs(point.eigenvalues[0]), "cv_squared": point.cv_squared}
        if scenario.kind.picture == "space-time":
            columns, found = _complete(scenario, point, notes)
            row |= columns
            if found:
                series.append(
                    Series.through(in_plane([found.totals]), "complete", "complete", "cross")
                )
        rows.append(row | shared)

    plane = plane_of(twin)
    if orbit is not None and not coexisting[0].stable:
        series.insert(
            0, Series.through(orbit_in_plane(orbit[-4000:]), "attractor", "aggregated", "dots")
        )
    series = [*(plane_series(plane) if plane else ()), *series, *equilibrium_markers(points)]
    ranges = ((0, plane.extent[0]), (0, plane.extent[1])) if plane else (None, None)
    chart = Chart(
        "Equilibria of the aggregated model",
        *plane_labels(species),
        series,
        x_range=ranges[0],
        y_range=ranges[1],
    )
    return Report(list(rows[0]), [list(row.values()) for row in rows], [chart], notes)
