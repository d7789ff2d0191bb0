"""The `fit` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hptui.measures.options import CrossOptions, FieldTableOptions
from hptui.options.commands import command
from hptui.options.common import ComputingOptions, OutputOptions
from hptui.options.fields import Group, option

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario


@dataclass(frozen=True)
class FitOptions(CrossOptions, FieldTableOptions):
    """Whatever a file's [command.fit] table may hold, apart from the names of files."""

    free: list[str] | None = option(
        None, "Estimate these parameters. r=0.5..4 gives bounds.", metavar="NAMES"
    )
    against: list[str] | None = option(
        None,
        "Fit again with this held, and weigh the two. mu=0 asks whether weather alone will do.",
        metavar="NAME=VALUE",
    )
    by_site: list[str] | None = option(
        None, "Let this constant differ at random between sites.", metavar="NAME"
    )
    species: str | None = option(
        None, "This species was counted, if not the first.", metavar="NAME"
    )
    counts: str = option(
        "negative-binomial",
        "Counts are negative-binomial, poisson or lognormal.",
        metavar="KIND",
    )
    predict: int = option(0, "Forecast N censuses, in a second table.")
    sampled: float = option(
        1.0, "A count covers this share of a site's animals.", metavar="SHARE", group=Group.FURTHER
    )
    step: float | None = option(
        None,
        "Censuses are this far apart, in the table's units of time.",
        metavar="TIME",
        group=Group.FURTHER,
    )
    hold: list[str] | None = option(
        None,
        "Keep these parameters of the weather as the scenario has them, although mu is free.",
        metavar="NAMES",
        group=Group.FURTHER,
    )
    simulations: int = option(
        200, "Check the fit against this many simulated data sets, or 0.", group=Group.FURTHER
    )


@dataclass(frozen=True)
class FitFiles:
    """The files of counts, and of the sites where they were made."""

    data: Path | None = option(None, "Fit to this table of counts.")
    sites: Path | None = option(None, "Take the sites' coordinates from this table.")
    cross: Path | None = option(
        None, "This table holds the counts of a second species.", group=Group.FURTHER
    )


@dataclass(frozen=True)
class FitOutputOptions(OutputOptions):
    """Where the estimates, the figure, the fitted scenario and the other tables go."""

    save: Path | None = option(
        None, "Write the fitted scenario, as at the last census.", group=Group.OUTPUT
    )
    predictions: Path | None = option(
        None,
        "Write the forecasts here, and not in NAME.predictions.csv beside --out.",
        group=Group.FURTHER,
    )
    checks: Path | None = option(
        None, "Write the comparison with simulated counts as CSV.", group=Group.FURTHER
    )


@command(
    position=115,
    builds_space=True,
    examples=[
        "hptui fit ricker --data tits.csv --free r,capacity,noise --predict 5",
        "hptui fit --data counts.csv --free r,capacity,a,mu --against mu=0",
    ],
)
def fit(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    *,
    files: FitFiles,
    options: FitOptions,
    output: FitOutputOptions,
    computing: ComputingOptions,
) -> None:
    """Estimate a model's parameters from field counts.

    It gives 95% limits, and checks the fitted model against the data.
    """
    from hptui.studies.fit.to_files import fit_to_files

    fit_to_files(front, loaded, options=options, files=files, output=output, computing=computing)
