"""The `equilibria` command."""

from typing import TYPE_CHECKING

from hptui.options.commands import command
from hptui.options.common import OutputOptions
from hptui.wording import figures

if TYPE_CHECKING:
    from hptui.front_end import FrontEnd
    from hptui.reading.scenarios.scenario_files import LoadedScenario
    from hptui.studies.core.results import Report
    from hptui.studies.core.study import Row

_MEASURES = {
    "spectral_radius": "The spectral radius is the factor by which a small push grows in a "
    "generation. Below 1 is stable.",
    "cv_squared": "CV squared says how unevenly hosts are at risk. Above 1 tends to be stable.",
    "oscillation_period": "Eigenvalues are per unit of time, and an equilibrium is stable if all "
    "their real parts are below 0. The oscillation period is that of small swings round it.",
}
_MOST_EIGENVALUES_SHOWN = 6


def _eigenvalues_text(row: "Row") -> str:
    """List a row's leading eigenvalues, with each pair of complex ones written once."""
    count = _MOST_EIGENVALUES_SHOWN
    while f"eigenvalue{count}_real" not in row:
        count -= 1
    texts = []
    for number in range(1, count + 1):
        real = row[f"eigenvalue{number}_real"]
        imaginary = row[f"eigenvalue{number}_imag"]
        if imaginary > 0:
            texts.append(f"{figures(real)} ± {figures(imaginary)}i")
        elif imaginary == 0:
            texts.append(figures(real))
    if f"eigenvalue{count + 1}_real" in row:
        texts.append("...")
    return ", ".join(texts)


def _show_briefly(front: "FrontEnd", report: "Report", variables: tuple[str, ...]) -> None:
    """Show the columns that fit on a terminal."""
    rows = [dict(zip(report.columns, cells, strict=True)) for cells in report.rows]
    measures = [name for name in _MEASURES if any(row.get(name) is not None for row in rows)]
    columns = [*variables, "stable", "eigenvalues", *measures]
    shown = []
    for row in rows:
        row["eigenvalues"] = _eigenvalues_text(row)
        for name in measures:
            if row[name] is not None:
                row[name] = figures(row[name], apart_from=1)
        shown.append([row[name] for name in columns])
    front.show_table(columns, shown, naming=len(variables))
    front.say(*(_MEASURES[name] for name in measures))


@command(
    position=70,
    uses_events=False,
    examples=["hptui equilibria chain --k 9", "hptui equilibria refuge --plot plane.png"],
)
def equilibria(front: "FrontEnd", loaded: "LoadedScenario", output: OutputOptions) -> None:
    """List the equilibria, and say which of them are stable.

    It uses the aggregated model, which follows only the total of each species, and gives the
    eigenvalues at each equilibrium.
    """
    from hptui.studies.equilibria.report import equilibria_report

    outputs = front.outputs(loaded, output)
    outputs.check()
    report = equilibria_report(loaded.scenario)
    outputs.table(report.columns, report.rows)
    outputs.sidecar("equilibria", {}, [*report.lead, *report.notes])
    outputs.charts(report.panels)
    front.answer(*report.lead)
    if outputs.readable:
        _show_briefly(front, report, loaded.scenario.species + loaded.scenario.states)
    front.say(*report.notes)
