"""What the charts need to know about a run, and the words that they use for it."""

import contextlib
import functools
from dataclasses import dataclass, field

import numpy as np

from hptui.analysis.outcomes.chart_forecast import Forecast, cached_aggregated_model, forecast
from hptui.analysis.outcomes.clock import Clock
from hptui.analysis.outcomes.history import History
from hptui.analysis.stability.phase_plane import GrowthCurve, PhasePlane, growth_curve_of, plane_of
from hptui.drawing.charts.differences import brief_value
from hptui.errors import ConvergenceError
from hptui.models.protocol import Floats, model_class_of
from hptui.models.records import RecordLayout, layout_of
from hptui.scenarios.events import Edit, Event, Stroke
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import baseline_notes
from hptui.scenarios.species import EQUATIONS
from hptui.simulation import Simulation

_FRAME_WORK = 1_000_000  # patch-steps that a frame may spend on its forecast
_SHORTEST_FORECAST = 5  # steps
_MOST_MARKS = 200
_LONGEST_MARK = 28  # characters


@functools.lru_cache(maxsize=2)
def _cached_portrait(
    model: str, values: tuple[tuple[str, object], ...]
) -> PhasePlane | GrowthCurve | None:
    """Work out what lies behind the totals in a phase portrait in continuous time."""
    scenario = Scenario(model, dict(values))
    aggregated = model_class_of(scenario).aggregate(scenario)
    with contextlib.suppress(ConvergenceError):
        return plane_of(aggregated) or growth_curve_of(aggregated)
    return None


def _mark_label(event: Event) -> str:
    """Name the first thing that an edit changes. Other events have no label."""
    if not isinstance(event, Edit) or not event.settings:
        return ""
    if EQUATIONS in event.settings:
        return EQUATIONS
    name, value = next(iter(event.settings.items()))
    label = f"{name}={brief_value(value)}"
    if len(label) > _LONGEST_MARK:
        return name
    return label


@dataclass(frozen=True)
class RunChartData:
    """What the charts need to know about a run so far.

    Attributes:
        scenario: The scenario as it began, with its events.
        current: The scenario after the edits made so far.
        history: The rows that the run has recorded.
        attractor: Totals on the aggregated model's attractor, with a column for each species.
        clock: The clock of the scenario as it is now.
        portrait: What the aggregated model's rates look like, if they can be drawn.
        by_correlation: Whether the verdict goes by correlation, so that V has no threshold.
        longest_forecast: The steps of forecast that one frame can afford. They are few where
            every patch differs.
        tabled_forecast: The steps after which the forecast in the run's table starts again.
    """

    scenario: Scenario
    current: Scenario
    history: History
    attractor: Floats | None
    clock: Clock
    portrait: PhasePlane | GrowthCurve | None
    by_correlation: bool
    longest_forecast: int
    tabled_forecast: int
    _forecasts: dict[int, Forecast] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def of(cls, simulation: Simulation, history: History) -> "RunChartData":
        """Gather the data from a simulation and the history that led up to it."""
        current = simulation.current
        clock = Clock(current)
        portrait = None
        if clock.is_continuous:
            portrait = _cached_portrait(current.model, tuple(current.values.items()))
        aggregated = cached_aggregated_model(current)
        step_cost = aggregated.cost if aggregated else 1
        return cls(
            scenario=simulation.scenario,
            current=current,
            history=history,
            attractor=simulation.attractor.points,
            clock=clock,
            portrait=portrait,
            by_correlation=simulation.by_correlation,
            tabled_forecast=simulation.forecast_rows,
            longest_forecast=history.stride * max(_FRAME_WORK // step_cost, _SHORTEST_FORECAST),
        )

    @property
    def plane(self) -> PhasePlane | None:
        """The aggregated model's phase plane, if it has two species in continuous time."""
        if isinstance(self.portrait, PhasePlane):
            return self.portrait
        return None

    @property
    def growth_curve(self) -> GrowthCurve | None:
        """The aggregated model's growth curve, if it has one species in continuous time."""
        if isinstance(self.portrait, GrowthCurve):
            return self.portrait
        return None

    @property
    def plots_growth(self) -> bool:
        """Whether its phase portrait is of a lone species' growth against its total."""
        return self.clock.is_continuous and len(self.scenario.species) == 1

    @property
    def takes_new_starts(self) -> bool:
        """Whether a point of the phase plane says enough to start the run from it."""
        return self.plane is not None and self.current.shape in ((1, 1), (1, 2))

    @property
    def stroke_steps(self) -> list[int]:
        """The step of each stroke of the brush."""
        return [event.generation for event in self.scenario.events if isinstance(event, Stroke)]

    def times(self, steps: int) -> Floats:
        """Return the time of each row within the latest `steps` steps."""
        return self.history.recent_steps[-self.history.rows_in(steps) :] * self.clock.step

    def totals(self, steps: int) -> Floats:
        """Return the totals in each row within the latest `steps` steps, by row and species."""
        return self.history.recent[-self.history.rows_in(steps) :, self.layout.totals]

    def forecast(self, steps: int) -> Forecast:
        """Return the forecast for the latest `steps` steps, which the charts of a frame share."""
        count = self.history.rows_in(steps)
        if count not in self._forecasts:
            self._forecasts[count] = forecast(self.scenario, self.current, self.history, count)
        return self._forecasts[count]

    def moment(self, step: int) -> str:
        """Write the time at a step."""
        return f"{self.scenario.time_of(step):,.12g}"

    def stretch(self, count: int) -> str:
        """Describe the latest `count` steps in words, such as `generations 51–100`."""
        clock = self.scenario.kind.clock
        last = self.history.last
        first = max(last - count + 1, self.history.first)
        if count <= self.history.recent_span:  # a thinned history begins at its next row
            first = int(self.history.recent_steps[-self.history.rows_in(count)])
        if first == last:
            return f"{clock} {self.moment(last)}"
        if not self.clock.is_continuous:
            clock += "s"
        return f"{clock} {self.moment(first)}–{self.moment(last)}"

    def forecast_label(self, count: int, *, roomy: bool) -> str:
        """Name the forecast for the latest `count` steps, or return "" if there is none to draw."""
        prediction = self.forecast(count)
        if np.isnan(prediction.totals[1:]).all():
            return ""
        if not self.has_only_baseline:
            name = "forecast"
        elif roomy:
            name = "if perfectly mixed"
        else:
            name = "baseline"
        if prediction.is_tabled:
            return f"{name} every {self.moment(self.tabled_forecast)}"
        label = f"{name} from {self.moment(prediction.first)}"
        if prediction.restarted and roomy:
            label += " and each stroke"
        return label

    @property
    def limit_label(self) -> str:
        """The words for the level that the measure of synchrony must stay below."""
        state = "synchrony" if self.current.kind.is_landscape else "fast equilibrium"
        return f"{state} below {self.current.limit:g}"

    @property
    def has_only_baseline(self) -> bool:
        """Whether the aggregated model is a mere well-mixed baseline for this run."""
        return bool(baseline_notes(self.current.values))

    @property
    def layout(self) -> RecordLayout:
        """Where each quantity stands in a row of the history."""
        return layout_of(self.scenario.species, self.scenario.states)

    @property
    def disparity(self) -> float:
        """The latest value of the measure of synchrony that is compared with the threshold."""
        return float(self.history.recent[-1, self.layout.disparity])

    @property
    def departure_name(self) -> str:
        """The name of the disparity.

        It is `V` where the departure is the variance itself, and `scaled` where it is measured
        in natural units.
        """
        latest = self.history.recent[-1]
        departure = latest[self.layout.departure]
        is_landscape = self.current.kind.is_landscape
        if self.current.counts_animals and is_landscape:
            name = "excess V"  # over what the draw of counts alone would give
        elif departure == latest[self.layout.variance]:
            name = "V"
        else:
            name = "departure"
        if is_landscape and self.disparity != departure:
            return f"scaled {name}"
        return name

    def marks(self) -> list[tuple[float, str]]:
        """Return the time and the label of each of the latest events that have happened."""
        return [
            (event.generation * self.clock.step, _mark_label(event))
            for event in self.scenario.events[-_MOST_MARKS:]
            if event.generation <= self.history.last
        ]
