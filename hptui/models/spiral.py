"""The spiral start: the local cycle wound once around a core, then left to settle."""

import numpy as np

from hptui.models.habitat import aggregated_map
from hptui.models.landscape import lay_out
from hptui.models.protocol import Floats
from hptui.models.scenario import Scenario
from hptui.models.starts import generator_for
from hptui.models.values import Patch

SETTLING_GENERATIONS = 2000
_LOCAL = ("local", "r", "capacity", "lambda", "a", "c")
FADED_NOTE = "No spiral lasts on this lattice even at k = 1, so the start is already uniform."
BORROWED_NOTE = (
    "One patch alone does not cycle with these parameters, so the spiral was grown with the "
    "2006 paper's local parameters."
)


def _local_cycle(scenario: Scenario) -> Floats | None:
    """Points on the attractor of one average patch, or None if it does not cycle."""
    if scenario["local"] != "logistic":
        return None
    means = {}
    for name in ("r", "capacity", "a", "c"):
        value = scenario[name]
        means[name] = value if isinstance(value, float) else lay_out(value, scenario.shape).mean()
    patch = Scenario.default("lattice").changed({"size": 1, **means})
    start = (0.4 * patch["capacity"], 0.5 / patch["a"])
    points = aggregated_map(patch).orbit(start, 6000)[2000:]
    if len(points) < 4000 or (points.std(axis=0) < 1e-3 * points.mean(axis=0)).any():
        return None
    return points


def nursery(scenario: Scenario) -> tuple[Scenario, bool]:
    """The scenario in which the spiral settles, and whether it borrows the default local map."""
    borrowed = _local_cycle(scenario) is None
    kept = ["size", "boundary", "order", "mask", "at", *(() if borrowed else _LOCAL)]
    if scenario["at"] == "random":
        kept.append("seed")
    values = {name: scenario[name] for name in kept} | {"extinction": 0.0}
    return Scenario.default("lattice").with_values(values), borrowed


def wind(scenario: Scenario, fields: Floats) -> None:
    """Give each patch the point of the cycle whose angle matches its own about the core."""
    cycle = _local_cycle(scenario)
    assert cycle is not None, "a nursery always cycles"
    scaled = (cycle - cycle.mean(axis=0)) / cycle.std(axis=0)
    angles = np.arctan2(scaled[:, 1], scaled[:, 0])
    order = np.argsort(angles)
    cycle, angles = cycle[order], angles[order]
    # Boundaries between the nearest points, once round the circle and back to the first.
    wrapped = np.concatenate([[angles[-1] - 2 * np.pi], angles, [angles[0] + 2 * np.pi]])
    boundaries = (wrapped[1:] + wrapped[:-1]) / 2

    rows, columns = scenario.shape
    at = scenario["at"]
    if isinstance(at, Patch):
        core = np.array([at.row, at.column], dtype=float)
    elif at == "random":
        core = generator_for(scenario).integers([rows, columns]).astype(float)
    else:
        core = (np.array([rows, columns]) - 1) / 2
    across = np.arange(columns) - core[1]
    for row in range(rows):  # row by row, so that a large lattice needs no temporary copies
        nearest = np.searchsorted(boundaries, np.arctan2(row - core[0], across)) - 1
        fields[:, row] = cycle[nearest % len(cycle)].T
