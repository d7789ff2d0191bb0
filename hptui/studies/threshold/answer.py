"""What a threshold search found, in sentences."""

from hptui.scenarios.parameters import is_judged_by_correlation
from hptui.studies.core.study import Row
from hptui.studies.design.combinations import Design
from hptui.studies.threshold.search import ALL_STARTS, LINEAR_K, NO_THRESHOLD
from hptui.wording import counted, figures, listed, sentence

_MOST_NAMED_SEARCHES = 6
_MEANING = (
    "The threshold is the least k (dispersal events per {unit}) from which every start that "
    "was tried ends in synchrony."
)


def search_name(design: Design, row: Row) -> str:
    """Name one of several searches by its varied values, as in `size 30, mu 0.5`."""
    names = zip(design.names, design.columns, strict=True)
    return ", ".join(f"{name} {row[column]}" for name, column in names)


def _remarks(answer: Row) -> list[str]:
    return [remark for remark in str(answer["remark"] or "").split("; ") if remark]


def _found_none(answer: Row) -> bool:
    """Say whether a search came to its end without a threshold, as opposed to failing."""
    return any(remark.startswith(NO_THRESHOLD) for remark in _remarks(answer))


def _count_at(k: float, evidence: list[Row]) -> str:
    [row] = (row for row in evidence if row["k"] == k and row["start"] == ALL_STARTS)
    return f"At k = {k}, {row['synchronised']:,} of {counted(row['runs'], 'start')} synchronised."


def _slowest_start(design: Design, k: float, evidence: list[Row]) -> str:
    """Say how long the slowest type of start took, at a k where every start synchronised."""
    rows = [row for row in evidence if row["k"] == k and row["start"] != ALL_STARTS]
    slowest = max(rows, key=lambda row: row["median_synchronised_at"])
    median = round(slowest["median_synchronised_at"])
    time = "1 generation" if median == 1 else f"{figures(median)} generations"
    if design.scenario.kind.time_step:
        time = f"{figures(slowest['median_synchronised_at'])} units of time"
    if slowest["runs"] == 1:
        return f"At k = {k}, the {slowest['start']} start took {time}."
    return f"At k = {k}, the {slowest['start']} starts typically took {time}."


def _has_time_to_synchrony(design: Design) -> bool:
    """Say whether a lone search's runs have one. Correlation only says when its window began."""
    values = {**design.scenario.values, **design.settings(0)}
    return not is_judged_by_correlation(values, design.scenario.kind.limit)


def _single_answer(design: Design, answer: Row, evidence: list[Row]) -> str:
    k = answer["threshold_k"]
    checked_to = answer["checked_to"]
    if k:
        sentences = [
            f"The threshold is k = {k}: from there up to k = {checked_to}, every start that was "
            "tried ended in synchrony."
        ]
        if k == checked_to:
            sentences = [f"The threshold is k = {k}: every start tried there ended in synchrony."]
        if lower := [row["k"] for row in evidence if row["k"] < k]:
            sentences.append(_count_at(max(lower), evidence))
        if _has_time_to_synchrony(design):
            sentences.append(_slowest_start(design, k, evidence))
        return " ".join(sentences)
    if _found_none(answer):
        return f"No threshold was found up to k = {checked_to}. {_count_at(checked_to, evidence)}"
    return "The search did not come to an answer."


def _short_answer(answer: Row) -> str:
    if answer["threshold_k"]:
        return f"k = {answer['threshold_k']}"
    if _found_none(answer):
        return f"not found up to k = {answer['checked_to']}"
    return "unknown"


def _several_answers(design: Design, answers: list[Row]) -> str:
    if len(answers) <= _MOST_NAMED_SEARCHES:
        parts = [f"{_short_answer(each)} at {search_name(design, each)}" for each in answers]
        if len(design.axes) > 1:  # the names have commas of their own
            return f"The threshold is {'; '.join(parts)}."
        return f"The threshold is {listed(parts)}."
    found = [answer for answer in answers if answer["threshold_k"]]
    if not found:
        return f"No threshold was found in any of the {len(answers):,} searches."
    lowest = min(found, key=lambda answer: answer["threshold_k"])
    highest = max(found, key=lambda answer: answer["threshold_k"])
    if lowest["threshold_k"] == highest["threshold_k"]:
        share = f"{len(found):,} of {len(answers):,} searches"
        return f"The threshold is {_short_answer(lowest)} in {share}."
    words = (
        f"The threshold ranges from {_short_answer(lowest)} at {search_name(design, lowest)} to "
        f"{_short_answer(highest)} at {search_name(design, highest)}."
    )
    if len(found) < len(answers):
        words += f" None was found in {len(answers) - len(found):,} of {len(answers):,} searches."
    return words


def headline(design: Design, answers: list[Row], evidence: list[Row]) -> str:
    """State the threshold, from the rows of a search's main and evidence tables."""
    if len(answers) == 1:
        return _single_answer(design, answers[0], evidence)
    return _several_answers(design, answers)


def _theory_notes(answer: Row) -> list[str]:
    predicted = answer.get(LINEAR_K)
    if predicted is None:
        return []
    where = "at every k"
    if predicted:
        where = f"above k = {figures(predicted)}"
    return [
        f"Linear theory says that small differences between patches fade {where}. A large "
        "difference, such as a spiral, may last even then. Weak mixing is also slow to finish, so "
        "longer runs may give a lower threshold."
    ]


def answer_notes(design: Design, answers: list[Row]) -> list[str]:
    """Give a single search's remarks as sentences. Several searches have theirs in a table."""
    if len(answers) > 1:
        unit = "unit of time" if design.scenario.kind.time_step else "generation"
        return [_MEANING.format(unit=unit)]
    remarks = _remarks(answers[0])
    notes = [sentence(remark) for remark in remarks if not remark.startswith(NO_THRESHOLD)]
    return notes + _theory_notes(answers[0])
