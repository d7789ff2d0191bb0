"""The `stability` command."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hptui.options.commands import command
from hptui.options.common import ComputingOptions, OutputOptions, VaryOptions, generations_option
from hptui.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario
    from hptui.studies.design.axes import Vary
    from hptui.studies.stability.study import Stability


@dataclass(frozen=True)
class StabilityOptions:
    """How each cell of the map is judged."""

    generations: int = generations_option(
        2000, "Count species as persisting if they last this long; with rates, 60 is about a cycle."
    )


def build_stability(scenario: Scenario, vary: "Vary", options: StabilityOptions) -> "Stability":
    """Build the stability map that these options describe."""
    from hptui.studies.stability.study import Stability

    return Stability(scenario, vary, options.generations)


@command(
    position=80,
    uses_events=False,
    build_study=build_stability,
    examples=[
        "hptui stability chain --vary beta=0.1:8:0.1 --vary alpha=0.1:5:0.1",
        "hptui stability --vary r=0.5:3.5:0.05 --vary c=0.1:1:0.02 --plot map.pdf",
    ],
)
def stability(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    *,
    varied: VaryOptions,
    options: StabilityOptions,
    output: OutputOptions,
    computing: ComputingOptions,
) -> None:
    """Map where populations settle, persist or die out.

    Give --vary twice, for the two axes of the map. It uses the aggregated model, which follows
    only the total of each species.
    """
    from hptui.studies.core.reporting import finish_study
    from hptui.studies.design.axes import read_vary

    study = build_stability(loaded.scenario, read_vary(varied.vary or ()), options)
    outputs = front.outputs(loaded, output)
    with finish_study(study, front, outputs, computing) as finished:
        report = study.report(finished)
        outputs.charts(report.panels)
        front.answer(*report.lead)
        front.say(*report.notes)
