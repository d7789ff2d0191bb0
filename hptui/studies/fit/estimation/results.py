"""What a fit finds."""

from dataclasses import dataclass
from enum import StrEnum

from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.studies.fit.estimation.problem import Problem


class Role(StrEnum):
    """Why a parameter was estimated."""

    ASKED = "asked"
    WEATHER = "weather"  # freed unasked, so that dispersal is not invented
    COUNTING = "counting"  # counting-error, or counting-error-SPECIES if several were counted
    BY_SITE = "by-site"  # NAME-spread, the standard deviation of a constant's log between sites


@dataclass(frozen=True)
class ParameterEstimate:
    """One estimated parameter, with its 95% limits.

    Attributes:
        name: Its proper name. Those of the roles ASKED and WEATHER are settings of the scenario.
        value: The estimate.
        lower: The lower limit. It is the bound of the search if the data set none.
        upper: The upper limit, likewise.
        role: Why it was estimated.
        at_bound: Whether the estimate lies on a bound of the search.
        determined: False if the data cannot tell it from another parameter, or say nothing of it.
    """

    name: str
    value: float
    lower: float
    upper: float
    role: Role
    at_bound: bool = False
    determined: bool = True


@dataclass(frozen=True, eq=False)
class Band:
    """A median with 95% limits. Each array is shaped (counted species, time, site of the data)."""

    median: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted model. It can be pickled.

    Attributes:
        problem: What was fitted.
        parameters: The estimates, beginning with those that were asked for, in their order.
        scenario: The problem's scenario with the estimates in place, and with each site's own value
            of a by-site constant. Its start is unchanged.
        log_likelihood: The maximum, with all normalising constants.
        counts_used: How many counts that likelihood is of.
        converged: Whether the search reached a maximum.
        warnings: Reasons to doubt the result, as whole sentences.
        assumptions: What the fit decided unasked, as whole sentences.
        fitted: The expected count at each time, given all the counts. Its limits are those of the
            true density times the sampled share, so they leave out the scatter of counting.
        final_fields: The median of each species and then each state at the last time, shaped
            (variable, site of the scenario). A site that was not carried has the others' median.
        nonlinearity: The mean variance that curvature adds to the forecast of a log density.
        looks_ahead: Whether the slower and more exact filter was used.
        point: The estimates on the scales of the search.
        covariance: Their covariance on those scales.
    """

    problem: Problem
    parameters: tuple[ParameterEstimate, ...]
    scenario: Scenario
    log_likelihood: float
    counts_used: int
    converged: bool
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    fitted: Band
    final_fields: Floats
    nonlinearity: float
    looks_ahead: bool
    point: Floats
    covariance: Floats

    @property
    def values(self) -> dict[str, float]:
        """The estimate of each parameter, by name."""
        return {parameter.name: parameter.value for parameter in self.parameters}


@dataclass(frozen=True, eq=False)
class Comparison:
    """A fit weighed against one in which some of its parameters are held.

    Attributes:
        full: The fit with all parameters free. Report this one: it replaces the estimate that was
            given, if the second search led to a higher maximum.
        held: The values that were held, by proper name.
        held_values: The estimates of the other parameters while those were held.
        held_log_likelihood: The maximum while they were held.
        statistic: Twice the difference of the log-likelihoods, after any correction.
        p_value: The chance of so large a statistic if the held values were true.
        warnings: Reasons to doubt the comparison, as whole sentences.
    """

    full: Estimate
    held: dict[str, float]
    held_values: dict[str, float]
    held_log_likelihood: float
    statistic: float
    p_value: float
    warnings: tuple[str, ...]

    @property
    def rejects_held(self) -> bool:
        """Whether the data speak against the held values, at the 5% level."""
        return self.p_value < 0.05
