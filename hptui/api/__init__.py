"""The Python API. A table is a dict of NumPy arrays, which pandas.DataFrame accepts."""

from hptui.api.arguments import Source
from hptui.api.correlations import correlate, correlate_sites, correlate_table
from hptui.api.fits import Fit, fit
from hptui.api.invasions import spread
from hptui.api.runs import Run, Table, run, scenario
from hptui.api.survival import persistence
from hptui.api.tables import bifurcation, equilibria, stability, sweep, threshold
from hptui.api.travelling import waves
from hptui.scenarios.scenario import Scenario
from hptui.studies.design.axes import Vary

__all__ = [
    "Fit",
    "Run",
    "Scenario",
    "Source",
    "Table",
    "Vary",
    "bifurcation",
    "correlate",
    "correlate_sites",
    "correlate_table",
    "equilibria",
    "fit",
    "persistence",
    "run",
    "scenario",
    "spread",
    "stability",
    "sweep",
    "threshold",
    "waves",
]
