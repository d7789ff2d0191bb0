"""Warning that a measured run is no longer the system that the user asked about."""

from hptui.scenarios.clock import moment_in_words
from hptui.simulation import Simulation


def hidden_losses(simulation: Simulation) -> list[str]:
    """Warn of each species that a run lost and went on without."""
    if simulation.ended:
        return []
    return [
        f"The population of {name} died out at {moment_in_words(simulation.scenario, step)}, "
        "and the run went on without it."
        for name, step in simulation.lost.items()
    ]
