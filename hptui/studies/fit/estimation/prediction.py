"""Counts drawn from a fitted model: over the times of the data, and beyond them."""

from hptui.models.protocol import Floats
from hptui.studies.fit.estimation.results import Band, Estimate


def simulate_counts(fit: Estimate, replicates: int, seed: int) -> Floats:
    """Draw data sets like the real one, with its gaps, from the estimated first state.

    Returns:
        Counts shaped (replicate, counted species, time, site of the data).
    """
    raise NotImplementedError


def forecast(fit: Estimate, steps: int, seed: int) -> Band:
    """Forecast the counts at the next times.

    The limits allow for weather, counting, and the doubt about the last state and the parameters.
    """
    raise NotImplementedError
