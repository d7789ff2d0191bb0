"""A grid of parameter values, each run several times."""

import functools
from collections.abc import Iterator, Sequence

from hptui.errors import InputError
from hptui.progress import Progress
from hptui.scenarios.clock import duration
from hptui.scenarios.edits import phases
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.values import whole
from hptui.studies.core import single_run
from hptui.studies.core.early_stop import early_stop_notes
from hptui.studies.core.engine import Engine
from hptui.studies.core.results import Cell
from hptui.studies.core.study import MAIN, FinishedStudy, run_missing
from hptui.studies.design.axes import Vary
from hptui.studies.design.combinations import MOST_RUNS, Design
from hptui.studies.design.seeds import fingerprint, seed_from, signature
from hptui.studies.design.unused_settings import is_random, sources_of_chance
from hptui.studies.summaries.lifetimes import lifetime
from hptui.studies.summaries.losses import FIRST_LOSS_AT, LOST_SPECIES
from hptui.writing.documents import Document
from hptui.writing.journal import Journal, Result
from hptui.writing.migrations import notes_on_pattern_columns, upgrade_sweep_run

_FEWEST_CORRELATED_STEPS = 3
_COUNTING_CAVEAT = (
    "Chance in counting lowers the correlations of whole animals, and can hide a pattern."
)


def _require_correlations(scenario: Scenario, steps: int) -> None:
    """Refuse runs that can have no correlation function."""
    if steps < _FEWEST_CORRELATED_STEPS:
        needed = duration(scenario, _FEWEST_CORRELATED_STEPS)
        raise InputError(f"a correlation needs {needed} or more")
    if scenario.kind.picture == "patches":
        raise InputError("too few distances: two patches have no correlation function")


def _counts_animals(design: Design) -> bool:
    """Say whether any run may count whole animals, at any time."""
    if "animals" in design.names:
        return True
    return any(phase.counts_animals for phase in phases(design.scenario))


def _measured_columns(species: tuple[str, ...], *, correlate: bool, counted: bool) -> list[str]:
    """List the columns that a run's result fills."""
    columns = list(single_run.columns(species))
    if correlate:
        columns += single_run.PATTERN_COLUMNS
    if counted:
        columns += single_run.count_columns(species)
    columns.append("error")
    # These come last, so that released columns keep their places.
    if correlate:
        columns += single_run.MOTION_COLUMNS
    return [*columns, LOST_SPECIES, FIRST_LOSS_AT]


class Sweep:
    """The study that runs every combination of some values, `replicates` times each."""

    command = "sweep"
    unit = "runs"
    growing: tuple[str, ...] = ("replicates",)
    table_names: tuple[str, ...] = (MAIN,)

    def __init__(
        self,
        scenario: Scenario,
        vary: Vary,
        steps: int,
        replicates: int = 1,
        *,
        correlate: bool = False,
        early_stop: bool = True,
    ) -> None:
        self.replicates = whole("replicates", replicates, 1, MOST_RUNS)
        if correlate:
            _require_correlations(scenario, steps)
        self.design = Design(scenario, vary, self.replicates)
        if scenario.kind.time_step in self.design.names and not has_rates(scenario.values):
            raise InputError("dt cannot be varied: it only sets the time between rows")
        self.design.require_a_valid_one()
        self.design.require_length(steps)

        self._correlate = correlate
        self._early_stop = early_stop
        self._species = scenario.species
        self._counted = _counts_animals(self.design)
        self._measured = _measured_columns(
            scenario.species, correlate=correlate, counted=self._counted
        )
        self._header = self.design.header(["replicate", "seed", *self._measured])
        # A combination's replicates come one after another, and share these.
        self._signature = functools.lru_cache(1)(self._make_signature)
        self._unseeded_run = functools.lru_cache(1)(self._make_unseeded_run)

        self.horizon = scenario.time_of(steps)
        self.capacity = self.design.size * self.replicates
        self.caveats: Sequence[str] = []
        if correlate and self._counted:
            self.caveats = [_COUNTING_CAVEAT]
        elif early_stop and not correlate:
            self.caveats = early_stop_notes(scenario)
        self.options: Document = {
            **scenario.length_option(steps),
            "replicates": self.replicates,
            "correlate": correlate,
            "early-stop": early_stop,
        }
        self.fingerprint = fingerprint(
            self.design, self.command, steps, self.replicates, correlate, early_stop
        )

    def is_random(self, combination: int) -> bool:
        """Say whether this combination's replicates can differ."""
        try:
            return is_random(self._scenario(combination))
        except InputError:  # Its runs fail, and say why.
            return True

    def copies_notes(self) -> list[str]:
        """Warn of replicates that are copies of one run, because nothing in them is random."""
        if self.replicates == 1:
            return []
        size = self.design.size
        copied = sum(not self.is_random(combination) for combination in range(size))
        if not copied:
            return []
        replicates = f"The {self.replicates:,} replicates"
        if copied < size:
            replicates += f" of {copied:,} of the {size:,} combinations"
        return [
            f"{replicates} are copies of one run, so they count once "
            f"and get no interval; {sources_of_chance(self.design.scenario)}."
        ]

    def missing(self, journal: Journal) -> Iterator[int]:
        """Yield the runs that are not finished."""
        return (number for number in range(self.capacity) if number not in journal)

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        """Carry out every run that the journal lacks, and add its result."""
        run_missing(
            self.missing(journal),
            self._single_run,
            single_run.run_to_row,
            needed=self.capacity,
            journal=journal,
            engine=engine,
            progress=progress,
        )

    def place(self, number: int) -> tuple[int, Document]:
        """Return a run's combination, and its replicate counted from 1."""
        combination, position = divmod(number, self.replicates)
        return combination, {"replicate": position + 1}

    def number(self, combination: int, place: Document) -> int:
        """Return the number of one replicate of a combination."""
        return combination * self.replicates + int(place["replicate"]) - 1

    def recovered(self, finished: FinishedStudy) -> Iterator[tuple[int, Result]]:
        """Yield the results in a finished table, except those of runs that failed."""
        for number, stored in enumerate(finished.rows()):
            if stored["error"]:
                continue
            row = self._upgraded(stored)
            result = {name: row.get(name) for name in self._measured if name != "error"}
            if self._correlate:
                result[single_run.NOTES] = notes_on_pattern_columns(row)
            yield number, result

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Cell]]:
        """Yield the header, then a row for each run finished so far."""
        yield self._header
        for number in range(self.capacity):
            if number not in journal:
                continue
            combination, position = divmod(number, self.replicates)
            result = self._upgraded(journal[number])
            measured = map(result.get, self._measured)
            yield [*self.design.cells(combination), position + 1, self._seed(number), *measured]

    def _scenario(self, combination: int) -> Scenario:
        return self.design.scenario.with_values(self.design.settings(combination))

    def _make_signature(self, combination: int) -> str:
        # The values are not checked, since an impossible combination has a seed in its row too.
        base = self.design.scenario
        values = {**base.values, **self.design.settings(combination)}
        return signature(Scenario(base.model, values, base.events))

    def _seed(self, number: int) -> int:
        combination, position = divmod(number, self.replicates)
        return seed_from(self._signature(combination), position + 1)

    def _make_unseeded_run(self, combination: int) -> single_run.SingleRun:
        scenario = self._scenario(combination)
        return single_run.SingleRun(
            scenario,
            scenario.step_at(self.horizon),
            early_stop=self._early_stop,
            correlate=self._correlate,
            counted=self._counted,
        )

    def _single_run(self, number: int) -> single_run.SingleRun:
        return self._unseeded_run(number // self.replicates).with_seed(self._seed(number))

    def _upgraded(self, result: Result) -> Result:
        """Return a run's result in today's form, whichever release made it."""
        lifetime_of = self._lifetime if self._counted else None
        return upgrade_sweep_run(result, self._species, lifetime_of)

    def _lifetime(self, result: Result) -> tuple[float, bool]:
        return lifetime(result, self.horizon)
