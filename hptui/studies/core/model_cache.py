"""Setting a small model up takes longer than a short run, so each thread uses its last again."""

import threading
from typing import cast

from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.models.protocol import Model
from hptui.models.spaces.patch_model import PatchModel
from hptui.scenarios.scenario import Scenario
from hptui.simulation import Simulation

_MOST_PATCHES = 10_000
_thread = threading.local()


def simulation_of(scenario: Scenario) -> Simulation:
    """Start a simulation without distances, on this thread's spare model if that fits."""
    spare: PatchModel | None = vars(_thread).pop("spare", None)
    if spare is None or not spare.can_restart(scenario):
        return Simulation(scenario, distances=False)
    spare.restart(scenario)
    return Simulation(scenario, distances=False, model=cast(Model, spare))


def keep(simulation: Simulation) -> None:
    """Keep the model of a simulation that the caller is done with, for the next one."""
    model = simulation.model
    if not isinstance(model, PatchModel) or simulation.scenario.events:
        return
    # Huge numbers may linger in the scratch space of a run that diverged.
    if model.ended and simulation.outcome == DIVERGED:
        return
    if model.fields()[0].size <= _MOST_PATCHES:
        _thread.spare = model
