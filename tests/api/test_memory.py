"""How much memory a run from Python takes, counted in copies of its densities."""

import tracemalloc

import hptui


def test_a_run_peaks_at_four_copies_of_its_densities():
    """The model has two, the result has its last fields, and `figure` needs the last moment."""
    hptui.run(hptui.scenario(size=8, start="random"), 2)  # which loads the compiled code
    tracemalloc.start()
    try:
        hptui.run(hptui.scenario(size=600, start="random"), 2)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak / (2 * 600**2 * 8) < 4.5
