"""The aggregated map of a rule with states, lags or forcing.

Its *point* is the total of each species, followed by each stationary variable in each class of
patches. Every function here takes the generations from the block of inputs that is bound, starting
at its present step, and goes round to the block's beginning after `length` of them.
"""

import math

from hptui.kernels.aggregated.jacobian import Slopes, fill_responses
from hptui.kernels.aggregated.step import (
    CEILING,
    WORKING,
    PatchClasses,
    apply_to_row,
    step,
    step_by_nodes,
    total_of,
)
from hptui.kernels.jit.compiling import helper, kernel
from hptui.kernels.simd.bindings import STEP
from hptui.kernels.simd.vectors import Floats, Integers


@helper
def _load(classes: PatchClasses, point: Floats) -> None:
    """Put a point's stationary variables where the formulas read them."""
    planes = classes.stationary[WORKING]
    first = classes.densities.shape[0]
    for variable in range(planes.shape[0]):
        for j in range(classes.size):
            planes[variable, j] = point[first + variable * classes.size + j]


@helper
def _advance(classes: PatchClasses, length: int, point: Floats) -> bool:
    """Move a point on by one generation. If that fails, it becomes infinite or NaN."""
    species_count = classes.densities.shape[0]
    planes = classes.stationary[WORKING]
    _load(classes, point)
    next_totals = classes.viable[1]
    bounded = step_by_nodes(classes, point, next_totals)
    if not bounded:
        bounded = step(classes, point)
        for species in range(species_count):
            next_totals[species] = total_of(classes, species)
    ending = math.inf if bounded else math.nan
    for species in range(species_count):
        point[species] = next_totals[species]
        bounded &= point[species] <= CEILING
        if point[species] == math.inf:
            ending = math.inf
    for variable in range(planes.shape[0]):
        for j in range(classes.size):
            point[species_count + variable * classes.size + j] = planes[variable, j]
    if not bounded:
        for index in range(point.size):
            point[index] = ending
    classes.bindings[STEP] = (classes.bindings[STEP] + 1) % length
    return bounded


@kernel
def follow(
    classes: PatchClasses,
    length: int,
    stride: int,
    weather: Floats,
    exposed: Integers,
    floors: Floats,
    point: Floats,
    out: Floats,
) -> None:
    """Move a point on, and copy as much of it as fits into a row of `out` every `stride` steps.

    `weather` has a factor for each row, or is empty. A total at its floor becomes 0.
    """
    bounded = point[0] <= CEILING
    for row in range(out.shape[0]):
        for _ in range(stride):
            if bounded:
                bounded = _advance(classes, length, point)
            for species in range(floors.size):
                if weather.size and exposed[species]:
                    point[species] *= weather[row]
                if point[species] <= floors[species]:
                    point[species] = 0.0
        for index in range(out.shape[1]):
            out[row, index] = point[index]


@kernel
def hold(
    classes: PatchClasses, length: int, steps: int, points: Floats, scratch: Floats, peaks: Floats
) -> None:
    """Hold each point's totals while time passes, so that its states and lags adjust to them.

    `peaks` is raised to the greatest total of each species that the formulas give on the way.
    """
    first_step = classes.bindings[STEP]
    for index in range(points.shape[0]):
        point = points[index]
        classes.bindings[STEP] = first_step
        for _ in range(steps):
            for variable in range(point.size):
                scratch[variable] = point[variable]
            if not _advance(classes, length, scratch):
                continue
            for species in range(peaks.size):
                peaks[species] = max(peaks[species], scratch[species])
            for variable in range(peaks.size, point.size):
                point[variable] = scratch[variable]


@helper
def _multiply_by_jacobian(
    classes: PatchClasses, slopes: Slopes, matrix: Floats, product: Floats
) -> None:
    """Write the Jacobian times `matrix` into `product`, from the local slopes and responses."""
    species_count = classes.densities.shape[0]
    variables = species_count + classes.stationary.shape[1]
    size = classes.size
    for column in range(matrix.shape[1]):
        for row in range(matrix.shape[0]):
            product[row, column] = 0.0
        for j in range(size):
            for via in range(variables):
                # How far this column of the matrix moves one variable of this class.
                change = 0.0
                if via < species_count:
                    for total in range(species_count):
                        change += slopes.response[via, total, j] * matrix[total, column]
                else:
                    change = matrix[species_count + (via - species_count) * size + j, column]
                if change == 0.0:  # the local slope may be infinite at a density of 0
                    continue
                for output in range(variables):
                    effect = slopes.local[output * variables + via, j] * change
                    if output < species_count:
                        product[output, column] += classes.counts[j] * effect
                    else:
                        row = species_count + (output - species_count) * size + j
                        product[row, column] += effect


@helper
def _carry(
    classes: PatchClasses,
    slopes: Slopes,
    slope_bindings: Integers,
    length: int,
    point: Floats,
    matrix: Floats,
    scratch: Floats,
) -> None:
    """Move a point on by one generation, and multiply a matrix by the Jacobian there."""
    slope_bindings[STEP] = classes.bindings[STEP]
    _load(classes, point)
    fill_responses(classes, slopes.response, point[: classes.densities.shape[0]])
    apply_to_row(
        classes, slopes.code, slopes.coefficients, slope_bindings, classes.densities, slopes.local
    )
    _multiply_by_jacobian(classes, slopes, matrix, scratch)
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            matrix[row, column] = scratch[row, column]
    _advance(classes, length, point)


@kernel
def linearise(
    classes: PatchClasses,
    slopes: Slopes,
    slope_bindings: Integers,
    length: int,
    stride: int,
    points: Floats,
    matrices: Floats,
    scratch: Floats,
) -> None:
    """Move each point on by `stride` generations, and multiply its matrix by their Jacobians.

    Each point begins at the step after the last of the point before it.
    """
    for index in range(points.shape[0]):
        for _ in range(stride):
            _carry(classes, slopes, slope_bindings, length, points[index], matrices[index], scratch)


@kernel
def disturb(
    classes: PatchClasses,
    slopes: Slopes,
    slope_bindings: Integers,
    length: int,
    points: Floats,
    kept: Floats,
    disturbance: Floats,
    scratch: Floats,
    growths: Floats,
) -> None:
    """Carry a disturbance through the period that follows each point, and note each factor.

    The disturbance is a matrix of one column. `kept` is 0 for variables that it must leave alone.
    """
    for index in range(points.shape[0]):
        for _ in range(length):
            _carry(classes, slopes, slope_bindings, length, points[index], disturbance, scratch)
        size = 0.0
        for row in range(kept.size):
            size = math.hypot(size, kept[row] * disturbance[row, 0])
        growths[index] = size
        for row in range(kept.size):
            disturbance[row, 0] *= kept[row] / size if size > 0.0 else 0.0
