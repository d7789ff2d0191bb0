"""The invasion of each species of a scenario, as a table with its answer and charts."""

import math

from hptui.analysis.invasion.experiment import MOST_GENERATIONS, Invasion, invade
from hptui.analysis.invasion.fronts import Front, Kind
from hptui.analysis.invasion.invaders import Invader, without_chance
from hptui.analysis.invasion.one_patch import OnePatch
from hptui.analysis.linear.landing import is_single_row
from hptui.analysis.outcomes.timescale import round_number
from hptui.analysis.stability.forcing import forcing_words, never_repeats
from hptui.errors import InputError
from hptui.models.forcing.traits import patch_traits
from hptui.models.spaces.lattice.masks import mask_of
from hptui.models.time.pace import own_rate
from hptui.progress import Progress, ignore_progress
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import mobility_names, mobility_values
from hptui.scenarios.values import Real, Whole
from hptui.studies.core.results import Cell, Report
from hptui.studies.spread.answer import answer_for, doubts_about, method_notes
from hptui.studies.spread.charts import charts_of
from hptui.studies.spread.command import SpreadOptions
from hptui.wording import listed

COLUMNS = (
    "species",
    "speed",
    "linear_speed",
    "front",
    "growth_when_rare",
    "speed_west",
    "linear_speed_west",
    "front_west",
    "residents",
)
_FEWEST_GENERATIONS = 20
_FEWEST_ROWS = 100  # at which a front is located, with rates


def _require_uniform_space(scenario: Scenario) -> None:
    """Refuse a scenario in which a front has no one speed."""
    if scenario.model not in ("lattice", "chain"):
        raise InputError(
            f"a front needs a line of patches to travel along, and the {scenario.model} model has "
            "none; spread works on a lattice or a chain"
        )
    if scenario.values.get("kernel") == "global":
        raise InputError(
            "with the global kernel, migrants reach every patch at once: no front forms"
        )

    mobilities = zip(
        mobility_names(scenario.kind.own), mobility_values(scenario.values), strict=True
    )
    per_patch = {**dict(mobilities), **patch_traits(scenario)}
    coordinates = rule_of(scenario).coordinates
    uneven = [
        name
        for name, value in per_patch.items()
        if name in coordinates or not isinstance(value, float)
    ]
    if scenario.model == "lattice" and mask_of(scenario) != "none":
        uneven.append("the mask")
    if uneven:
        raise InputError(
            f"the patches differ in {listed(uneven)}, so a front has no one speed. Give every "
            "patch the same values, or watch the invasion with run --start patch"
        )


def _checked_length(generations: int | None) -> int | None:
    if generations is None:
        return None
    try:
        return Whole(_FEWEST_GENERATIONS, MOST_GENERATIONS)(generations)
    except InputError as error:
        raise InputError(f"generations {error}") from None


def _with_own_rows(scenario: Scenario, options: SpreadOptions) -> tuple[Scenario, int | None]:
    """Give a scenario with rates the rows that suit its own pace, and count those of a release."""
    if options.generations is not None:
        scenario.steps(generations=options.generations)  # This refuses it, and says why.
    interval = round_number(1 / own_rate(scenario))
    rows = None
    if options.time is not None:
        try:
            time = Real(interval, MOST_GENERATIONS * interval)(options.time)
        except InputError as error:
            raise InputError(f"time {error}") from None
        rows = max(round(time / interval), _FEWEST_ROWS)
        interval = time / rows
    return Scenario(scenario.model, {**scenario.values, "dt": interval}), rows


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _front_cells(front: Front) -> list[Cell]:
    linear_speed = _finite(front.prediction.speed) if front.prediction else None
    return [front.speed, linear_speed, str(front.kind)]


def _row(species: str, invasion: Invasion | None) -> list[Cell]:
    if invasion is None:
        nothing = Front(Kind.UNDEFINED)
        invasion = Invasion(Invader((species,), (species,)), nothing, nothing)
    growth = None
    if invasion.rare:
        growth = _finite(invasion.rare.growth / (invasion.interval or 1))
    residents = ""
    if invasion.residents:
        residents = " ".join(invasion.residents.species)
    length: float | None = None
    if invasion.tracks and invasion.interval:
        length = float(f"{invasion.tracks.generations[-1]:.12g}")
    elif invasion.tracks:
        length = int(invasion.tracks.generations[-1])
    east = _front_cells(invasion.east)
    west = _front_cells(invasion.west)
    return [species, *east, growth, *west, residents, length]


class _Tally:
    """Adds up the generations of one release after another, for a single progress bar."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._earlier = 0
        self._latest = 0

    def __call__(self, done: int, total: int, /) -> None:
        if done < self._latest:
            self._earlier += self._latest
        self._latest = done
        self._progress(self._earlier + done, self._earlier + total)


def spread_report(
    scenario: Scenario, options: SpreadOptions, progress: Progress = ignore_progress
) -> Report:
    """Release each species into the others' attractor, and report its fronts in a row.

    Raises:
        InputError: A front has no one speed in this scenario.
    """
    _require_uniform_space(scenario)
    calm = without_chance(scenario)
    continuous = has_rates(scenario.values)
    if continuous:
        calm, generations = _with_own_rows(calm, options)
    elif options.time is not None:
        raise InputError(f"the {scenario.model} model takes its length as --generations")
    else:
        generations = _checked_length(options.generations)
    patch = OnePatch(calm)
    if never_repeats(patch.map):
        raise InputError(
            f"the formulas change with {forcing_words(rule_of(scenario))} and do not repeat, so a "
            "front has no lasting speed. Use run, or make the forcing periodic, as with "
            'sin(2 * pi * t / 10) or a series with after = "repeat"'
        )
    probe = patch.probe()
    invaders = {name: probe.invader_of(name) for name in scenario.species}
    distinct = [invader for invader in dict.fromkeys(invaders.values()) if invader]
    if is_single_row(calm) and calm.values.get("boundary") == "absorbing" and len(distinct) > 1:
        raise InputError(
            "on a single row with absorbing edges, residents lose migrants to the north and "
            "south, and spread does not work out their attractor; use --boundary reflecting"
        )

    tally = _Tally(progress)
    invasions = {invader: invade(calm, patch, invader, generations, tally) for invader in distinct}
    if continuous:
        invasions = {key: each.per_unit_of_time(calm["dt"]) for key, each in invasions.items()}
    lead = [answer_for(invasion) for invasion in invasions.values()]
    rows = []
    for name, invader in invaders.items():
        rows.append(_row(name, invasions[invader] if invader else None))
        if invader is None:
            lead.append(f"The {name} have no front: their formula makes them appear everywhere.")
    warnings = [doubt for invasion in invasions.values() for doubt in doubts_about(invasion)]
    return Report(
        columns=[*COLUMNS, *scenario.length_option(0)],
        rows=rows,
        panels=charts_of(scenario, list(invasions.values())),
        notes=[*warnings, *method_notes(scenario)],
        warnings=warnings,
        lead=lead,
    )
