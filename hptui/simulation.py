"""One run: a model, its scenario's events, and the verdict so far.

Every command, the app and the Python API step a model through this class.
"""

import functools
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hptui.analysis import synchrony
from hptui.analysis.attractor import Attractor
from hptui.analysis.fragility import fragility_notes
from hptui.analysis.synchrony import Lows
from hptui.errors import DensityError
from hptui.models import counts
from hptui.models.geography import distances_from
from hptui.models.protocol import Floats, Model, State, Totals, implementation
from hptui.models.records import layout_of
from hptui.scenarios.events import Edit, Event, Stroke
from hptui.scenarios.scenario import Scenario, in_force_after
from hptui.scenarios.values import AUTO

CORRELATION_WINDOW, _CORRELATED_PATCHES = 1000, 400
_FEWEST_SAMPLES = 10
_BATCH_SECONDS, _LARGEST_BATCH = 0.05, 20_000


@dataclass(frozen=True)
class Saved:
    """A simulation at one moment."""

    scenario: Scenario
    state: State
    events_done: int
    calm_since: int | None
    ended: bool
    attractor_from: Totals
    samples: Sequence[Floats] = ()  # the first species in some patches, in the latest generations
    lost: Mapping[int, int] = field(default_factory=dict)  # when each absent species was lost
    lows: Lows = field(default_factory=dict)
    versions: tuple[str, ...] = ()  # of hptui, that brought it this far; empty for this one


def _painted(model: Model, stroke: Stroke, scenario: Scenario, number: int) -> Floats:
    """The model's fields after the scenario's event of this number."""
    fields = model.fields()
    if scenario.sites:
        touched = distances_from(scenario.sites, stroke.column)[None] <= stroke.radius
    else:
        down, across = np.ogrid[: fields.shape[1], : fields.shape[2]]
        touched = np.hypot(down - stroke.row, across - stroke.column) <= stroke.radius
    if model.habitable is not None:
        touched &= model.habitable
    for species, (removed, added) in enumerate(zip(stroke.remove, stroke.add, strict=True)):
        found = fields[species][touched]
        fields[species][touched] = (
            counts.stroked(found, removed, added, (number, species, scenario["seed"]))
            if scenario.counts_animals
            else found * (1 - removed) + added
        )
    return fields


@functools.lru_cache(maxsize=8)
def _spread_over(patches: int) -> Any:
    return np.linspace(0, patches - 1, min(patches, _CORRELATED_PATCHES)).astype(int)


class Simulation:
    def __init__(
        self,
        origin: Scenario | Saved,
        threads: int = 1,
        distances: bool = True,
        model: Model | None = None,
    ) -> None:
        """Start a scenario, or go on from a saved moment.

        Without `distances`, rows lack the distance to the aggregated attractor.
        A `model` stands at the scenario's start already.
        """
        saved = origin if isinstance(origin, Saved) else None
        self.scenario = origin.scenario if isinstance(origin, Saved) else origin
        self.layout = layout_of(self.scenario.species)
        self._threads, self._distances = threads, distances
        self._lost = dict(saved.lost) if saved else {}
        self.versions = saved.versions if saved else ()
        self.lows = dict(saved.lows) if saved else {}
        self._events_done = saved.events_done if saved else 0
        self.current = in_force_after(self.scenario, self.scenario.events[: self._events_done])
        self.model = model or implementation(self.current)(
            self.current, saved.state if saved else None, threads
        )

        self._first_notes, self.event_notes = self.model.notes, list[str]()
        self._attractor: Attractor | None = None
        self._batch = 1
        self._samples: deque[Floats] = deque(saved.samples if saved else (), CORRELATION_WINDOW)
        self._correlation: tuple[object, float | None] = None, None  # and when it was worked out
        self.sample_from = 0  # under noise, patches are sampled from this generation on
        if saved:
            self.model.ended = saved.ended
            self._calm_since, self._attractor_from = saved.calm_since, saved.attractor_from
        else:
            calm = self.model.record[self.layout.disparity] < self.current.limit
            self._calm_since = 0 if calm else None
            self._attractor_from = self.totals.copy()
            self._lost = dict.fromkeys(self.model.never_drawn, 0)

    @property
    def totals(self) -> Totals:
        return self.model.record[self.layout.totals]

    @property
    def lost(self) -> dict[str, int]:
        """The step at which each species that is now gone was lost, the earliest first."""
        if not self._lost:
            return {}
        viable = self.model.viable()
        in_order = sorted(self._lost.items(), key=lambda loss: loss[::-1])
        return {
            self.layout.species[species]: step for species, step in in_order if not viable[species]
        }

    @property
    def generation(self) -> int:
        return self.model.generation

    @property
    def notes(self) -> list[str]:
        return self.model.notes

    @property
    def all_notes(self) -> list[str]:
        """An event replaces the model and its notes; these are what every model had to say."""
        return [*self._first_notes, *self.event_notes]

    @property
    def warnings(self) -> list[str]:
        """What a user should know about the run so far."""
        return [] if self.model.ended else fragility_notes(self.current, self.lows)

    @property
    def patches(self) -> int:
        habitable, (rows, columns) = self.model.habitable, self.current.shape
        return rows * columns if habitable is None else int(habitable.sum())

    @property
    def ended(self) -> bool:
        """Whether extinction or divergence has ended it, and no event is about to change that."""
        return self.model.ended and self._next_event() != self.generation

    @property
    def by_correlation(self) -> bool:
        """Under noise V measures the weather's strength, so an auto verdict goes by correlation."""
        now = self.current
        return self.noisy and now.values[now.kind.limit] == AUTO and self.patches > 1

    @property
    def outcome(self) -> str:
        if self.model.ended:
            return synchrony.ending(self.layout.species, self.totals, self.model.floors, self._lost)
        return synchrony.PATTERNED if self.synchronised_at is None else synchrony.SYNCHRONISED

    @property
    def synchronised_at(self) -> int | None:
        """The first step of the calm stretch, or of the window over which patches correlate."""
        if self.model.ended:
            return None
        if self.by_correlation and self._window < _FEWEST_SAMPLES:
            return None
        if self.by_correlation and (correlation := self.pairwise_correlation()) is not None:
            in_step = correlation >= self.current["min-correlation"]
            return self.generation - self._window + 1 if in_step else None
        if self._calm_since is None:
            return None
        patches = self.patches if self.current.kind.limit == "threshold" else None
        totals, disparity = self.totals / self.model.units, self.model.record[self.layout.disparity]
        calm = synchrony.is_synchronised(
            self._calm_since, self.generation, totals, disparity, patches
        )
        return self._calm_since if calm else None

    @property
    def attractor(self) -> Attractor:
        if self._attractor is None:
            self._attractor = Attractor(self.model.aggregate(self.current), self._attractor_from)
        return self._attractor

    @property
    def noisy(self) -> bool:
        return bool(self.current.values.get("noise"))

    @property
    def _window(self) -> int:
        return min(self.generation - self.sample_from, len(self._samples))

    def pairwise_correlation(self) -> float | None:
        """Under noise, the mean correlation of the first species between some patches, lately."""
        if not self.noisy or self._window < _FEWEST_SAMPLES:
            return None
        if self._correlation[0] != (moment := (self.generation, self._window)):
            series = np.array(self._samples)[-self._window :]
            found = synchrony.mean_pairwise_correlation(series)
            if found is not None and self.current.counts_animals:
                found = counts.correlation_of_means(found, series)
            self._correlation = moment, found
        return self._correlation[1]

    def aim_at(self, until: int) -> None:
        """Sample patches only over the late part of a run of this length."""
        self.sample_from = until - min(CORRELATION_WINDOW, until // 2)

    def _rows(self, records: Floats) -> Floats:
        if not self._distances:
            return records
        return np.column_stack([records, self.attractor.distances(records[:, self.layout.totals])])

    def row(self) -> Floats:
        """The present record, with the distance if that is wanted."""
        return self._rows(self.model.record[None])[0]

    def _next_event(self) -> int | None:
        events = self.scenario.events
        return events[self._events_done].generation if self._events_done < len(events) else None

    def _apply(self, event: Event) -> None:
        record, limit, ended = self.model.record.copy(), self.current.limit, self.model.ended
        known, counted = self.model.notes, self.current.counts_animals
        if isinstance(event, Edit):
            self.current = self.current.with_values(event.settings)
            if not (record[self.layout.twin] > 0).all():  # a lost twin gets another chance
                record[self.layout.twin] = self.totals
            state = State(self.generation, self.model.fields(), record)
            if not self.noisy or counted != self.current.counts_animals:
                self._samples.clear()
        else:
            state = State(
                self.generation, _painted(self.model, event, self.current, self._events_done)
            )
            ended = False
        self.model = implementation(self.current)(self.current, state, self._threads)
        self.model.ended |= ended
        news = (note for note in self.model.notes if note not in known)
        self.event_notes += [f"After the event at {self.generation}: {note}" for note in news]

        disparity = self.model.record[self.layout.disparity]
        if self.current.limit < limit or disparity >= self.current.limit:
            self._calm_since = None
        self._attractor, self._attractor_from = None, self.model.record[self.layout.twin].copy()
        self._lost = synchrony.with_losses(
            self._lost,
            self.generation,
            record[self.layout.totals],
            self.totals[None],
            self.model.floors,
        )
        self._events_done += 1

    def _apply_due_events(self) -> None:
        while self._next_event() == self.generation:
            self._apply(self.scenario.events[self._events_done])

    def fields(self) -> Floats:
        """The densities now, after any events of this generation; its row comes before them."""
        self._apply_due_events()
        return self.model.fields()

    def forget_future(self) -> int:
        """Drop the events still to come, and return how many there were."""
        events = self.scenario.events
        self.scenario = replace(self.scenario, events=events[: self._events_done])
        return len(events) - self._events_done

    def intervene(self, event: Event) -> None:
        """Apply an event now and record it in the scenario, in place of any still to come."""
        event = replace(event, generation=self.generation)
        checked = self.current.with_events((event,)).events
        self._apply(checked[0])
        past = self.scenario.events[: self._events_done - 1]
        self.scenario = replace(self.scenario, events=past + checked)

    def _sample(self) -> None:
        first, habitable = self.model.fields()[0], self.model.habitable
        values = first.flat if habitable is None else first[habitable]
        self._samples.append(values[_spread_over(len(values))])

    def _step_to(self, stop: int) -> Floats:
        first, before, layout = self.generation + 1, self.totals, self.layout
        records = self.model.advance(stop - self.generation)
        self._calm_since = synchrony.calm_since(
            self._calm_since, first, records[:, layout.disparity], self.current.limit
        )
        if len(records) and (self.model.ended or self._lost or len(layout.species) > 2):
            self._lost = synchrony.with_losses(
                self._lost, first, before, records[:, layout.totals], self.model.floors
            )
        if len(records):
            totals = records[:, layout.totals]
            self.lows = synchrony.with_lows(self.lows, first, totals, self.model.floors)
        if self.noisy and self.generation > self.sample_from and not self.model.fault:
            self._sample()
        return self._rows(records)

    def advance(self, steps: int) -> Floats:
        """The rows of the next steps; fewer if the run ends.

        After a DensityError, which holds the rows before it, the fields are spoilt.
        """
        target = self.generation + steps
        batches = [np.empty((0, self.layout.width + self._distances))]
        while self.generation < target and not (self.ended or self.model.fault):
            self._apply_due_events()
            stop = min(target, self._next_event() or target)
            if self.noisy:
                stop = min(stop, max(self.sample_from, self.generation + 1))
            batches.append(self._step_to(stop))
        rows = batches[-1] if len(batches) <= 2 else np.concatenate(batches)
        if self.model.fault:
            error = DensityError(self.model.fault)
            error.rows = rows
            raise error
        return rows

    def stream(self, until: int) -> Iterator[Floats]:
        """Rows up to a generation, in batches short enough for the caller to stay responsive."""
        while self.generation < until and not self.ended:
            steps = min(self._batch, until - self.generation)
            began = time.perf_counter()
            rows = self.advance(steps)
            fitting = steps * _BATCH_SECONDS / max(time.perf_counter() - began, 1e-6)
            if steps == self._batch or fitting < steps:
                self._batch = int(max(min(fitting, 16 * self._batch, _LARGEST_BATCH), 1))
            yield rows

    def run_to(self, until: int) -> None:
        for _ in self.stream(until):
            pass

    def save(self) -> Saved:
        return Saved(
            self.scenario,
            self.model.save(),
            self._events_done,
            self._calm_since,
            self.model.ended,
            self._attractor_from,
            tuple(self._samples),
            self._lost,
            self.lows,
            self.versions,
        )
