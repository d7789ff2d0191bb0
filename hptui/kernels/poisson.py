"""Exact Poisson counts in place of their means, eight at a time.

Patches queue by method, so that vectors stay full. A count depends only on its mean, the seed,
the generation, the species and the patch.
"""

import math

from hptui.kernels.bundles import Bundle
from hptui.kernels.compiling import helper, inline, kernel
from hptui.kernels.elementary import WIDTH
from hptui.kernels.lanes import (
    Floats,
    Lanes,
    address_of,
    any_greater,
    exp_and_expm1,
    floor,
    fma,
    larger,
    load,
    load_one,
    magnitude,
    positive_log,
    smaller,
    splat,
    sqrt,
    store,
    store_one,
    where_greater,
)
from hptui.kernels.philox import uniforms

_QUEUE = 512
_SMALL = 10.0  # the rejection method's hat holds from here up
_ENDLESS = 1e200  # a run has diverged long before, and a larger mean is left alone
# Rows of the scratch: a queue is its means and then their patches.
_SMALL_QUEUE, _LARGE_QUEUE, _FIRST, _SECOND = 0, 2, 4, 5
SCRATCH = 6, _QUEUE + WIDTH
_ROW = 8 * SCRATCH[1]
# A little above Hörmann's own hat, which the probabilities pierce in places.
HAT_MARGIN = 1.01


class Chance(Bundle):
    """The seed, and how the fields lie in memory."""

    seed: int
    species: int
    rows: int
    columns: int
    pitch: int  # of a row, in values
    scratch: Floats


@inline
def by_inversion(mean: Lanes, uniform: Lanes) -> Lanes:
    """How many of P(X > 0), P(X > 1), ... exceed `uniform`; tiny chances keep their digits."""
    exactly, tail = exp_and_expm1(0.0 - mean)
    tail, count, k = 0.0 - tail, splat(0.0), 0.0
    lost = tail * 2.0**-50  # what rounding may leave of the tail
    uniform = where_greater(tail, uniform, where_greater(uniform, lost, uniform, lost), 1.0)
    while any_greater(tail, uniform) and k < 64.0:
        for _ in range(4):
            count, k = count + where_greater(tail, uniform, 1.0, 0.0), k + 1.0
            exactly = exactly * (mean * (1.0 / k))
            tail = tail - exactly
    return count


@inline
def squared_probability(mean: Lanes, gap: Lanes) -> Lanes:
    """P(X = mean + gap) squared, by Stirling's series at a count 8 higher, and back down.

    It is written in the gap, as by Loader (2000), so that nothing cancels at a large mean.
    """
    per_mean, above, gap = 1.0 / mean, mean + (gap + 8.0), gap + 8.0
    x, per_count = gap * per_mean, 1.0 / above
    back, series = splat(1.0), splat(0.0)
    for step in range(8):
        back = back * ((above - float(step)) * per_mean)
        series = fma(series, 0.0 - x, 1.0 / ((8 - step) * (9 - step)))
    far = above * positive_log(above * per_mean) - gap
    deviance = where_greater(magnitude(x), 1 / 64, far, gap * x * series)
    square = per_count * per_count
    stirling = fma(fma(square, -691 / 360360, 1 / 1188), square, -1 / 1680)
    stirling = fma(fma(fma(stirling, square, 1 / 1260), square, -1 / 360), square, 1 / 12)
    exponential = exp_and_expm1(fma(stirling, per_count, deviance) * -2.0)[0]
    return exponential * (back * back) * (per_count * (0.5 / math.pi))


@inline
def propose(mean: Lanes, uniform: Lanes) -> tuple[Lanes, Lanes]:
    """Hörmann's (1993) transformed rejection: a count less the mean, and the hat's height there."""
    b = fma(sqrt(mean), 2.53, 0.931)
    a, centred = fma(b, 0.02483, -0.059), uniform - 0.5
    per_edge, part = 1.0 / (0.5 - magnitude(centred)), mean - floor(mean)
    gap = floor(fma(fma(a + a, per_edge, b), centred, part + 0.43)) - part
    area = fma(b - 3.4, 1.1239 * HAT_MARGIN, 1.1328 * HAT_MARGIN)
    return gap, area / (fma(a, per_edge * per_edge, b) * (b - 3.4))


@helper
def _serve(
    chance: Chance, field: int, generation: int, species: int, queue: int, waiting: int
) -> None:
    """Draw for a queue. Those that are rejected stay in it, and try again with new numbers."""
    scratch, attempt = address_of(chance.scratch), 0
    means, first, second = scratch + queue * _ROW, scratch + _FIRST * _ROW, scratch + _SECOND * _ROW
    per_row, padding = 1.0 / chance.columns, chance.pitch - chance.columns
    while waiting:
        store(means + 8 * waiting, splat(0.0 if queue == _SMALL_QUEUE else _SMALL))
        # Short loops let the processor overlap one vector with the next.
        for at in range(0, 8 * waiting, 8 * WIDTH):
            stream = species + 256 * attempt
            one, other = uniforms(chance.seed, generation, stream, load(means + _ROW + at))
            store(first + at, one)
            store(second + at, other)
        for at in range(0, 8 * waiting, 8 * WIDTH):
            if queue == _SMALL_QUEUE:
                fine = fma(load(second + at), 2.0**-52, load(first + at) - 2.0**-53)
                store(first + at, by_inversion(load(means + at), fine))
            else:
                gap, hat = propose(load(means + at), load(first + at))
                store(first + at, gap)
                store(second + at, hat * load(second + at))
        for at in range(0, 8 * waiting * (queue == _LARGE_QUEUE), 8 * WIDTH):
            mean, gap, height = load(means + at), load(first + at), load(second + at)
            chance_of = squared_probability(mean, gap)
            store(first + at, where_greater(chance_of, height * height, mean + gap, -1.0))
        kept = 0
        for at in range(0, 8 * waiting, 8):
            count, patch = load_one(first + at), load_one(means + _ROW + at)
            store_one(field + 8 * (int(patch) + int((patch + 0.5) * per_row) * padding), count)
            store_one(means + 8 * kept, load_one(means + at))
            store_one(means + _ROW + 8 * kept, patch)
            kept += count < 0.0
        waiting, attempt = kept, attempt + 1


@kernel
def draw(chance: Chance, fields: int, generation: int, top: int, bottom: int) -> None:
    """Replace the means in some rows of every species, from the address `fields`, by counts."""
    queues = address_of(chance.scratch)
    for species in range(chance.species):
        field = fields + 8 * species * chance.rows * chance.pitch
        row, column, small, large = top, 0, 0, 0
        while row < bottom:
            stop = smaller(chance.columns, column + _QUEUE - larger(small, large))
            start, patch = field + 8 * row * chance.pitch, float(row * chance.columns + column)
            for at in range(start + 8 * column, start + 8 * stop, 8):
                mean = load_one(at)
                # It joins both queues, and only the right one moves on: a branch would miss.
                for place in (8 * small, _LARGE_QUEUE * _ROW + 8 * large):
                    store_one(queues + place, mean)
                    store_one(queues + place + _ROW, patch)
                small += (mean > 0.0) & (mean < _SMALL)
                large += (mean >= _SMALL) & (mean < _ENDLESS)
                patch += 1.0
            row, column = (row + 1, 0) if stop == chance.columns else (row, stop)
            for queue, waiting in ((_SMALL_QUEUE, small), (_LARGE_QUEUE, large)):
                if row == bottom or waiting > _QUEUE - 64:
                    _serve(chance, field, generation, species, queue, waiting)
                    small, large = (0, large) if queue == _SMALL_QUEUE else (small, 0)
