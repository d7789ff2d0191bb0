"""Running a scenario, and measuring the wave in its last generations."""

from hptui.analysis.outcomes.in_step import ending_words
from hptui.analysis.waves.measurement import FEWEST_TIMES, MOST_TIMES, Wave
from hptui.analysis.waves.motion import Motion
from hptui.errors import InputError
from hptui.machine import cores
from hptui.measures.lost_species import hidden_losses
from hptui.measures.site_grid import distance_unit
from hptui.measures.species import one_species
from hptui.measures.waves.advice import about_trend_in_run
from hptui.measures.waves.result import TIME_UNIT, Waves, motion_in_run
from hptui.measures.window import MOST_STEPS, measured_run, open_in_window, window_frames
from hptui.models.geography import places_of
from hptui.models.protocol import Floats
from hptui.progress import Progress
from hptui.scenarios.clock import duration, moment_in_words
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole
from hptui.simulation import Simulation

_TREND_REMEDY = (
    "raise {length} to let the run settle, or export it with `hptui run`, and measure "
    "the export with its logs detrended"
)


def _placed(motion: Motion, clock: Floats, scenario: Scenario) -> Waves:
    """Put a measurement on the scenario's lattice, or at the sites of its network."""
    sites = scenario.sites
    if not sites:
        return Waves(motion, clock, shape=scenario.shape)
    return Waves(
        motion,
        clock,
        places=places_of(sites),
        names=list(sites.names),
        latlon=sites.latlon,
        unit=distance_unit(latlon=sites.latlon),
    )


def run_waves(
    scenario: Scenario,
    generations: int,
    window: int,
    *,
    species: str,
    shuffles: int,
    progress: Progress,
    time: str | None = None,
) -> Waves:
    """Run a scenario, and measure one species' wave in its last `window` frames.

    With rates it runs for `time`.
    """
    if scenario.kind.picture == "patches":
        raise InputError("two patches cannot hold a wave; try the waves preset")
    run = measured_run(scenario, generations, time)
    scenario, until, stride = run
    window = whole("window", window, FEWEST_TIMES, MOST_STEPS)
    if until < FEWEST_TIMES * stride:
        raise InputError(f"a wave needs {duration(scenario, FEWEST_TIMES * stride)} or more")
    index = one_species(species, scenario.species)

    simulation = Simulation(scenario, cores(), distances=False)
    frames = window_frames(simulation, until, window, progress, stride)
    clock = run.clock(window)
    if frames is None:
        ending = "the run " + ending_words(
            simulation.outcome, moment_in_words(scenario, simulation.generation)
        )
        return Waves(Motion(Wave(ending)), clock)
    motion = motion_in_run(
        frames, simulation, index, shuffles=shuffles, seed=scenario["seed"], stride=stride
    )

    result = _placed(motion, clock, scenario)
    if has_rates(scenario.values):
        result.time_unit = TIME_UNIT
    measured = clock[-MOST_TIMES:]
    first_measured = until - (len(measured) - 1) * stride
    result.notes.append(
        f"This was measured on the logarithm of {scenario.species[index]}, over "
        f"{run.describe(measured)}."
    )
    result.place_on_map(scenario)
    layers = dict(zip(scenario.species, frames, strict=True))
    result.suggest_moving_species(layers, open_in_window(frames, simulation))
    result.losses = hidden_losses(simulation)
    result.warnings += result.losses
    remedy = _TREND_REMEDY.format(length=run.length_flag)
    result.warnings += about_trend_in_run(motion.wave, frames[index], clock, remedy)
    if window * stride > until:
        result.warnings.append(
            f"--window {window:,} is longer than the run, so the transient is included; raise "
            f"{run.length_flag} or lower --window."
        )
    if any(first_measured <= event.generation < until for event in scenario.events):
        result.warnings.append(
            "Events fall within the window, so it mixes what came before and after."
        )
    return result
