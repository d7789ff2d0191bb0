"""The `spread` command."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from hptui.options.commands import command
from hptui.options.common import OutputOptions, generations_option
from hptui.options.fields import option
from hptui.scenarios.clock import step_name

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario

_SHOWN_COLUMNS = 5  # The answer gives the rest in words.


@dataclass(frozen=True)
class SpreadOptions:
    """How long each release is followed."""

    generations: int | None = generations_option(
        None, "Follow each front this long; by default, until it settles."
    )
    time: float | None = option(None, "The same for rates, in units of time.", metavar="T")


@command(
    position=95,
    uses_events=False,
    examples=["hptui spread invasion --mu 0.2", "hptui spread invasion --drift 0.5,0 --plot s.png"],
)
def spread(
    front: "FrontEnd", loaded: "LoadedScenario", options: SpreadOptions, output: OutputOptions
) -> None:
    """Measure how fast each species invades, and predict it.

    Each species is released in turn into a long strip that holds the others. The speed of its
    front is compared with the speed that its growth when rare predicts. The answer says if a
    front is pulled, pushed, pinned or still accelerating.
    """
    from hptui.studies.spread.report import spread_report

    outputs = front.outputs(loaded, output)
    outputs.check()
    with front.progress(step_name(loaded.scenario)) as progress:
        report = spread_report(loaded.scenario, options, progress)
    outputs.table(report.columns, report.rows)
    outputs.sidecar("spread", asdict(options), [*report.lead, *report.notes])
    outputs.charts(report.panels, brief=report.panels[:1])
    front.answer(*report.lead)
    if outputs.readable:
        shown = [row[:_SHOWN_COLUMNS] for row in report.rows]
        front.show_table(report.columns[:_SHOWN_COLUMNS], shown)
    front.say(*report.notes)
