"""A threshold search at a glance: the evidence at each k, as a table and charts."""

import itertools

import numpy as np

from hptui.drawing.charts.panels import CYCLE, Chart, Panel, Series
from hptui.scenarios.parameters import has_rates
from hptui.studies.core.results import Cell, Report
from hptui.studies.core.study import Row
from hptui.studies.design.combinations import Design
from hptui.studies.summaries.shares import SHARE_RANGE, share_series, share_text, with_interval_key
from hptui.studies.threshold.answer import answer_notes, headline, search_name
from hptui.studies.threshold.search import ALL_STARTS, LINEAR_K, START_TYPES
from hptui.wording import figures
from hptui.writing.migrations import notes_on_evidence_without_losses

_K_MARGIN = 0.03  # of the highest k
_LEAST_K_MARGIN = 0.2
_K_FACTOR = 1.1  # the margin where k need not be whole
_WIDE_RANGE = 100  # the ratio of values of k from which their axis is logarithmic


def evidence_headings(design: Design) -> list[str]:
    """Name the cells of a line of evidence."""
    median = f"median {design.scenario.kind.clock}"
    return ["k", *START_TYPES, "synchronise (95%)", median, "lost a species"]


def _of_all_starts(evidence: list[Row]) -> list[Row]:
    """Keep the rows that count every type of start together."""
    return [row for row in evidence if row["start"] == ALL_STARTS]


def _has_interval(row: Row) -> bool:
    return row["share_low"] is not None


def _count_text(row: Row | None) -> str | None:
    if row is None:
        return None
    return f"{row['synchronised']}/{row['runs']}"


def evidence_cells(rows: list[Row], *, continuous: bool = False) -> list[Cell]:
    """Put one k's rows of evidence on a single line, under `evidence_headings`."""
    by_start = {row["start"]: row for row in rows}
    counts = [_count_text(by_start.get(start)) for start in START_TYPES]
    total = by_start[ALL_STARTS]
    share = share_text(total["synchronised"], total["runs"], drawn=_has_interval(total))
    median = total["median_synchronised_at"]
    if median and not continuous:
        median = round(median)
    elif median:
        median = figures(median)
    return [total["k"], *counts, share, median, total.get("lost")]


def _varied_cells(design: Design, row: Row) -> list[Cell]:
    return [row[column] for column in design.columns]


def _threshold_line(k: float, label: str, ink: str) -> Series:
    return Series([k, k], SHARE_RANGE, label, ink, "dashed")


def _share_chart(design: Design, answers: list[Row], searches: list[list[Row]]) -> Chart:
    """Chart the share of starts that synchronise, for as many searches as there are colours.

    An upright line marks each threshold that has been found.
    """
    thresholds = {search_name(design, answer): answer["threshold_k"] for answer in answers}
    title = "Starts that synchronise"
    series: list[Series] = []
    for evidence, ink in zip(searches, CYCLE, strict=False):
        totals = _of_all_starts(evidence)
        label = search_name(design, evidence[0])
        threshold = thresholds[label]
        if threshold and design.size == 1:
            series.append(_threshold_line(threshold, f"threshold k = {threshold}", "alert"))
        elif threshold:
            series.append(_threshold_line(threshold, "", ink))
            label += f": threshold {threshold}"
        ks = [row["k"] for row in totals]
        counts = [(row["synchronised"], row["runs"]) for row in totals]
        # The bands of several searches would hide one another.
        with_band = design.size == 1 and _has_interval(totals[0])
        series += share_series(ks, counts, label, ink, drawn=with_band)
    if design.size > len(CYCLE):
        title += f", for the first {len(CYCLE)} of {design.size:,}"
    # A threshold at either end must not be hidden by the frame.
    tried = [row["k"] for evidence in searches for row in evidence] or [1]
    margin = max(_K_MARGIN * max(tried), _LEAST_K_MARGIN)
    k_range = (1 - margin, max(tried) + margin)
    is_logarithmic = False
    if has_rates(design.scenario.values):
        is_logarithmic = max(tried) > _WIDE_RANGE * min(tried)
        k_range = (0, _K_FACTOR * max(tried))
    if is_logarithmic:
        k_range = (min(tried) / _K_FACTOR, max(tried) * _K_FACTOR)
    return Chart(
        title,
        "k",
        "share of starts",
        with_interval_key(series),
        x_range=k_range,
        y_range=SHARE_RANGE,
        log_x=is_logarithmic,
    )


def _threshold_chart(design: Design, answers: list[Row]) -> Chart:
    """Chart the threshold along the only varied parameter, with gaps where none was found."""
    [axis] = design.axes
    ordered = sorted(answers, key=lambda row: row[axis.column])
    points = np.array([(row[axis.column], row["threshold_k"]) for row in ordered], dtype=float)
    top = np.fmax.reduce(points[:, 1], initial=1) + 1
    if has_rates(design.scenario.values):
        top = _K_FACTOR * (np.fmax.reduce(points[:, 1], initial=0) or 1)
    series = Series.through(points, "", "deep", "points")
    return Chart("Threshold", axis.label, "least k", [series], y_range=(0, top))


def threshold_summary(design: Design, answers: list[Row], evidence: list[Row]) -> Report:
    """Summarise the searches of a design, from the rows of its main and evidence tables."""
    by_combination = itertools.groupby(evidence, lambda row: _varied_cells(design, row))
    searches = [list(rows) for _, rows in by_combination]
    continuous = has_rates(design.scenario.values)
    table = []
    for search in searches:
        varied = [str(cell) for cell in _varied_cells(design, search[0])]  # not to be rounded
        for _, rows in itertools.groupby(search, lambda row: row["k"]):
            k, *cells = evidence_cells(list(rows), continuous=continuous)
            if continuous:
                k = str(k)  # nor is this
            table.append([*varied, k, *cells])

    panels: list[Panel] = [_share_chart(design, answers, searches)]
    if len(design.axes) == 1 and design.axes[0].numeric and design.size > 1:
        panels.append(_threshold_chart(design, answers))
    lead = [*threshold_loss_notes(design, evidence), headline(design, answers, evidence)]
    columns = [*design.columns, *evidence_headings(design)]
    return Report(columns, table, panels, notes=answer_notes(design, answers), lead=lead)


def answers_table(design: Design, answers: list[Row]) -> Report:
    """Set the answers of several searches side by side, with their remarks if there are any."""
    measured = ["threshold_k", "checked_to"]
    if LINEAR_K in answers[0]:
        measured.append(LINEAR_K)
    if any(answer["remark"] for answer in answers):
        measured.append("remark")
    rows = []
    for answer in answers:
        varied = [str(cell) for cell in _varied_cells(design, answer)]
        rows.append([*varied, *(answer[name] for name in measured)])
    return Report([*design.columns, *measured], rows)


def threshold_loss_notes(design: Design, evidence: list[Row]) -> list[str]:
    """Say how many runs of a search lost a species, or that an old table cannot tell."""
    totals = _of_all_starts(evidence)
    if totals and "lost" not in totals[0]:
        return notes_on_evidence_without_losses(design.scenario.species)
    lost = sum(row["lost"] for row in totals)
    if not lost:
        return []
    runs = sum(row["runs"] for row in totals)
    least_k = min(row["k"] for row in totals if row["lost"])
    return [
        f"{lost:,} of {runs:,} runs lost a species, the first of them at k = {least_k}. "
        "Such a run does not count as synchronised."
    ]
