"""The Python API. A table is a dict of NumPy arrays, which pandas.DataFrame accepts."""

from hptui.api.arguments import Source as Source
from hptui.api.correlations import correlate as correlate
from hptui.api.correlations import correlate_sites as correlate_sites
from hptui.api.correlations import correlate_table as correlate_table
from hptui.api.fits import Fit as Fit
from hptui.api.fits import fit as fit
from hptui.api.invasions import spread as spread
from hptui.api.runs import Run as Run
from hptui.api.runs import Table as Table
from hptui.api.runs import run as run
from hptui.api.runs import scenario as scenario
from hptui.api.survival import persistence as persistence
from hptui.api.tables import bifurcation as bifurcation
from hptui.api.tables import equilibria as equilibria
from hptui.api.tables import stability as stability
from hptui.api.tables import sweep as sweep
from hptui.api.tables import threshold as threshold
from hptui.api.timescales import wavelets as wavelets
from hptui.api.travelling import waves as waves
from hptui.scenarios.scenario import Scenario as Scenario
from hptui.studies.design.axes import Vary as Vary
