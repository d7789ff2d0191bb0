"""The `threshold` command."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from hptui.options.commands import command
from hptui.options.common import (
    ComputingOptions,
    OutputOptions,
    VaryOptions,
    early_stop_option,
    generations_option,
)
from hptui.options.fields import option
from hptui.scenarios.scenario import Scenario
from hptui.wording import counted

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario
    from hptui.studies.design.axes import Vary
    from hptui.studies.threshold.study import Threshold

_MOST_SHOWN_ROWS = 60
GENERATIONS = 64_000
PRECISION = 0.05
_KEY = (
    "Pack, patch and spiral are the kinds of start, and 19/20 means that 19 of 20 synchronised. "
    "Half of those that did had done so by the median {clock}."
)


@dataclass(frozen=True)
class ThresholdOptions:
    """Which starts and values of k are tried. The defaults are the paper's.

    A study's fingerprint holds these values in this order, so the fields must not move.
    """

    packs: int = option(20, "Try this many starts from a small random pack of patches.")
    patches: int = option(20, "Try this many starts from one random patch.")
    spirals: int = option(1, "Try this many spiral starts: the first as placed, the rest anywhere.")
    generations: int = generations_option(GENERATIONS, "Give each run this long to synchronise.")
    max_k: int = option(64, "Try no k above this.")
    confirm: int = option(3, "Check this many k above the answer, and twice the answer.")
    search: str = option(
        "scan", "scan tries every k from 1; bisect tries far fewer.", metavar="HOW"
    )
    early_stop: bool = early_stop_option()
    time: str | None = option(
        None,
        "With rates, give each run this long; by default, about 1,000 of the equations' cycles.",
        metavar="T",
        in_form=False,
    )
    precision: float = option(
        PRECISION, "With rates, find k to within this share of itself.", in_form=False
    )


def build_threshold(scenario: Scenario, vary: "Vary", options: ThresholdOptions) -> "Threshold":
    """Build the search that these options describe."""
    from hptui.studies.threshold.search import SearchOptions
    from hptui.studies.threshold.study import Threshold

    return Threshold(scenario, vary, SearchOptions(**asdict(options)))


@command(
    position=50,
    uses_events=False,
    searched=("k", "start"),
    build_study=build_threshold,
    examples=[
        "hptui threshold spiral --vary size=30,50 --out threshold.csv",
        "hptui threshold spiral --packs 0 --patches 0 --search bisect",
    ],
)
def threshold(
    front: "FrontEnd",
    loaded: "LoadedScenario",
    *,
    varied: VaryOptions,
    options: ThresholdOptions,
    output: OutputOptions,
    computing: ComputingOptions,
) -> None:
    """Find how much dispersal brings all patches into step.

    The answer is the least k (dispersal events per generation) from which every start that is
    tried ends in synchrony. With rates, k is per unit of time, and need not be whole.
    """
    from hptui.studies.core.reporting import finish_study
    from hptui.studies.design.axes import read_vary
    from hptui.studies.threshold.study import EVIDENCE
    from hptui.studies.threshold.summary import answers_table, threshold_summary

    vary = read_vary(varied.vary or (), loaded.varied_grids)
    study = build_threshold(loaded.scenario, vary, options)
    outputs = front.outputs(loaded, output)
    plan = f"{counted(study.capacity // study.ladder.rungs, 'run')} for each k"
    if not loaded.scenario.kind.time_step:
        plan += f", up to {options.max_k} values of k"
    with finish_study(study, front, outputs, computing, plan=plan) as finished:
        answers = list(finished.rows())
        report = threshold_summary(study.design, answers, list(finished.rows(EVIDENCE)))
        outputs.charts(report.panels)
        front.answer(*report.lead)
        aside = not outputs.readable
        varied_count = len(study.design.axes)
        if len(answers) > 1:
            table = answers_table(study.design, answers[:_MOST_SHOWN_ROWS])
            front.show_table(table.columns, table.rows, aside=aside, naming=varied_count)
        if len(report.rows) <= _MOST_SHOWN_ROWS:
            front.show_table(report.columns, report.rows, aside=aside, naming=varied_count + 1)
            front.say(_KEY.format(clock=loaded.scenario.kind.clock))
        front.say(*report.notes)
