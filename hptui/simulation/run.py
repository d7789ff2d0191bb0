"""One run: a model, its scenario's events, and the loop that drives them."""

import functools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hptui.analysis.outcomes import verdict
from hptui.analysis.outcomes.in_step import InStep
from hptui.analysis.outcomes.table_forecast import ForecastError, RunningForecast
from hptui.analysis.outcomes.timescale import Timescale, timescale_of
from hptui.analysis.patterns.parting import would_part
from hptui.analysis.stability.attractor import Attractor
from hptui.analysis.stability.uniform_state import uniform_state_notes
from hptui.errors import DensityError
from hptui.models.protocol import AggregatedModel, Floats, Model, State, Totals, model_class_of
from hptui.models.records import layout_of
from hptui.scenarios.clock import event_moment
from hptui.scenarios.edits import in_force_after, series_end
from hptui.scenarios.events import Edit, Event
from hptui.scenarios.parameters import has_rates, is_judged_by_correlation, is_noisy
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import EQUATIONS
from hptui.simulation import synchrony
from hptui.simulation.events import (
    habitat_change,
    have_same_variables,
    notes_on_patches_kept_closed,
    state_after_edit,
    state_after_stroke,
    stationary_after_event,
)
from hptui.simulation.losses import LossRecord
from hptui.simulation.observers import Observer
from hptui.simulation.sampling import PatchSamples
from hptui.simulation.saved import Saved

# A batch lasts about this long, so that whoever drives the run stays responsive.
_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 20_000
_MOST_BATCH_GROWTH = 16


class Simulation:
    """A model that is stepped through its scenario's events, and judged on the way.

    Attributes:
        scenario: The scenario as it began, with all its events.
        current: The scenario with the values that are now in force.
        model: The model of `current`. Each event replaces it.
        layout: Where each quantity stands in a row.
        calm_since: The step from which the patches have differed by less than the limit.
        is_parting: Whether a nudged copy has shown that they would come apart again.
        lows: The lowest total of each living species, and its step.
        samples: Some patches over the latest generations, where chance moves them.
        versions: The versions of hptui that brought a saved run this far.
    """

    def __init__(
        self,
        origin: Scenario | Saved,
        threads: int = 1,
        *,
        distances: bool = True,
        model: Model | None = None,
    ) -> None:
        """Start a scenario, or go on from a saved moment.

        Args:
            origin: The scenario or the saved moment.
            threads: How many threads the model may use.
            distances: Whether rows hold the distance to the aggregated attractor and the
                forecast. If not, patches are also correlated only if the verdict needs it.
            model: A model that already stands at the scenario's start, to save building one.
        """
        self._threads = threads
        self._distances = distances
        self._attractor: Attractor | None = None
        self._uniform_notes: list[str] | None = None
        self._forecast: RunningForecast | None = None
        self._batch = 1
        if isinstance(origin, Saved):
            self._resume(origin)
        else:
            self._start(origin, model)
        if distances and self._forecast is None:
            self._forecast = RunningForecast.starting(
                self.generation, self.totals, self.model.aggregated_point(), self.forecast_rows
            )

    def _start(self, scenario: Scenario, model: Model | None) -> None:
        self.scenario = scenario
        self.layout = layout_of(scenario.species, scenario.states)
        self._events_done = 0
        self.current = in_force_after(scenario, ())
        self.model = model or self._build_model(None)
        self.versions: tuple[str, ...] = ()
        self.lows: dict[int, tuple[float, int]] = {}
        # Samples and forecasts keep to it whatever is edited, so as to stay evenly spaced.
        self._first_timescale = self.timescale
        self.samples = PatchSamples(self._first_timescale)
        self.is_parting = False
        self.calm_since: int | None = None
        if self.model.record[self.layout.disparity] < self.current.limit:
            self.calm_since = 0
        self._attractor_from = self.totals.copy()
        self._forecast_columns = True
        self._notes = list(self.model.notes)
        self._losses = LossRecord(dict.fromkeys(self.model.never_drawn, 0))
        self._await_releases()

    def _resume(self, saved: Saved) -> None:
        self.scenario = saved.scenario
        self.layout = layout_of(saved.scenario.species, saved.scenario.states)
        self._events_done = saved.events_done
        self.current = in_force_after(saved.scenario, self.past_events)
        self.model = self._build_model(saved.state)
        self.model.ended = saved.ended
        self.versions = saved.versions
        self.lows = dict(saved.lows)
        self._first_timescale = saved.timescale
        self.samples = PatchSamples(self._first_timescale, saved.samples)
        self.is_parting = saved.is_parting
        self.calm_since = saved.calm_since
        self._attractor_from = saved.attractor_from
        self._forecast_columns = saved.forecast_columns
        self._losses = LossRecord(saved.lost, saved.rounded_away)
        if self._distances and saved.forecast:
            self._forecast = RunningForecast(saved.forecast, self.forecast_rows)
        # The model repeats its notes, which a saved note may hold after a word on its event.
        self._notes = list(saved.notes)
        for note in self.model.notes:
            if not any(known.endswith(note) for known in saved.notes):
                self._notes.append(note)

    def _build_model(self, state: State | None) -> Model:
        return model_class_of(self.current)(self.current, state, self._threads)

    def save(self) -> Saved:
        """Return the present moment, from which another simulation can go on."""
        return Saved(
            scenario=self.scenario,
            state=self.model.save(),
            events_done=self._events_done,
            calm_since=self.calm_since,
            ended=self.model.ended,
            attractor_from=self._attractor_from,
            samples=tuple(self.samples.series),
            lost=self._losses.fell_at,
            lows=self.lows,
            versions=self.versions,
            forecast=self._forecast.save() if self._forecast else None,
            forecast_columns=self._forecast_columns,
            rounded_away=tuple(self._losses.rounded_away.items()),
            notes=tuple(self._notes),
            is_parting=self.is_parting,
            timescale=self._first_timescale,
        )

    # Where the run stands

    @property
    def generation(self) -> int:
        """The number of steps taken."""
        return self.model.generation

    @property
    def totals(self) -> Totals:
        """The present total of each species."""
        return self.model.record[self.layout.totals]

    @property
    def patches(self) -> int:
        """The number of habitable patches."""
        if self.model.habitable is not None:
            return int(self.model.habitable.sum())
        rows, columns = self.current.shape
        return rows * columns

    @property
    def noisy(self) -> bool:
        """Whether the run has weather, or formulas that draw `normal()`."""
        return is_noisy(self.current.values)

    @property
    def ended(self) -> bool:
        """Whether extinction or divergence has ended it, and no event is about to change that."""
        return self.model.ended and self._next_event_step() != self.generation

    @property
    def notes(self) -> list[str]:
        """What its models have had to say so far. `notes_for` adds the warnings on its result."""
        return list(self._notes)

    @property
    def columns(self) -> dict[str, int]:
        """The columns of this run's table after its clock, each with its place in a row."""
        places = zip(self.layout.columns, self.layout.written, strict=True)
        if self._forecast_columns:
            return dict(places)
        return {name: place for name, place in places if place < self.layout.forecast.start}

    def row(self) -> Floats:
        """Return the present record, with the distance and the forecast if those are wanted."""
        if self._forecast is None:
            return self.model.record
        predicted = self._forecast.at(self.aggregated, self.generation)[self.layout.totals]
        return self._full_rows(self.model.record[None], predicted[None])[0]

    def fields(self) -> Floats:
        """Return the densities after any events of this generation. Its row comes before them."""
        self._apply_due_events()
        return self.model.fields()

    # Losses

    @property
    def lost(self) -> dict[str, int]:
        """The step at which each species was lost, the earliest first.

        A species at zero is not lost while a formula, another stage or a later event can bring
        it back. If only unusual densities would, it counts as lost once it has been absent for
        the later half of the run.
        """
        return self._losses.lost(self)

    @property
    def first_loss(self) -> int | None:
        """The step from which some species could no longer come back, if one is lost.

        Eggs can run out before the last adult dies, but they are lost only with that adult.
        """
        return self._losses.first_loss(self)

    @property
    def absent(self) -> dict[str, int]:
        """The step at which each species fell to zero that is there now, but is not lost."""
        lost = self.lost
        names = self.layout.species
        fallen = {names[species]: step for species, step in self._losses.fell_at.items()}
        return {name: step for name, step in fallen.items() if name not in lost}

    @property
    def rounded_away(self) -> dict[str, str]:
        """For each species that round-off has taken to zero, the subtraction that did it."""
        return {
            self.layout.species[species]: subtraction
            for species, subtraction in self._losses.rounded_away.items()
            if species in self._losses.fell_at
        }

    def _await_releases(self) -> None:
        """Let a run that a loss has ended go on, if a later event can make up for the loss."""
        if not self.model.ended or not self.coming_events or self.outcome == verdict.DIVERGED:
            return
        if self._losses.is_made_good_later(self):
            self.model.go_on()

    # The verdict

    @functools.cached_property
    def timescale(self) -> Timescale:
        """The stretches by which the run is judged, under the values now in force."""
        return timescale_of(self.current)

    @property
    def outcome(self) -> str:
        """The verdict so far: synchronised, patterned, diverged, or which species is extinct."""
        if self.model.ended:
            fell_at = self._losses.fell_at
            return verdict.ending(self.layout.species, self.totals, self.model.floors, fell_at)
        if self.synchronised_at is None:
            return verdict.PATTERNED
        return verdict.SYNCHRONISED

    @property
    def synchronised_at(self) -> int | None:
        """The first step of the calm stretch, or of the window over which patches correlate."""
        return synchrony.synchronised_since(self)

    @property
    def by_correlation(self) -> bool:
        """Whether correlation decides the verdict. Under noise, V measures only the weather."""
        current = self.current
        return is_judged_by_correlation(current.values, current.kind.limit) and self.patches > 1

    @property
    def uniform_warnings(self) -> list[str]:
        """A warning if the patches are alike only because nothing has disturbed them."""
        if not synchrony.is_undisturbed(self):
            return []
        if self._uniform_notes is None:
            self._uniform_notes = uniform_state_notes(self.current, self.model)
        return self._uniform_notes

    def aim_at(self, until: int) -> None:
        """Sample patches only over the late part of a run of this length."""
        self.samples.aim_at(until)

    def pairwise_correlation(self) -> float | None:
        """Return the first species' recent mean correlation between patches, under weather."""
        if not self.noisy:
            return None
        return self._mean_correlation()

    def measured(self) -> InStep:
        """Return what can be said of the patches beyond the verdict, where chance moves them."""
        needed = self.current.values.get("min-correlation", 1.0)
        return InStep(self._mean_correlation(), needed, synchrony.counting_share(self))

    @property
    def _is_sampled(self) -> bool:
        return self.noisy or (self._distances and self.current.counts_animals)

    def _mean_correlation(self) -> float | None:
        if not self._is_sampled:
            return None
        return self.samples.correlation(self.generation, whole_counts=self.current.counts_animals)

    # The aggregated model

    @functools.cached_property
    def aggregated(self) -> AggregatedModel | None:
        """The aggregated model with the values now in force, or None if there is none."""
        return self.model.aggregate(self.current)

    @property
    def attractor(self) -> Attractor:
        """The aggregated model's attractor, as reached from the start or the last event."""
        if self._attractor is None:
            self._attractor = Attractor(self.aggregated, self._attractor_from)
        return self._attractor

    @property
    def forecast_rows(self) -> int:
        """The number of rows after which the forecast starts again."""
        return self._first_timescale.forecast

    def forecast_error(self) -> ForecastError | None:
        """Return how well the forecast has done lately, or None if there is nothing to compare."""
        if self._forecast is None or self.aggregated is None:
            return None
        return self._forecast.error()

    def _full_rows(self, records: Floats, predicted: Floats) -> Floats:
        """Add the distance to the attractor and the forecast to the model's records."""
        distances = self.attractor.distances(records[:, self.layout.totals])
        return np.column_stack([records, distances, predicted])

    # Events

    @property
    def past_events(self) -> tuple[Event, ...]:
        """The scenario's events that have been applied."""
        return self.scenario.events[: self._events_done]

    @property
    def coming_events(self) -> tuple[Event, ...]:
        """The scenario's events that have not been applied yet."""
        return self.scenario.events[self._events_done :]

    def forget_future(self) -> int:
        """Drop the events still to come, and return how many there were."""
        dropped = len(self.coming_events)
        self.scenario = replace(self.scenario, events=self.past_events)
        self._losses.forget_predictions()
        return dropped

    def intervene(self, event: Event) -> None:
        """Apply an event now and record it in the scenario, in place of any still to come."""
        event = replace(event, generation=self.generation)
        checked = self.current.with_events((event,)).events
        planned = self.scenario
        self.scenario = replace(planned, events=self.past_events + checked)
        try:
            self._apply(checked[0])
        except BaseException:
            self.scenario = planned
            raise

    def _next_event_step(self) -> int | None:
        events = self.scenario.events
        if self._events_done < len(events):
            return events[self._events_done].generation
        return None

    def _apply_due_events(self) -> None:
        while self._next_event_step() == self.generation:
            self._apply(self.scenario.events[self._events_done])

    def _apply(self, event: Event) -> None:
        """Replace the model by the one that follows an event, and bring all else up to date."""
        totals_before = self.totals.copy()
        limit_before = self.current.limit
        if isinstance(event, Edit):
            self._apply_edit(event)
        else:
            state = state_after_stroke(self.model, event, self.current, self._events_done)
            self._replace_model(state)
            if self._forecast:  # No model foresees a stroke.
                self._forecast.restart(self.generation, self.model.aggregated_point())

        limit = self.current.limit
        if limit < limit_before or self.model.record[self.layout.disparity] >= limit:
            self.calm_since = None
        if synchrony.is_put_to_the_test(self) or self.is_parting:  # The last test is out of date.
            self.calm_since = None
            self.is_parting = False
        self._losses.update(self.model, self.generation, totals_before, self.totals[None])
        self._events_done += 1
        self._await_releases()

    def _apply_edit(self, edit: Edit) -> None:
        had_ended = self.model.ended
        counted_animals = self.current.counts_animals
        totals_before = self.totals.copy()
        if self._forecast:  # It goes on from where it was, with the new values.
            predicted = self._forecast.at(self.aggregated, self.generation)
            self._forecast.restart(self.generation, predicted)
        before = self.current
        self.current = before.with_values(edit.settings)
        change = habitat_change(self.model, self.current)
        if change or not self._is_sampled or counted_animals != self.current.counts_animals:
            self.samples.series.clear()
        self._replace_model(change.state if change else state_after_edit(self.model))
        notes = notes_on_patches_kept_closed(before, self.current)
        if change:
            notes.insert(0, change.note)
            if self._forecast:  # No model foresees the loss.
                self._forecast.restart(self.generation, self.model.aggregated_point())
        self._notes += [self._after_event(note) for note in notes]
        if had_ended and not self._is_revived(totals_before):
            self.model.ended = True

    def _after_event(self, note: str) -> str:
        """Open a note with the moment of the present event."""
        if has_rates(self.current.values):
            return f"After the event at {event_moment(self.current, self.generation)}: {note}"
        return f"After the event at {self.generation}: {note}"

    def _is_revived(self, totals_before: Totals) -> bool:
        """Say whether an edit lets the formulas bring back what an ended run had lost."""
        fallen = totals_before <= self.model.floors
        return bool(fallen.any() and self.model.viable().all())

    def _replace_model(self, state: State) -> None:
        """Build the model anew, keep its new notes, and forget what rested on the old one."""
        known = self.model.notes
        stationary = stationary_after_event(self.model, state)
        self.model = self._build_model(replace(state, stationary=stationary))
        if self._forecast and not have_same_variables(stationary, self.model.save_stationary()):
            self._forecast.restart(self.generation, self.model.aggregated_point())
        for note in self.model.notes:
            if note not in known:
                self._notes.append(self._after_event(note))
        vars(self).pop("aggregated", None)
        vars(self).pop("timescale", None)
        self._uniform_notes = None
        self._losses.forget_predictions()
        self._attractor = None
        self._attractor_from = self.model.record[self.layout.aggregated].copy()

    # Stepping

    def drive(
        self, until: int, observers: Sequence[Observer] = (), *, batch: int | None = None
    ) -> None:
        """Advance to a step, unless the run ends or an observer stops it first.

        Args:
            until: The step to reach.
            observers: Each sees every batch, in this order. A batch ends early where one is due.
            batch: A fixed number of steps for each batch, where sums over batches must not
                depend on the machine's speed. By default a batch lasts a twentieth of a second.

        Raises:
            DensityError: A formula failed. No observer has seen the rows that the error holds.
        """
        for observer in observers:
            observer.begin(self)
        while self.generation < until and not self.ended:
            stop = until
            for observer in observers:
                if observer.wants_to_stop():
                    return
                due = observer.next_due(self)
                if due is not None and due < stop:
                    stop = due
            if batch is None:
                rows = self._advance_briefly(stop)
            else:
                rows = self.advance(min(batch, stop - self.generation))
            for observer in observers:
                observer.observe(self, rows)

    def run_to(self, until: int) -> None:
        """Advance to a step with nobody watching."""
        self.drive(until)

    def stream(self, until: int) -> Iterator[Floats]:
        """Yield the rows up to a step, in brief batches."""
        while self.generation < until and not self.ended:
            yield self._advance_briefly(until)

    def advance(self, steps: int) -> Floats:
        """Take some steps and return their rows, which are fewer if the run ends.

        After a DensityError, which holds the rows before it, the fields are spoilt.
        """
        target = self.generation + steps
        batches = []
        while self.generation < target and not (self.ended or self.model.fault):
            self._apply_due_events()
            stop = min(target, self._next_event_step() or target)
            if self._is_sampled:
                stop = min(stop, self.samples.next_due(self.generation))
            if synchrony.is_put_to_the_test(self):
                stop = min(stop, synchrony.next_test(self))
            if self.current.values.get(EQUATIONS):
                stop = self._stop_for_own_formulas(stop)
            batches.append(self._step_to(stop))
        rows = self._joined(batches)
        if self.model.fault:
            error = DensityError(self.model.fault)
            error.rows = rows
            raise error
        return rows

    def _stop_for_own_formulas(self, stop: int) -> int:
        """Cut a stretch short where a series ends, or where a forecast needs the states."""
        end = series_end(self.current)
        if end is not None and end.generation <= self.generation:
            self.model.fault = end.cause
            return self.generation
        if end is not None:
            stop = min(stop, end.generation)
        if self._forecast and self.current[EQUATIONS].stationary:
            stop = min(stop, self._forecast.next_restart(self.generation))
        return stop

    def _joined(self, batches: list[Floats]) -> Floats:
        if len(batches) == 1:
            return batches[0]
        if batches:
            return np.concatenate(batches)
        if self._distances:
            return np.empty((0, self.layout.forecast.stop))
        return np.empty((0, self.layout.width))

    def _advance_briefly(self, stop: int) -> Floats:
        """Take one batch of steps towards `stop`, and learn from its time how long the next is."""
        steps = min(self._batch, stop - self.generation)
        began = time.perf_counter()
        rows = self.advance(steps)
        seconds = max(time.perf_counter() - began, 1e-6)
        fitting = steps * _BATCH_SECONDS / seconds
        # A batch that was cut short says little about the pace, unless even that was too slow.
        if steps == self._batch or fitting < steps:
            largest = min(_MOST_BATCH_GROWTH * self._batch, _LARGEST_BATCH)
            self._batch = int(max(min(fitting, largest), 1))
        return rows

    def _follow_calm(self, first: int, disparities: Floats) -> None:
        """Take in the disparities of the steps from `first` on, and test a calm that is due."""
        since = verdict.calm_since(self.calm_since, first, disparities, self.current.limit)
        if since != self.calm_since:
            self.is_parting = False
        self.calm_since = since
        if synchrony.is_put_to_the_test(self) and synchrony.is_due_for_test(self):
            self.is_parting = would_part(self.current, self.model)

    def _step_to(self, stop: int) -> Floats:
        """Step the model to `stop`, before which there is no event, and return the rows."""
        model = self.model
        first = model.generation + 1
        before = self.totals
        forecast_start = before
        if self._forecast and model.generation % self._forecast.horizon == 0:
            forecast_start = model.aggregated_point()
        known_notes = len(model.notes)
        records = model.advance(stop - model.generation)
        self._notes += [note for note in model.notes[known_notes:] if note not in self._notes]
        self._follow_calm(first, records[:, self.layout.disparity])
        totals = records[:, self.layout.totals]
        if len(records):
            if self._losses.fell_at or (totals[-1] <= model.floors).any():
                self._losses.update(model, first, before, totals)
                self._losses.look_for_round_off(model, first - 1, np.vstack([before, totals]))
            self.lows = verdict.with_lows(self.lows, first, totals, model.floors)
            self._await_releases()
        if self._is_sampled and not model.fault:
            self.samples.take(model)
        if self._forecast is None:
            return records
        predicted = self._forecast.predict(self.aggregated, first - 1, forecast_start, totals)
        return self._full_rows(records, predicted)
