"""The answer of one run in plain words: its losses, its synchrony and its forecast."""

import math

from hptui.analysis.outcomes.in_step import ending_words
from hptui.analysis.outcomes.verdict import DIVERGED, SYNCHRONISED
from hptui.analysis.stability.uniform_state import UNTESTED_NOTE
from hptui.scenarios.clock import duration, moment_in_words
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import baseline_notes
from hptui.simulation.run import Simulation
from hptui.wording import figures, listed

# The forecast's typical error, as a share of the mean total, up to which each word is used.
_WELL = 0.05
_ROUGHLY = 0.2
_NEGLIGIBLE_ERROR = 1e-6
_MOST_DIGITS = 6  # of a correlation


def _duration(scenario: Scenario, steps: int) -> str:
    """Name a stretch of steps, to follow words such as `the last`."""
    if steps == 1 and not scenario.kind.time_step:
        return "generation"
    return duration(scenario, steps)


def _losses(simulation: Simulation) -> list[str]:
    """Say which species died out, with one sentence for each step at which some did."""
    scenario = simulation.scenario
    by_step: dict[int, list[str]] = {}
    for name, step in simulation.lost.items():
        by_step.setdefault(step, []).append(name)
    sentences = []
    for step, names in by_step.items():
        subject = "The population" if len(names) == 1 else "The populations"
        sentences.append(
            f"{subject} of {listed(names)} died out at {moment_in_words(scenario, step)}."
        )
    return sentences


def _absences(simulation: Simulation) -> list[str]:
    """Say which species are at zero without being lost."""
    scenario = simulation.scenario
    return [
        f"The population of {name} has been at zero since {moment_in_words(scenario, step)}. "
        "It is not counted as lost, because a formula or a later event can bring it back."
        for name, step in simulation.absent.items()
    ]


def _ending(simulation: Simulation) -> str:
    """Say when and why a run ended early."""
    reached = moment_in_words(simulation.scenario, simulation.generation)
    if simulation.outcome == DIVERGED:
        return f"The run diverged: a total passed 1e100 at {reached}."
    return f"The run {ending_words(simulation.outcome, reached)}."


def _correlation(simulation: Simulation) -> str:
    """Give the mean correlation between patches as part of a sentence; nothing if unknown."""
    correlation = simulation.measured().correlation
    if correlation is None:
        return ""
    needed = simulation.measured().needed
    digits = 2
    while digits < _MOST_DIGITS and correlation < needed <= round(correlation, digits):
        digits += 1  # so that rounding does not seem to meet the test
    words = f"mean correlation {correlation:z.{digits}f}"
    if simulation.current.counts_animals:
        words += " once chance in counting is allowed for"
    return words


def _synchronised(simulation: Simulation, since: int) -> str:
    """Describe synchronised patches, to follow `the patches are`."""
    current = simulation.current
    if simulation.by_correlation and simulation.pairwise_correlation() is not None:
        needed = current["min-correlation"]
        return f"synchronised: {_correlation(simulation)}, where synchrony needs {needed:g}."
    when = f"since {moment_in_words(current, since)}"
    if since == 0:
        when = "since the start"
    if simulation.uniform_warnings not in ([], [UNTESTED_NOTE]):
        return "uniform, but that state is unstable."
    if not current.kind.is_landscape:
        return f"synchronised: each has held the share that fast dispersal gives it {when}."
    words = f"synchronised, and have been {when}."
    if simulation.noisy and _correlation(simulation):
        words += f" They rise and fall together ({_correlation(simulation)})."
    return words


def _value_against_limit(simulation: Simulation) -> str:
    """Set the value that is judged against its limit, as a sentence."""
    current = simulation.current
    layout = simulation.layout
    record = simulation.model.record
    value = float(record[layout.disparity])
    if current.counts_animals and current.kind.is_landscape:
        name = "variance between patches, beyond that of counting,"
    elif record[layout.departure] == record[layout.variance]:
        name = "variance between patches, V,"
    else:
        name = "departure from the spread that fast dispersal would give"
    amount = figures(value, apart_from=current.limit)
    if current.kind.is_landscape and value != record[layout.departure]:
        amount += " in standard units"
    if value >= current.limit:
        return f"The {name} is {amount}; synchrony needs it to stay below {current.limit:g}."
    below = f"The {name} is {amount}, which is below the limit of {current.limit:g}."
    if simulation.is_parting:
        return (
            f"{below} But nothing holds the patches together: in a nudged copy of the run, the "
            "differences between them did not fade."
        )
    hold = _duration(current, simulation.timescale.hold)
    return f"{below} But it has not been so for {hold}, or is low only because animals are few."


def _length_for_correlation(simulation: Simulation) -> list[str]:
    """Say how long a run with rates must be before its patches are correlated, if it is shorter."""
    current = simulation.current
    if not has_rates(current.values) or simulation.samples.are_enough(simulation.generation):
        return []
    timescale = simulation.timescale
    rows = 2 * (timescale.fewest_samples + 1) * timescale.stride  # Only the later half counts.
    return [f"That needs a run of {_duration(current, rows)} or more."]


def _not_synchronised(simulation: Simulation) -> str:
    """Describe patches that are not synchronised, to follow `the patches are`."""
    measured = simulation.measured()
    correlation = _correlation(simulation)
    if simulation.by_correlation and correlation:
        return f"{measured.words}: {correlation}, where synchrony needs {measured.needed:g}."
    sentences = [f"{measured.words}."]
    if correlation:
        sentences = [f"{measured.words}: {correlation}."]
    if measured.is_speckle:
        share = f"{measured.counting_share:.0%}"
        sentences.append(f"Chance in counting makes {share} of the variance between them.")
    if simulation.by_correlation and not measured.is_speckle:
        sentences.append("No correlation between them could be measured.")
        sentences += _length_for_correlation(simulation)
    else:
        sentences.append(_value_against_limit(simulation))
    return " ".join(sentences)


def _synchrony(simulation: Simulation) -> str:
    """Give the verdict on the patches of a run that has not ended."""
    reached = moment_in_words(simulation.scenario, simulation.generation)
    if simulation.patches == 1:
        return f"The run reached {reached}. It has one patch, so there is no synchrony to judge."
    places = "sites" if simulation.scenario.sites else "patches"
    if simulation.outcome == SYNCHRONISED:
        state = _synchronised(simulation, simulation.synchronised_at or 0)
    else:
        state = _not_synchronised(simulation)
    if simulation.lost:
        return f"At {reached}, for the remaining species only, the {places} are {state}"
    return f"At {reached} the {places} are {state}"


def _forecast(simulation: Simulation) -> list[str]:
    """Say how well the aggregated model has predicted the totals, if it has tried."""
    error = simulation.forecast_error()
    if error is None or simulation.patches == 1:
        return []
    current = simulation.current
    model = "The aggregated model, which ignores space,"
    if baseline_notes(current.values):
        model = "The aggregated model, which assumes perfect mixing,"
    if math.isinf(error.share):
        return [f"{model} does not predict the totals: its latest forecast broke down."]
    if error.share <= _WELL:
        quality = "predicts the totals well"
    elif error.share <= _ROUGHLY:
        quality = "predicts the totals only roughly"
    else:
        quality = "does not predict the totals"
    miss = f"typically {figures(100 * error.share, 2)}%"
    if error.share < _NEGLIGIBLE_ERROR:
        miss = f"less than {100 * _NEGLIGIBLE_ERROR:.4f}%"
    stretch = _duration(current, error.steps)
    ahead = _duration(current, max(min(simulation.forecast_rows, error.steps), 2))
    species = simulation.layout.species[error.species]
    return [
        f"{model} {quality}. Over the last {stretch}, its forecasts of up to {ahead} ahead "
        f"missed the total of {species} by {miss}."
    ]


def summary_of(simulation: Simulation) -> list[str]:
    """Say how a run went, one paragraph to an item. A lost species comes first."""
    if simulation.model.ended:
        return [" ".join([*_losses(simulation), _ending(simulation)])]
    return [
        *_losses(simulation),
        _synchrony(simulation),
        *_forecast(simulation),
        *_absences(simulation),
    ]
