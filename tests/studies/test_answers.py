"""The sentences with which the studies lead, and the cases in which they must say no."""

import pytest

import hptui
from hptui.studies.bifurcation.answer import diagram_answer
from hptui.studies.bifurcation.charts import Branches
from hptui.studies.design.combinations import Design
from hptui.studies.summaries.stretches import at_values
from hptui.studies.sweep.study import Sweep
from hptui.studies.sweep.summary import sweep_summary
from hptui.studies.threshold.summary import threshold_summary
from tests.studies.test_summaries import RUN, WENT_ON

SMALL = hptui.scenario(size=4, start="random")


def evidence_at(k, spirals_synchronised, **varied):
    """Rows for four packs, which all synchronise by generation 100, and one slow spiral."""
    shared = varied | {"k": k, "share_low": None, "lost": 0}
    counts = [("pack", 4, 4, 100), ("spiral", 1, spirals_synchronised, 19_947)]
    counts.append(("all", 5, 4 + spirals_synchronised, 100))
    names = ("start", "runs", "synchronised", "median_synchronised_at")
    return [shared | dict(zip(names, count, strict=True)) for count in counts]


def marks_in(report):
    return [each.x[0] for each in report.panels[0].series if each.look == "dashed"]


def test_the_threshold_is_the_headline_and_is_marked():
    evidence = [row for k in (1, 2, 3, 4) for row in evidence_at(k, k >= 3)]
    answer = {"threshold_k": 3, "checked_to": 4, "remark": None}
    report = threshold_summary(Design(SMALL, {}), [answer], evidence)
    assert report.lead == [
        "The threshold is k = 3: from there up to k = 4, every start that was tried ended in "
        "synchrony. At k = 2, 4 of 5 starts synchronised. At k = 3, the spiral start took 19,900 "
        "generations."
    ]
    assert marks_in(report) == [3]


@pytest.mark.parametrize(
    ("settings", "vary", "is_timed"),
    [
        ({"noise": 0.2}, {}, False),
        ({}, {"noise": [0.2]}, False),
        ({"noise": 0.2, "threshold": 5}, {}, True),
    ],
)
def test_a_threshold_by_correlation_gives_no_time_to_synchrony(settings, vary, is_timed):
    varied = {name: value for name, [value] in vary.items()}
    answer = {**varied, "threshold_k": 1, "checked_to": 1, "remark": None}
    design = Design(SMALL.changed(settings), vary)
    report = threshold_summary(design, [answer], evidence_at(1, 1, **varied))
    assert (" took " in report.lead[0]) == is_timed


@pytest.mark.parametrize(
    ("remark", "headline"),
    [
        ("no threshold up to k = 1", "No threshold was found up to k = 1. At k = 1, 4 of 5"),
        ("a run failed: no memory", "The search did not come to an answer."),
        ("not finished", "The search did not come to an answer."),
    ],
)
def test_a_search_without_a_threshold_claims_and_marks_none(remark, headline):
    answer = {"threshold_k": None, "checked_to": 1, "remark": remark}
    report = threshold_summary(Design(SMALL, {}), [answer], evidence_at(1, 0))
    assert report.lead[0].startswith(headline) and not marks_in(report)


def test_several_searches_keep_their_values_exact_and_a_loss_comes_first():
    answers = [
        {"r": 2.6001, "threshold_k": 1, "checked_to": 1, "remark": None},
        {"r": 2.6002, "threshold_k": None, "checked_to": 1, "remark": "no threshold up to k = 1"},
    ]
    evidence = evidence_at(1, 1, r=2.6001) + evidence_at(1, 0, r=2.6002)
    evidence[-1]["lost"] = 1
    report = threshold_summary(Design(SMALL, {"r": [2.6001, 2.6002]}), answers, evidence)
    loss, headline = report.lead
    assert loss.startswith("1 of 10 runs lost a species")
    assert headline == "The threshold is k = 1 at r 2.6001 and not found up to k = 1 at r 2.6002."
    assert [row[0] for row in report.rows] == ["2.6001", "2.6002"] and marks_in(report) == [1]


def test_a_stretch_of_values_never_spans_one_that_differs():
    [axis] = Design(SMALL, {"k": [12, *range(1, 12)]}).axes
    assert at_values(axis, {1, 2, 3, 5, 10, 11, 12}) == "at k = 1 to 3, 5 and 10 to 12"
    assert at_values(axis, {2, 4, 6, 8, 10}) == "at 5 of the 12 values of k, between 2 and 10"


def test_a_sweep_does_not_count_a_run_that_lost_a_species_as_synchronised():
    runs = {1: [WENT_ON, WENT_ON], 2: [WENT_ON, RUN], 3: [RUN, RUN]}
    rows = [run | {"k": k} for k in runs for run in runs[k]]
    loss, answer = sweep_summary(Sweep(SMALL, {"k": list(runs)}, 100, 2), rows).lead
    assert loss.startswith("3 of 6 runs lost a species")
    assert answer.startswith("By generation 100, 3 of 6 runs had lost a species and 3 had synch")
    assert "Every run synchronised at k = 3; some runs did at k = 2; none did at k = 1." in answer


@pytest.mark.slow
def test_a_diagram_of_rickers_map_names_its_known_ranges():
    """It rests below r = 2, cycles up to 2.692, and has a window of period 3 from 3.102."""
    ricker = hptui.scenario("ricker", size=1)
    vary = {"r": [1.5, 1.7, 1.9, 2.1, 2.4, 2.6, 2.8, 3.0, 3.13]}
    table = hptui.bifurcation(ricker, vary)
    columns = {name: list(table[name]) for name in table}
    columns["orbit_period"] = [cell if cell > 0 else None for cell in columns["orbit_period"]]
    branches = Branches(columns, "r", ricker.species[0], "aggregated")
    assert diagram_answer(Design(ricker, vary), branches, "aggregated") == (
        "From the scenario's own start, the aggregated model comes to rest at r = 1.5 to 1.9; "
        "it cycles at r = 2.1 to 2.6 and 3.13; it is chaotic at r = 2.8 and 3."
    )
