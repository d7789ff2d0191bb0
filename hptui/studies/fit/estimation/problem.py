"""What is to be fitted: a scenario, some counts, and the parameters that are free."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hptui.models.protocol import Floats
from hptui.scenarios.scenario import Scenario
from hptui.studies.fit.likelihood.counts import CountKind

MOST_SITES = 200  # with counts


@dataclass(frozen=True)
class FreeParameter:
    """A parameter to estimate, by any name that the scenario knows, with the user's bounds."""

    name: str
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class KnownStart:
    """Independent normal log densities at the first time, by species, the same at every site."""

    log_means: Mapping[str, float]
    log_deviations: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Problem:
    """All that decides a fit. It can be pickled.

    Attributes:
        scenario: A network, which for a single series has one site. Its values are where the
            search begins, and those of the parameters that are not free. Its events are ignored.
        counts: The counts, shaped (counted species, time, site), with NaN for a gap. Times are one
            step apart, so a missing year is a row of NaN. The first time is t = 0 in the formulas.
            In continuous time, a step is the scenario's `dt`.
        species: The name of each counted species.
        patches: For each site of `counts`, its position among the scenario's sites.
        free: The parameters to estimate.
        kind: How counts scatter about the densities.
        sampled: The share of a patch's animals that a count covers.
        by_site: The constants that differ at random between sites.
        set_by_user: The proper names of the parameters that the user set. Weather among them is
            never freed unasked.
        start: The densities at the first time, if they are known. Every count is then part of the
            likelihood. Otherwise the first counts serve only to find the state.
    """

    scenario: Scenario
    counts: Floats
    species: tuple[str, ...]
    patches: tuple[int, ...]
    free: tuple[FreeParameter, ...]
    kind: CountKind = CountKind.NEGATIVE_BINOMIAL
    sampled: float = 1.0
    by_site: tuple[str, ...] = ()
    set_by_user: frozenset[str] = field(default_factory=frozenset)
    start: KnownStart | None = None
