"""The series of a bifurcation diagram. An attractor and its exponent share one colour."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.analysis.stability.survivors import ALONE, EXTINCT, FORMULA_FAILED, PERSISTS, in_words
from hptui.drawing.charts.panels import Chart, Panel, Series
from hptui.models.protocol import Flags
from hptui.studies.bifurcation.rows import COMPLETE
from hptui.studies.core.results import Cell
from hptui.studies.summaries.exponents import MINUS_INFINITY, exponent_from_cell

Columns = Mapping[str, Sequence[Cell]]  # those of the study's table, by name

# The floor of the chart of exponents is this, or so many times their median if that is lower.
_HIGHEST_FLOOR = -2
_FLOOR_IN_MEDIANS = 4
_SHORT_CYCLE = 32  # An attractor with no more points than this gets large dots.
_STILL = 1e-6  # A total that varies by less than this share of itself stands still.
_MARGIN = 0.03  # on each side of the parameter's range, as a share of it

_FROM_START = "from the scenario's start"
_FROM_OTHER_STARTS = "from other starts"
_UNSETTLED = "not settled"
# Attractors with every species are drawn last, on top. The others are in layer 0.
_LAYERS = {_FROM_OTHER_STARTS: 1, _FROM_START: 2}
_INKS = {_FROM_OTHER_STARTS: "deep", _UNSETTLED: "parasitoids"}
_ALONE_INKS = ("hosts", "violet", "yellow", "faint")
_ENDING_LABELS = {
    EXTINCT: "start dies out",
    DIVERGED: "start grows without limit",
    FORMULA_FAILED: "formula fails",
}
_ENDING_INKS = {DIVERGED: "alert", FORMULA_FAILED: "plain"}


def _optional_flag(cell: Cell) -> bool | None:
    if cell is None:
        return None
    return bool(cell)


@dataclass(frozen=True)
class Branch:
    """One attractor at one value of the parameter, or the lack of any.

    A table from an earlier release has no `start_outcome`, `settled`, `from_start` or `period`.
    """

    value: float
    exponent: float | None
    outcome: str
    start_outcome: str | None
    settled: bool | None
    from_start: bool | None
    period: int | None
    cycle_time: float | None = None  # where the equations are rates

    @classmethod
    def from_row(cls, columns: Columns, parameter: str, row: int) -> "Branch":
        """Read the branch that the row with this number belongs to."""
        return cls(
            value=float(columns[parameter][row]),
            exponent=exponent_from_cell(columns["lyapunov"][row]),
            outcome=columns["outcome"][row],
            start_outcome=columns["start_outcome"][row],
            settled=_optional_flag(columns["orbit_settled"][row]),
            from_start=_optional_flag(columns["from_start"][row]),
            period=columns["orbit_period"][row],
            cycle_time=columns["cycle_time"][row] if "cycle_time" in columns else None,
        )

    @property
    def label(self) -> str:
        """The name of its kind of attractor."""
        if self.settled is False:
            return _UNSETTLED
        if self.outcome.endswith(ALONE):
            return in_words(self.outcome)
        if self.from_start is None:
            return "all species"
        if self.from_start:
            return _FROM_START
        return _FROM_OTHER_STARTS


@dataclass(frozen=True)
class _AttractorKind:
    """The branches that share a colour and an entry in the legend."""

    label: str
    ink: str
    members: Flags  # per branch


def _lacks_species(label: str) -> bool:
    return label.endswith(in_words(ALONE))


def _with_floor(exponents: list[Series]) -> list[Series]:
    """Draw exponents far below the rest as crosses at a floor, lest they flatten the others."""
    if not exponents:
        return exponents
    x = np.concatenate([np.asarray(series.x) for series in exponents])
    y = np.concatenate([np.asarray(series.y) for series in exponents])
    finite = y[np.isfinite(y)]
    floor = _HIGHEST_FLOOR
    if len(finite):
        floor = min(floor, math.floor(_FLOOR_IN_MEDIANS * np.median(finite)))
    low = y < floor
    if not low.any():
        return exponents
    kept = []
    for series in exponents:
        heights = np.asarray(series.y)
        kept.append(replace(series, y=np.where(heights < floor, np.nan, heights)))
    label = f"below {floor}"
    if np.isneginf(y[low]).all():
        label = MINUS_INFINITY
    crosses = Series(x[low], np.full(low.sum(), floor), label, "faint", "cross")
    return [*kept, crosses]


class Branches:
    """The rows of a bifurcation table, grouped by attractor.

    Attributes:
        values: The parameter's value in each row.
        totals: The total of one species in each row.
    """

    def __init__(self, columns: Columns, parameter: str, species: str, model: str) -> None:
        """Group the rows. `model` is the name of the model, and so of its colour."""
        self._model = model
        self.values = np.array(columns[parameter], dtype=float)
        self.totals = np.array(columns[species], dtype=float)
        branch_numbers = np.nan_to_num(np.array(columns["branch"], dtype=float))
        new_value = np.diff(self.values, prepend=np.nan) != 0
        new_number = np.diff(branch_numbers, prepend=np.nan) != 0

        # Each of these has one item for each branch.
        self._first_rows = np.flatnonzero(new_value | new_number)
        self._sizes = np.diff(self._first_rows, append=len(self.values))
        self._places = self.values[self._first_rows]
        self._has_points = ~np.isnan(self.totals[self._first_rows])
        self._branches = [
            Branch.from_row(columns, parameter, row) for row in self._first_rows.tolist()
        ]

    def __iter__(self) -> Iterator[Branch]:
        return iter(self._branches)

    def by_value(self) -> list[list[Branch]]:
        """List the branches at each value of the parameter."""
        groups = itertools.groupby(self._branches, lambda branch: branch.value)
        return [list(branches) for _, branches in groups]

    def hidden_movement(self) -> Flags:
        """Mark the branches whose patches keep changing while the species' total stands still."""
        if self._model != COMPLETE or not self._branches:
            return np.zeros(len(self._branches), dtype=bool)
        highs = np.maximum.reduceat(self.totals, self._first_rows)
        lows = np.minimum.reduceat(self.totals, self._first_rows)
        stands_still = (highs > 0) & (highs - lows < _STILL * highs)
        judged = np.array([branch.settled is not None for branch in self._branches])
        return np.asarray(judged & (self._sizes > 1) & stands_still)

    def attractor_series(self, usual_label: str = "") -> list[Series]:
        """Return the points of the attractors, and crosses where the start reaches none.

        `usual_label` is for a diagram that shows nothing but the scenario's own attractor.
        """
        kinds = self._kinds()
        if len(kinds) == 1 and kinds[0].ink == self._model:
            kinds = [replace(kinds[0], label=usual_label)]
        hidden = self.hidden_movement()
        series = []
        for kind in kinds:
            series += self._dots(replace(kind, members=kind.members & ~hidden))
        if hidden.any():
            totals = self.totals[self._first_rows[hidden]]
            label = "steady total, changing patches"
            series.append(Series(self._places[hidden], totals, label, self._model, "open"))
        return series + self._endings()

    def exponent_series(self, *, joined: bool, usual_label: str = "") -> list[Series]:
        """Return the exponents. If `joined`, those of a single branch are drawn as a line."""
        exponents = np.array([branch.exponent for branch in self._branches], dtype=float)
        kinds = self._kinds()
        one_at_each_value = len(np.unique(self._places)) == len(self._places)
        if len(kinds) <= 1 and one_at_each_value:
            order = np.argsort(self._places)
            single = Series(self._places[order], exponents[order], usual_label, "alert", "dots")
            if joined:
                single = replace(single, look="points")
            return _with_floor([single])
        series = []
        for kind in kinds:
            x = self._places[kind.members]
            y = exponents[kind.members]
            series.append(Series(x, y, kind.label, kind.ink, "dots", stressed=True))
        return _with_floor(series)

    def _kinds(self) -> list[_AttractorKind]:
        """List the kinds of attractor that there are, in the order in which they are drawn."""
        labels = np.array([branch.label for branch in self._branches], dtype=str)
        met = set(labels[self._has_points].tolist())
        some_lack_species = any(map(_lacks_species, met))
        alone_inks = itertools.cycle(_ALONE_INKS)
        kinds = []
        for label in sorted(met, key=lambda label: (_LAYERS.get(label, 0), label)):
            ink = _INKS.get(label, self._model)
            if _lacks_species(label):
                ink = next(alone_inks)
            full_label = label
            if label in _LAYERS and some_lack_species:
                full_label = f"all species, {label}"
            kinds.append(_AttractorKind(full_label, ink, self._has_points & (labels == label)))
        return kinds

    def _dots(self, kind: _AttractorKind) -> list[Series]:
        """Return a kind's points in two sizes: dots fine enough for chaos would hide a cycle."""
        is_short = self._sizes <= _SHORT_CYCLE
        label = kind.label
        series = []
        for large in (False, True):
            chosen = kind.members & (is_short == large)
            rows = chosen.repeat(self._sizes)
            if rows.any():
                x = self.values[rows]
                series.append(Series(x, self.totals[rows], label, kind.ink, "dots", stressed=large))
                label = ""  # The legend names a kind once.
        return series

    def _endings(self) -> list[Series]:
        """Return crosses at 0, where the scenario's own start reaches no attractor."""
        values_by_ending: dict[str, list[float]] = {}
        for branch, has_points in zip(self._branches, self._has_points, strict=True):
            ending = branch.start_outcome
            if ending is None and not has_points:
                ending = branch.outcome
            if ending is None or ending == PERSISTS or ending.endswith(ALONE):
                continue
            values_by_ending.setdefault(ending, []).append(branch.value)
        series = []
        for ending, values in values_by_ending.items():
            label = _ENDING_LABELS.get(ending, in_words(ending))
            ink = _ENDING_INKS.get(ending, "faint")
            series.append(Series(values, np.zeros(len(values)), label, ink, "cross"))
        return series


def diagram_panels(branches: Branches, label: str, species: str, model: str) -> list[Panel]:
    """Chart the attractors and their exponents, along the parameter with this `label`."""
    values = branches.values
    margin = _MARGIN * np.ptp(values)
    x_range = None
    if margin:
        x_range = (values.min() - margin, values.max() + margin)
    points = branches.attractor_series()
    exponents = branches.exponent_series(joined=True)
    return [
        Chart(f"Attractor of the {model} model", label, species, points, x_range=x_range),
        Chart(
            "Largest Lyapunov exponent",
            label,
            "exponent",
            exponents,
            x_range=x_range,
            levels={"": 0.0},
        ),
    ]
