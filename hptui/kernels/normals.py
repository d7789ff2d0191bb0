"""Normal draws for the weather."""

from hptui.kernels.compiling import kernel
from hptui.kernels.elementary import WIDTH
from hptui.kernels.lanes import BYTES, Floats, address_of, fma, lane_sum, load, splat


@kernel
def mix_sites(factor: Floats, white: Floats, fields: Floats) -> None:
    """Multiply each row of `white` by a lower triangular factor."""
    for site in range(factor.shape[0]):
        weights, whole = address_of(factor[site]), (site + 1) // WIDTH * WIDTH
        for row in range(white.shape[0]):
            draws, sums = address_of(white[row]), splat(0.0)
            for at in range(0, 8 * whole, BYTES):
                sums = fma(load(weights + at), load(draws + at), sums)
            total = lane_sum(sums)
            for other in range(whole, site + 1):
                total += factor[site, other] * white[row, other]
            fields[row, site] = total
