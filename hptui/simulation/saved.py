"""All that is needed to go on with a run from one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hptui.analysis.outcomes.table_forecast import ForecastState
from hptui.analysis.outcomes.timescale import IN_GENERATIONS, Timescale
from hptui.analysis.outcomes.verdict import LowestTotals
from hptui.models.protocol import Floats, State, Totals
from hptui.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Saved:
    """A simulation at one moment. Species are given by their numbers.

    Attributes:
        scenario: The scenario as it began, with all its events.
        state: The model's densities and its latest record.
        events_done: How many of the scenario's events have been applied.
        calm_since: The step from which the patches have differed by less than the limit.
        ended: Whether extinction or divergence has ended the model.
        attractor_from: The totals from which the aggregated model's attractor is found.
        samples: The first species in some patches, in the latest generations.
        lost: The step at which each absent species fell to zero.
        lows: The lowest total of each living species, and its step.
        versions: The versions of hptui that brought it this far; empty for this one.
        forecast: The running forecast, if the run made one.
        forecast_columns: Whether its table has them. A run that began without goes on without.
        rounded_away: Each species that round-off lost, with the subtraction that did it.
        notes: What its models have had to say, at the start and after events.
        is_parting: Whether a nudged copy has shown that the calm patches would come apart.
        timescale: The stretches of rows that were chosen at its start.
    """

    scenario: Scenario
    state: State
    events_done: int
    calm_since: int | None
    ended: bool
    attractor_from: Totals
    samples: Sequence[Floats] = ()
    lost: Mapping[int, int] = field(default_factory=dict)
    lows: LowestTotals = field(default_factory=dict)
    versions: tuple[str, ...] = ()
    forecast: ForecastState | None = None
    forecast_columns: bool = True
    rounded_away: tuple[tuple[int, str], ...] = ()
    notes: tuple[str, ...] = ()
    is_parting: bool = False
    timescale: Timescale = IN_GENERATIONS  # not from a factory, so that an old pickle finds it
