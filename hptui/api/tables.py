"""Analyses and studies, as tables.

The functions name every option for the reader, but take the values through `given_arguments`, so
that a scenario file can supply those that the caller leaves out.
"""

from hptui.api.arguments import FilePath, Source, load_model
from hptui.api.calls import given_arguments, public
from hptui.api.messages import warn
from hptui.api.progress import Shown
from hptui.api.results import ResultTable
from hptui.api.studies import DaskClient, StudyCall, rows_in, table_from, table_from_report
from hptui.drawing.charts.panels import Panel
from hptui.options.fields import filled
from hptui.studies.bifurcation.command import BifurcationOptions, build_bifurcation
from hptui.studies.core.study import MAIN
from hptui.studies.design.axes import Vary
from hptui.studies.design.unused_settings import idle_notes, left_out_notes
from hptui.studies.equilibria.report import equilibria_report
from hptui.studies.stability.command import StabilityOptions, build_stability
from hptui.studies.summaries.losses import LOST_SPECIES, loss_notes
from hptui.studies.sweep.command import SweepOptions, build_sweep
from hptui.studies.sweep.study import Sweep
from hptui.studies.sweep.summary import sweep_summary
from hptui.studies.threshold.command import ThresholdOptions, build_threshold
from hptui.studies.threshold.study import EVIDENCE
from hptui.studies.threshold.summary import threshold_loss_notes, threshold_summary


@public
def equilibria(source: Source) -> ResultTable:
    """Find every equilibrium of the aggregated model, which follows only each species' total.

    Args:
        source: A preset's name, a scenario file or a Scenario.

    Returns:
        A table with a row for each equilibrium: its densities, whether it is stable, and its
        eigenvalues. The columns are those of `hptui equilibria`.

    Example:
        >>> table = hptui.equilibria("chain")
        >>> stable_hosts = table["hosts"][table["stable"] == 1]
    """
    scenario = load_model(source).scenario
    warn(idle_notes(scenario) + left_out_notes(scenario))
    return table_from_report(equilibria_report(scenario))


@public
def stability(
    source: Source,
    vary: Vary | None = None,
    *,
    generations: int = 2000,
    jobs: int | None = None,
    client: DaskClient = None,
    out: FilePath | None = None,
    force: bool = False,
    progress: Shown = None,
) -> ResultTable:
    """Map where the aggregated model settles, persists or dies out, over two parameters.

    Arguments that you leave out come from the file's [command.stability] table, if it has one.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        vary: Two parameters, each with a list of values or a range such as "0.1:1:0.1".
        generations: How long the species must last to count as persisting. With rates it counts
            steps, of which a cycle has about 60.
        out: A CSV file for the results. The same call then carries on after an interruption.
        force: Whether to replace a result that is already in `out`.
        jobs: How many threads to use; by default, every core.
        client: A Dask client, to run on a cluster.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A table with a row for each pair of values, and the columns of `hptui stability`.

    Example:
        >>> table = hptui.stability("chain", {"beta": "1:6", "alpha": [1, 2]})
        >>> len(table["state"])
        12
    """
    call = StudyCall("stability", source, given_arguments())
    options = filled(StabilityOptions, call.values)
    study = build_stability(call.scenario, call.vary(required=True), options)
    with call.finish(study) as finished:
        return table_from_report(study.report(finished))


@public
def bifurcation(
    source: Source,
    vary: Vary | None = None,
    *,
    transient: int = 5000,
    samples: int = 200,
    complete: bool = False,
    jobs: int | None = None,
    client: DaskClient = None,
    out: FilePath | None = None,
    force: bool = False,
    progress: Shown = None,
) -> ResultTable:
    """Follow the attractors, the states reached in the long run, as one parameter changes.

    Arguments that you leave out come from the file's [command.bifurcation] table, if it has one.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        vary: One parameter, with a list of values or a range such as "2:3:0.1".
        transient: How many steps to discard first. More go if the orbit has not settled.
        samples: How many points of each attractor to keep. With rates, those are peaks and troughs.
        complete: Whether to follow every patch, and not only the totals. Varying k or epsilon
            always does.
        out: A CSV file for the results. The same call then carries on after an interruption.
        force: Whether to replace a result that is already in `out`.
        jobs: How many threads to use; by default, every core.
        client: A Dask client, to run on a cluster.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A table with a row for each point, and the columns of `hptui bifurcation`. A largest
        Lyapunov exponent above 0, in the column "lyapunov", means chaos.

    Example:
        >>> table = hptui.bifurcation("spiral", {"r": "2:3:0.25"})
        >>> figure = table.figure("r.png")
    """
    call = StudyCall("bifurcation", source, given_arguments())
    options = filled(BifurcationOptions, call.values)
    study = build_bifurcation(call.scenario, call.vary(required=True), options)
    with call.finish(study) as finished:
        return table_from_report(study.report(finished))


def finish_sweep(call: StudyCall) -> tuple[Sweep, ResultTable]:
    """Carry out the sweep that a call asks for, and return it with its table."""
    species = call.scenario.species
    study = build_sweep(call.scenario, call.vary(), filled(SweepOptions, call.values))
    warn(study.copies_notes())
    with call.finish(study) as finished:
        columns = finished.columns(MAIN)
    if len(species) > 2 or any(columns.get(LOST_SPECIES, ())):
        warn(loss_notes(rows_in(columns), species))

    def panels() -> list[Panel]:
        return sweep_summary(study, rows_in(columns)).panels

    return study, table_from(columns).drawing(panels)


@public
def sweep(
    source: Source,
    vary: Vary | None = None,
    generations: int | None = None,
    *,
    time: float | None = None,
    replicates: int = 1,
    correlate: bool = False,
    early_stop: bool = True,
    out: FilePath | None = None,
    force: bool = False,
    jobs: int | None = None,
    client: DaskClient = None,
    progress: Shown = None,
) -> ResultTable:
    """Run a scenario for every combination of some parameter values.

    Arguments that you leave out come from the file's [command.sweep] table, if it has one.

    Args:
        source: A preset's name, a scenario file or a Scenario.
        vary: The values to try, such as {"k": [1, 2, 4]}, or a range such as {"mu": "0.1:1:0.1"}.
        generations: How many generations each run lasts.
        time: How long each run lasts in continuous time, in place of `generations`.
        replicates: How often to run each combination, each time with its own seed.
        correlate: Whether to measure correlations, the pattern, its cores and its speed too.
        early_stop: Whether to stop a run once it cannot lose synchrony.
        out: A CSV file for the results. The same call then carries on after an interruption.
        force: Whether to replace a result that is already in `out`.
        jobs: How many threads to use; by default, every core.
        client: A Dask client, to run on a cluster.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A table with a row for each run, and the columns of `hptui sweep`.

    Example:
        >>> table = hptui.sweep("metapopulation", {"size": [5, 10]}, 200)
        >>> table["size"].tolist()
        [5, 10]
    """
    _, table = finish_sweep(StudyCall("sweep", source, given_arguments()))
    return table


@public
def threshold(
    source: Source,
    vary: Vary | None = None,
    *,
    out: FilePath | None = None,
    force: bool = False,
    jobs: int | None = None,
    client: DaskClient = None,
    packs: int = 20,
    patches: int = 20,
    spirals: int = 1,
    generations: int = 64_000,
    max_k: int = 64,
    confirm: int = 3,
    search: str = "scan",
    early_stop: bool = True,
    progress: Shown = None,
    time: float | None = None,
    precision: float = 0.05,
) -> tuple[ResultTable, ResultTable]:
    """Find the least k (dispersal events per generation) from which every start synchronises.

    With rates, k is per unit of time and need not be whole, and the search always bisects.
    Arguments that you leave out come from the file's [command.threshold] table, if it has one.

    Args:
        source: A preset's name, a scenario file or a Scenario, on a lattice or a network.
        vary: Values for which to find a threshold each, such as {"size": [30, 50]}.
        packs: How many starts to try from a small random pack of patches.
        patches: How many starts to try from one random patch.
        spirals: How many spiral starts to try: the first as placed, the rest anywhere.
        generations: How long each run is given to synchronise.
        time: The same, with rates; by default, about 1,000 of the equations' own cycles.
        precision: With rates, k is found to within this share of itself.
        max_k: The largest k to try.
        confirm: How many k above the answer to check. Twice the answer is checked too.
        search: "scan" tries every k from 1; "bisect" tries far fewer.
        early_stop: Whether to stop a run once it cannot lose synchrony.
        out: A CSV file for the results. The same call then carries on after an interruption.
        force: Whether to replace a result that is already in `out`.
        jobs: How many threads to use; by default, every core.
        client: A Dask client, to run on a cluster.
        progress: True or False to show or hide progress, or a function of (done, total).

    Returns:
        A table of the thresholds, and a table of the evidence for each k and kind of start.

    Example:
        >>> small = hptui.scenario("spiral", size=8)
        >>> thresholds, evidence = hptui.threshold(small, packs=2, patches=2, generations=2000)
        >>> least_k = thresholds["threshold_k"][0]
    """
    call = StudyCall("threshold", source, given_arguments())
    study = build_threshold(call.scenario, call.vary(), filled(ThresholdOptions, call.values))
    with call.finish(study) as finished:
        answers = finished.columns(MAIN)
        evidence = finished.columns(EVIDENCE)
    evidence_rows = list(rows_in(evidence))
    warn(threshold_loss_notes(study.design, evidence_rows))

    def panels() -> list[Panel]:
        return threshold_summary(study.design, list(rows_in(answers)), evidence_rows).panels

    return table_from(answers).drawing(panels), table_from(evidence).drawing(panels)
