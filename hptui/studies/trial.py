"""One run of a study, reduced to a row, and the rule that lets it stop early."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hptui.analysis import ripples
from hptui.analysis.equilibria import aggregated_model
from hptui.analysis.synchrony import SYNCHRONISED
from hptui.errors import InputError
from hptui.models.protocol import DEPARTURE, VARIANCE, Floats
from hptui.models.scenario import Scenario
from hptui.simulation import Simulation
from hptui.studies.engine import stop_if_cancelled

COLUMNS = (
    "outcome",
    "synchronised_at",
    "ended_at",
    "mean_hosts",
    "mean_parasitoids",
    "mean_variance",
    "simulated",
    "pairwise_correlation",
)
PATTERN_COLUMNS = (
    "pattern",
    "e_length",
    "zero_crossing",
    "scf_minimum",
    "regional_mean",
    "within_patch",
    "sccf_mode",
)
_LATE_SHARE = 5  # means are over the last fifth
_PATTERN_WINDOW = 200
_SAFETY = 1e-6
_SHORTEST_PROBE, _LONGEST_PROBE = 20_000, 200_000


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    steps: int
    early_stop: bool = True
    correlate: bool = False


class _EarlyStop:
    """Stops a synchronised lattice once no ripple could grow back to the threshold.

    The uniform state is followed to the horizon with the aggregated model. It must survive, every
    ripple on it must fade on average, and V must stay under a millionth of the threshold even
    after the largest surge met on the way has struck twice over.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        scenario = trial.scenario
        wanted = trial.early_stop and not trial.correlate and not scenario.events
        self._possible = wanted and ripples.has_uniform_state(scenario)
        self._safe_below: float | None = None

    def remainder(self, simulation: Simulation) -> Floats | None:
        """The totals of the remaining generations, if the lattice need not be simulated."""
        record, left = simulation.model.record, self._trial.steps - simulation.generation
        faint = _SAFETY * simulation.current.limit if self._safe_below is None else self._safe_below
        if not (self._possible and record[DEPARTURE] < faint and 0 < left <= _LONGEST_PROBE * 50):
            return None
        if simulation.outcome != SYNCHRONISED:
            return None
        twin = aggregated_model(simulation.current)
        length = max(left, _SHORTEST_PROBE)
        orbit = twin.orbit((record[0], record[1]), length)
        self._possible = len(orbit) == length
        if self._possible and self._safe_below is None:
            rate, surge = ripples.ripple_growth(
                simulation.current, twin.jacobians(orbit[:_LONGEST_PROBE])
            )
            # A surge of e**s in amplitude is e**(2 s) in variance.
            self._possible, self._safe_below = rate < 0, faint * float(np.exp(-4 * surge))
        return (
            orbit[:left] if self._possible and record[DEPARTURE] < (self._safe_below or 0) else None
        )


def _pattern_columns(simulation: Simulation, steps: int) -> dict[str, Any]:
    from hptui.studies.correlate import Settings, correlate_frames, window_frames

    try:
        report = correlate_frames(
            window_frames(simulation, steps, _PATTERN_WINDOW), simulation, Settings(resamples=0)
        )
    except InputError:  # too few patches for a curve; the rest of the row stands
        return {}
    scf = report.curves["hosts"].summary if "hosts" in report.curves else {}
    sccf = report.curves["cross"].summary if "cross" in report.curves else {}
    return {
        "pattern": report.pattern.label if report.pattern else None,
        **{name: scf.get(name) for name in ("e_length", "zero_crossing", "regional_mean")},
        "scf_minimum": scf.get("minimum"),
        "within_patch": sccf.get("within_patch"),
        "sccf_mode": sccf.get("mode"),
    }


def run_trial(trial: Trial) -> dict[str, Any]:
    simulation = Simulation(trial.scenario, distances=False)
    simulation.aim_at(trial.steps)
    early_stop = _EarlyStop(trial)
    late_from = trial.steps - max(trial.steps // _LATE_SHARE, 1)
    late_sums = np.zeros(3)
    # A fixed batch, so that sums and stops are the same on every engine.
    batch = int(np.clip(4e6 // simulation.patches, 10, 2000))
    before_window = None
    while simulation.generation < trial.steps and not simulation.ended:
        stop_if_cancelled()
        first = simulation.generation
        if trial.correlate and first <= max(trial.steps - _PATTERN_WINDOW, 0):
            before_window = simulation.save()
        rows = simulation.advance(min(batch, trial.steps - first))
        late_sums += rows[max(late_from - first, 0) :, [0, 1, VARIANCE]].sum(axis=0)
        if (rest := early_stop.remainder(simulation)) is not None:
            late_sums[:2] += rest[max(late_from - simulation.generation, 0) :].sum(axis=0)
            break

    clock = trial.scenario.time_of
    at = simulation.synchronised_at
    result = {
        "outcome": simulation.outcome,
        "synchronised_at": None if at is None else clock(at),
        "ended_at": clock(simulation.generation) if simulation.ended else None,
        "simulated": clock(simulation.generation),
        "pairwise_correlation": simulation.pairwise_correlation(),
    }
    if trial.steps and not simulation.ended:
        result |= zip(COLUMNS[3:6], (late_sums / (trial.steps - late_from)).tolist(), strict=True)
    if before_window is not None:
        result |= _pattern_columns(Simulation(before_window, distances=False), trial.steps)
    return result
