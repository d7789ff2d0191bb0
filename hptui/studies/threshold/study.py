"""The least k from which every tried start synchronises (Nguyen-Huu et al. 2006)."""

import functools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

from hptui.analysis.outcomes.proportions import wilson_interval
from hptui.analysis.outcomes.timescale import cycle_time, round_number, timescale_of
from hptui.analysis.outcomes.verdict import PATTERNED, SYNCHRONISED
from hptui.analysis.stability.ripples import synchronising_k
from hptui.errors import InputError
from hptui.models.starts.spiral import local_cycle
from hptui.models.time.pace import own_rate
from hptui.progress import Progress
from hptui.scenarios.clock import duration
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.studies.core.early_stop import early_stop_notes
from hptui.studies.core.engine import Engine
from hptui.studies.core.results import Cell
from hptui.studies.core.single_run import SingleRun, run_to_row
from hptui.studies.core.study import MAIN, FinishedStudy, run_missing
from hptui.studies.design.axes import VariedValue, Vary
from hptui.studies.design.combinations import Design
from hptui.studies.design.seeds import fingerprint, run_seed
from hptui.studies.design.unused_settings import is_random
from hptui.studies.summaries.losses import LOST_SPECIES, fate, lost_species
from hptui.studies.threshold.command import GENERATIONS, PRECISION
from hptui.studies.threshold.ladders import Ladder, RealLadder, WholeLadder
from hptui.studies.threshold.remarks import Results, divergence_remarks, first_error, loss_remarks
from hptui.studies.threshold.rows import with_sparse_rows
from hptui.studies.threshold.search import ALL_STARTS, LINEAR_K, SearchOptions, Start, conclude
from hptui.studies.threshold.search import START_TYPES as START_TYPES  # the app imports it here
from hptui.writing.documents import Document
from hptui.writing.journal import Journal, Result
from hptui.writing.migrations import losses_are_known, with_losses

EVIDENCE = "evidence"
RUNS = "runs"
_NO_DISPERSAL_NEEDED = (
    "the lowest k tried gives one dispersal event in a run at most, so the patches come into step "
    "with next to no dispersal"
)
_USUAL_CYCLES = 1000  # for which a run with rates lasts
_RESULT_COLUMNS = ("outcome", "synchronised_at", "error", LOST_SPECIES)
_COLUMNS = {
    MAIN: ("threshold_k", "monotone", "checked_to", "remark"),
    EVIDENCE: (
        "k",
        "start",
        "runs",
        "synchronised",
        "share",
        "share_low",
        "share_high",
        "median_synchronised_at",
        "ended",
        "lost",
    ),
    RUNS: ("k", "start", "placed_at", "seed", *_RESULT_COLUMNS),
}


@dataclass(frozen=True)
class _SearchState:
    """How far one combination's search has come."""

    passed: dict[float, bool]  # for each finished k, whether every start synchronised
    waiting: list[float]  # the values of k that it needs next, or none if it is over


def _time_for_runs(scenario: Scenario, search: SearchOptions) -> float:
    """Give the length of each run of a scenario with rates."""
    if search.generations != GENERATIONS:
        scenario.steps(generations=search.generations)  # This refuses it, and says why.
    if search.time is not None:
        steps = scenario.steps(time=search.time)
        if not steps:
            raise InputError("time must be above 0")
        return scenario.time_of(steps)
    usual = round_number(_USUAL_CYCLES * cycle_time(scenario))
    return scenario.time_of(math.ceil(round(usual / scenario["dt"], 6)))


class Threshold:
    """The study that searches for the threshold in each combination of some values.

    Runs are numbered by combination, then by k, and then by start. Every k on the `ladder`
    has its numbers, whether the search tries it or not.
    """

    command = "threshold"
    unit = "runs"
    growing: tuple[str, ...] = ("packs", "patches", "spirals", "max_k", "confirm")
    table_names: tuple[str, ...] = (MAIN, EVIDENCE, RUNS)

    def __init__(self, scenario: Scenario, vary: Vary, search: SearchOptions) -> None:
        if scenario.kind.limit != "threshold":
            raise InputError(
                f"threshold needs the starts of a lattice or a network; for the {scenario.model} "
                f"model use sweep or bifurcation along {scenario.kind.dispersal_speed}"
            )
        self._search = search
        self._starts = search.starts
        self.options = asdict(search)
        self.ladder: Ladder = WholeLadder(search)
        row_notes: list[str] = []
        if has_rates(scenario.values):
            if search.time is None and "dt" not in vary:
                scenario, row_notes = with_sparse_rows(scenario)
            time = _time_for_runs(scenario, search)
            self.ladder = RealLadder(search, first=own_rate(scenario), time=time)
            del self.options["generations"], self.options["search"]
            self.options["time"] = time
        elif search.time is not None or search.precision != PRECISION:
            raise InputError("time and precision are for rates; this scenario goes by generations")
        else:
            del self.options["time"], self.options["precision"]
        runs_each = self.ladder.rungs * len(self._starts)
        # With the spiral as the base, `at` names its core and stays in the sidecar.
        base = Scenario(scenario.model, {**scenario.values, "start": "spiral"})
        self.design = Design(base, vary, runs_each, tries_every_start=True)
        for name in ("k", "start"):
            if name in self.design.names:
                raise InputError(f"{name} cannot be varied: the search sets it")
        self.design.require_a_valid_one()
        self.design.require_length(self._steps_of(scenario))
        self.caveats: Sequence[str] = [*early_stop_notes(scenario), *row_notes]
        self._headers = {name: self.design.header(columns) for name, columns in _COLUMNS.items()}
        self._prediction = functools.cache(self._predict)
        if has_rates(scenario.values):
            self._headers[MAIN] = self.design.header([*_COLUMNS[MAIN], LINEAR_K])
        self.capacity = self.design.size * runs_each
        self.fingerprint = fingerprint(self.design, self.command, *self.options.values())

    def place(self, number: int) -> tuple[int, Document]:
        """Return a run's combination, and its k and start."""
        combination, k = self._combination_and_k(number)
        start = self._start_of(number)
        return combination, {"k": k, "start": start.type, "replicate": start.replicate}

    def number(self, combination: int, place: Document) -> int:
        """Return the number of a combination's run with this k and start."""
        position = self._starts.index(Start(place["start"], place["replicate"]))
        return self._numbers(combination, place["k"])[position]

    def missing(self, journal: Journal) -> Iterator[int]:
        """Yield the runs that the searches need next. Spirals take longest, so they go first."""
        for combination in range(self.design.size):
            for k in self._replay(combination, journal).waiting:
                for number in reversed(self._numbers(combination, k)):
                    if number not in journal:
                        yield number

    def execute(self, journal: Journal, engine: Engine, progress: Progress) -> None:
        """Carry out rounds of runs, each chosen from the results so far, until none is needed."""
        while numbers := list(self.missing(journal)):
            run_missing(
                numbers,
                self._single_run,
                run_to_row,
                needed=len(journal) + len(numbers),
                journal=journal,
                engine=engine,
                progress=progress,
            )

    def table(self, name: str, journal: Journal) -> Iterator[Sequence[Cell]]:
        """Yield a table's header, then its rows for the runs finished so far."""
        makers = {MAIN: self._main_rows, EVIDENCE: self._evidence_rows, RUNS: self._run_rows}
        make_rows = makers[name]
        yield self._headers[name]
        for combination in range(self.design.size):
            for row in make_rows(combination, journal):
                yield [*self.design.cells(combination), *row]

    def recovered(self, finished: FinishedStudy) -> Iterator[tuple[int, Result]]:
        """Yield the results in a finished table of runs.

        Each k there has a row for every start, and k rises within each combination.
        """
        combination = -1
        earlier: list[Cell] = []
        earlier_k = math.inf
        for index, row in enumerate(finished.rows(RUNS)):
            position = index % len(self._starts)
            varied = [row[column] for column in self.design.columns]
            if position == 0 and (row["k"] <= earlier_k or varied != earlier):
                combination += 1
            earlier = varied
            earlier_k = row["k"]
            if losses_are_known(row, self.design.scenario.species) and not row["error"]:
                kept = row.keys() & {"outcome", "synchronised_at", LOST_SPECIES}
                result = {name: row[name] for name in sorted(kept)}
                yield self._numbers(combination, row["k"])[position], result

    def _numbers(self, combination: int, k: float) -> range:
        """Return the numbers of a combination's runs at one k."""
        rung = self.ladder.rung_of(k)
        first = (combination * self.ladder.rungs + rung - 1) * len(self._starts)
        return range(first, first + len(self._starts))

    def _combination_and_k(self, number: int) -> tuple[int, float]:
        combination, position = divmod(number // len(self._starts), self.ladder.rungs)
        return combination, self.ladder.k_at(position + 1)

    def _steps_of(self, scenario: Scenario) -> int:
        """Count the steps of a run, which with rates depend on its dt."""
        if "time" in self.options:
            return scenario.steps(time=self.options["time"])
        return self._search.generations

    def _start_of(self, number: int) -> Start:
        return self._starts[number % len(self._starts)]

    def _values(self, number: int) -> dict[str, VariedValue]:
        """Return all the values of a run's scenario, with its own seed."""
        combination, k = self._combination_and_k(number)
        start = self._start_of(number)
        base = self.design.scenario
        values = {**base.values, **self.design.settings(combination), "k": k, "start": start.type}
        # Only the first spiral lies where the scenario puts it.
        if start.type != "spiral":
            values["at"] = "auto"
        elif start.replicate > 1:
            values["at"] = "random"
        seed = run_seed(Scenario(base.model, values), start.replicate)
        return values | {"seed": seed}

    def _single_run(self, number: int) -> SingleRun:
        scenario = self.design.scenario.with_values(self._values(number))
        return SingleRun(scenario, self._steps_of(scenario), early_stop=self._search.early_stop)

    def _results_at(self, combination: int, k: float, journal: Journal) -> Results:
        """Return the results of a combination's finished runs at one k."""
        species = self.design.scenario.species
        return {
            number: with_losses(journal[number], species)
            for number in self._numbers(combination, k)
            if number in journal
        }

    def _is_finished(self, combination: int, k: float, journal: Journal) -> bool:
        """Say whether every run at this k is done, and none failed."""
        numbers = self._numbers(combination, k)
        return all(number in journal and "error" not in journal[number] for number in numbers)

    def _replay(self, combination: int, journal: Journal) -> _SearchState:
        """Follow a combination's search for as far as the finished runs take it."""
        passed: dict[float, bool] = {}
        ks = self.ladder.next_ks(passed)
        while ks and all(self._is_finished(combination, k, journal) for k in ks):
            for k in ks:
                results = self._results_at(combination, k, journal).values()
                passed[k] = all(fate(result) == SYNCHRONISED for result in results)
            ks = self.ladder.next_ks(passed)
        return _SearchState(passed, waiting=ks)

    def _tried(self, combination: int, journal: Journal) -> dict[float, Results]:
        """Return the results at each k of this search, in rising order of k.

        The journal may hold others, which a smaller search left off this one's path.
        """
        state = self._replay(combination, journal)
        tried = {}
        for k in sorted([*state.passed, *state.waiting]):
            results = self._results_at(combination, k, journal)
            if results:
                tried[k] = results
        return tried

    def _predict(self, combination: int) -> float | None:
        """Give the k above which linear theory says that the patches stay in step, if any."""
        try:
            scenario = self.design.scenario.with_values(self.design.settings(combination))
        except InputError:  # Its runs fail, and say why.
            return None
        return synchronising_k(scenario)

    def _main_rows(self, combination: int, journal: Journal) -> Iterator[list[Cell]]:
        """Yield a combination's only row in the main table."""
        row = self._answer(combination, journal)
        if LINEAR_K in self._headers[MAIN]:
            predicted = self._prediction(combination)
            row.append(None if predicted == math.inf else predicted)
        yield row

    def _answer(self, combination: int, journal: Journal) -> list[Cell]:
        """Return the cells that say what a combination's search found."""
        state = self._replay(combination, journal)
        tried = self._tried(combination, journal)
        error = first_error(tried)
        checked_to = max(state.passed, default=None)
        if error:
            return [None, None, None, f"a run failed: {error}"]
        if state.waiting:
            return [None, None, checked_to, "not finished"]
        conclusion = conclude(state.passed)
        remarks = loss_remarks(tried)
        if conclusion.remark:
            remarks.append(conclusion.remark)
        if "time" in self.options:
            remarks += divergence_remarks(tried)
            if conclusion.threshold == self.ladder.k_at(1):
                remarks.append(_NO_DISPERSAL_NEEDED)
            if self._prediction(combination) == math.inf:
                remarks.append("linear theory says that small differences grow however large k is")
        remarks += self._scenario_remarks(combination, min(tried), journal)
        return [conclusion.threshold, conclusion.monotone, checked_to, "; ".join(remarks)]

    def _scenario_remarks(self, combination: int, lowest_k: float, journal: Journal) -> list[str]:
        """Remark on whatever in the scenario or the options weakens the answer."""
        scenario = self.design.scenario.with_values(self.design.settings(combination))
        remarks = []
        if self._search.spirals:
            first_spiral = self._numbers(combination, lowest_k)[-self._search.spirals]
            if scenario.kind.own and local_cycle(scenario) is None:
                remarks.append("one patch alone does not cycle, so the spiral starts were random")
            elif journal[first_spiral]["synchronised_at"] == 0:
                remarks.append(
                    f"no spiral lasts on this {scenario.model}, so the spiral starts began uniform"
                )
        if scenario.counts_animals:
            remarks.append(
                "whole animals keep parting the patches, so the answer depends on numbers and luck"
            )
        hold = timescale_of(scenario).hold
        if self._steps_of(scenario) <= hold:
            needed = duration(scenario, hold)
            remarks.append(f"synchrony must hold for {needed}, so the runs are too short")
        return remarks

    def _evidence_rows(self, combination: int, journal: Journal) -> Iterator[list[Cell]]:
        """Yield, for each k, a row for each type of start and one for all of them."""
        for k, results in self._tried(combination, journal).items():
            by_start: dict[str, Results] = {name: {} for name in (*START_TYPES, ALL_STARTS)}
            for number, result in results.items():
                if "error" not in result:
                    by_start[self._start_of(number).type][number] = result
                    by_start[ALL_STARTS][number] = result
            for start, chosen in by_start.items():
                if chosen:
                    yield [k, start, *self._evidence_counts(chosen)]

    def _evidence_counts(self, results: Results) -> list[Cell]:
        """Return the cells of a row of evidence that follow its k and start."""
        runs = results.values()
        times = [run["synchronised_at"] for run in runs if fate(run) == SYNCHRONISED]
        share = len(times) / len(runs)
        limits: Sequence[float | None] = (None, None)
        if any(is_random(self._single_run(number).scenario) for number in results):
            limits = wilson_interval(len(times), len(runs))
        median = statistics.median(times) if times else None
        ended = sum(run["outcome"] not in (SYNCHRONISED, PATTERNED) for run in runs)
        lost = sum(bool(lost_species(run)) for run in runs)
        return [len(runs), len(times), share, *limits, median, ended, lost]

    def _run_rows(self, combination: int, journal: Journal) -> Iterator[list[Cell]]:
        """Yield a row for each finished run."""
        for k, results in self._tried(combination, journal).items():
            for number, result in results.items():
                values = self._values(number)
                measured = map(result.get, _RESULT_COLUMNS)
                yield [k, values["start"], str(values["at"]), values["seed"], *measured]
