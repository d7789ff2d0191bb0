"""The pairs of sites anywhere, by whichever method suits their number and layout."""

import numpy as np

from hptui.analysis.correlation.binned_pairs import MOST_SITES, ManyPairs
from hptui.analysis.correlation.pairs import LatticePairs, Pairs
from hptui.analysis.correlation.scattered_pairs import ScatteredPairs
from hptui.errors import InputError
from hptui.machine import require_memory
from hptui.measures.site_grid import grid_of
from hptui.models.protocol import Floats
from hptui.progress import Progress
from hptui.reading.field_data.series import FieldData

_FFT_FROM_SITES = 1200
_MOST_SITES_AT_ONCE = 6000  # more are correlated block by block
_BYTES_PER_VALUE = 80.0  # block by block
_BYTES_PER_PAIR = 30.0  # with every distance kept apart


def has_gaps(series: list[Floats]) -> bool:
    """Tell whether any species' series lack a value."""
    return any(np.isnan(values).any() for values in series)


def site_pairs(
    data: FieldData, second: Floats | None, estimator: str, overlap: int | None, progress: Progress
) -> Pairs:
    """Correlate every pair of sites.

    Args:
        data: The sites, with the first species' series.
        second: A second species' series (time, site), for a cross-correlation.
        estimator: One of `ESTIMATORS`.
        overlap: The fewest times that a pair must share.
        progress: Follows the blocks of pairs, where the sites are many.
    """
    first = data.values
    sites = len(data.places)
    series = [values for values in (first, second) if values is not None]
    if sites > _FFT_FROM_SITES and not has_gaps(series):
        grid = grid_of(data)
        if grid is not None:
            if second is not None:
                second = grid.row_by_row(second)
            first = grid.row_by_row(first)
            return LatticePairs(first, second, estimator, grid.present, grid.spacing)
    if not 2 <= sites <= MOST_SITES:
        raise InputError(
            f"{sites:,} sites: there must be from 2 to {MOST_SITES:,}, "
            "unless they lie on a square grid with no gaps"
        )
    purpose = f"correlating {sites:,} sites"
    if sites > _MOST_SITES_AT_ONCE:
        require_memory(_BYTES_PER_VALUE * first.size, purpose)
        return ManyPairs(
            series, estimator, data.places, latlon=data.latlon, overlap=overlap, progress=progress
        )
    require_memory(_BYTES_PER_PAIR * sites**2, purpose)
    return ScatteredPairs(
        first, second, estimator, data.places, latlon=data.latlon, overlap=overlap
    )
