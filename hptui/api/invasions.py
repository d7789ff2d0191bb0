"""The speeds of invasions."""

from hptui.api.arguments import Source, load_model, resolve_arguments
from hptui.api.calls import given_arguments, public
from hptui.api.messages import warn
from hptui.api.results import ResultTable
from hptui.api.studies import table_from_report
from hptui.options.fields import filled
from hptui.studies.design.unused_settings import chance_notes, idle_notes
from hptui.studies.spread.command import SpreadOptions
from hptui.studies.spread.report import spread_report


@public
def spread(
    source: Source, generations: int | None = None, *, time: float | None = None
) -> ResultTable:
    """Measure how fast each species invades the others, and predict it from its growth when rare.

    Each species is released in turn into a long strip, where the others have settled. The stages
    of one life cycle are released together. The patches must be alike, and chance is left out.

    Args:
        source: A preset's name, a scenario file or a Scenario, on a lattice or a chain.
        generations: How long to follow each front, from 20 to 20,000. By default it comes from
            the file's [command.spread] table, or else is as long as the front needs to settle.
        time: The same for a scenario with rates, whose speeds are per unit of time.

    Returns:
        A table with a row for each species, and the columns of `hptui spread`. "speed" is measured
        and "linear_speed" is predicted, both in patches per generation toward the east. Either is
        NaN where it has no finite value. "front" is "pulled", "pushed", "pinned", "retreating",
        "accelerating", "unsettled", "unclear", "none" or "undefined".

    Raises:
        InputError: A front has no one speed here, as on a network, in patches that differ, or
            under forcing that never repeats.

    Example:
        >>> table = hptui.spread(hptui.scenario("invasion", mu=0.2))
        >>> table["front"].tolist()
        ['pulled', 'pulled']
        >>> figure = table.figure("fronts.png")
    """
    loaded = load_model(source)
    options = filled(SpreadOptions, resolve_arguments("spread", loaded, given_arguments()))
    report = spread_report(loaded.scenario, options)
    warn(idle_notes(loaded.scenario) + chance_notes(loaded.scenario, "run includes"))
    return table_from_report(report)
