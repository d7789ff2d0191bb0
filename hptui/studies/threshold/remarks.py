"""What went wrong in the runs of a threshold search, as remarks beside its answer."""

from collections import Counter

from hptui.analysis.outcomes.verdict import DIVERGED
from hptui.studies.summaries.losses import deaths_text, lost_species
from hptui.wording import counted
from hptui.writing.journal import Result

Results = dict[int, Result]  # by the number of the run


def first_error(tried: dict[float, Results]) -> str | None:
    """Return the message of the first run that failed, if any did."""
    for results in tried.values():
        for result in results.values():
            if "error" in result:
                return str(result["error"])
    return None


def loss_remarks(tried: dict[float, Results]) -> list[str]:
    """Remark on runs that lost a species. They fail the test, which a larger k may never mend."""
    deaths: Counter[str] = Counter()
    ks_with_losses = []
    runs = 0
    for k, results in tried.items():
        lost = []
        for result in results.values():
            lost += lost_species(result)
        if lost:
            deaths.update(lost)
            ks_with_losses.append(k)
            runs += len(results)
    if not deaths:
        return []
    where = f"at k = {ks_with_losses[0]}"
    if len(ks_with_losses) > 1:
        where = f"at {len(ks_with_losses)} values of k from {ks_with_losses[0]}"
        where += f" to {ks_with_losses[-1]}"
    return [f"{deaths_text(deaths)} of the {runs:,} runs {where}"]


def divergence_remarks(tried: dict[float, Results]) -> list[str]:
    """Remark on runs that grew without limit, which fail the test whatever their synchrony."""
    ks = []
    for k, results in tried.items():
        ks += [k for result in results.values() if result["outcome"] == DIVERGED]
    if not ks:
        return []
    return [f"{counted(len(ks), 'run')} grew without limit, at up to k = {max(ks)}"]
