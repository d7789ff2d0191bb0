"""What the correlation view says of runs unlike the presets."""

from types import SimpleNamespace

import numpy as np

import hptui
from hptui.tui.panes.correlation import _estimate


def test_a_run_that_diverged_is_not_called_extinct():
    assert _estimate(SimpleNamespace(ended=True, outcome="diverged")).label == "diverged"
    assert _estimate(SimpleNamespace(ended=True, outcome="hosts-extinct")).label == "extinct"


def test_the_curve_is_of_a_species_that_is_left():
    scenario = hptui.scenario("hyperparasitoid", size=12)
    tape = np.random.default_rng(0).uniform(1, 2, (60, 3, 12, 12))
    tape[:, 0] = 0
    snapshot = SimpleNamespace(
        ended=False,
        recent_fields=list(tape),
        current=scenario,
        crop=(0, 0),
        habitable=None,
        frame_stride=1,
    )
    [chart] = _estimate(snapshot).charts
    assert chart.y_label == "SCF of wasps"
