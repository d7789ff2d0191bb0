"""The network on which a model is fitted: the scenario's own, or else the data's sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptui.errors import InputError, shorten
from hptui.models.geography import places_of, spacing_of
from hptui.reading.field_data.series import FieldData
from hptui.reading.scenarios.scenario_files import LoadedScenario
from hptui.scenarios.catalogue import preset
from hptui.scenarios.drift import Drift
from hptui.scenarios.parameters import Values
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import grid_in
from hptui.scenarios.sites import LONE_SITE, Sites, name_key
from hptui.scenarios.spaces import Space, space_of
from hptui.scenarios.species import EQUATIONS
from hptui.scenarios.values import AUTO, Choice, Value, value_text
from hptui.wording import figures, listed

NETWORK = "network"
_OF_THE_START = ("start", "at")  # the counts say where the animals were
_LENGTHS = ("distance-", "drift-", "noise-range")
_SHORTEST_LIKELY_LENGTH = 0.02  # as a share of the usual distance between neighbouring sites
_SAME_PLACE = 1e-9  # as a share of a coordinate


def is_chosen(sites: Sites) -> bool:
    """Say whether a network's sites are its own, and not just the default ones."""
    return bool(sites != space_of(NETWORK).defaults["sites"])


def _names_of(data: FieldData) -> list[str]:
    """Name the sites. Those that have no names are called by their places."""
    if data.sites:
        return data.sites
    if len(data.places) == 1 and not data.places.any():
        return LONE_SITE.names
    names: list[str] = []
    seen: dict[str, int] = {}
    for x, y in data.places.tolist():
        name = f"{x:.12g} {y:.12g}"
        seen[name] = seen.get(name, 0) + 1
        if seen[name] > 1:
            name += f" ({seen[name]})"
        names.append(name)
    return names


def _sites_of(series: Sequence[FieldData]) -> Sites:
    """List the sites at which any species was counted, in the order in which they first appear."""
    rows: dict[str, tuple[str, list[float]]] = {}
    for data in series:
        for name, place in zip(_names_of(data), (data.places + 0.0).tolist(), strict=True):
            _, known = rows.setdefault(name_key(name), (name, place))
            if not np.allclose(known, place, rtol=_SAME_PLACE, atol=0):
                raise InputError(
                    f"site {shorten(name)} has other coordinates in the second table; make them "
                    "agree, or list one place for each site in a --sites file"
                )
    names, places = zip(*rows.values(), strict=True)
    east, north = zip(*places, strict=True)
    if series[0].latlon:
        return Sites.of({"site": names, "lon": east, "lat": north})
    return Sites.of({"site": names, "x": east, "y": north})


def site_numbers(sites: Sites, data: FieldData) -> list[int]:
    """Find each of the data's sites in the network, by its name or else by its place."""
    if sites.count == 1 and len(data.places) == 1:
        return [0]
    number_at = {tuple(place): number for number, place in enumerate(places_of(sites).tolist())}
    if not data.placed:
        raise InputError(
            f"the counts are a single series that names no site of the network {sites.whence}; "
            "add a column with the site's name, or leave out the network"
        )
    numbers: list[int] = []
    for name, place in zip(_names_of(data), data.places.tolist(), strict=True):
        number = sites.number_of(name)
        if number is None:
            number = number_at.get(tuple(place))
        if number is None:
            raise InputError(
                f"the data's site {shorten(name)} is not in the scenario's network {sites.whence}; "
                "add it there, or leave it out with --where"
            )
        numbers.append(number)
    if len(set(numbers)) < len(numbers):
        raise InputError(f"two of the data's sites are one site of the network {sites.whence}")
    return numbers


def _lie_in(sites: Sites, series: Sequence[FieldData]) -> bool:
    """Say whether all the data's sites are a network's, with the same names and places."""
    places = places_of(sites)
    for data in series:
        numbers = [sites.number_of(name) for name in _names_of(data)]
        known = [number for number in numbers if number is not None]
        if len(known) < len(numbers) or not np.allclose(places[known], data.places):
            return False
    return True


def _in_sites_units(length: Value, spacing: float) -> Value:
    if isinstance(length, Drift):
        return Drift(length.east * spacing, length.north * spacing)
    return length * spacing


def _carried_values(loaded: LoadedScenario, sites: Sites) -> tuple[dict[str, Value], list[str]]:
    """Pick the values of a lattice or a chain that mean something on a network, with notes."""
    scenario = loaded.scenario
    network = space_of(NETWORK, scenario.kind.own)
    in_patches: Values = {}
    if loaded.preset:
        in_patches = preset(loaded.preset).scenario().values
    values: dict[str, Value] = {}
    rescaled = []
    for name, value in scenario.values.items():
        if name not in network.by_name or name in _OF_THE_START:
            continue
        reader = network.by_name[name].reader
        if isinstance(reader, Choice) and value not in reader.options:
            continue
        is_length = _is_length(name, scenario)
        if is_length and value == scenario.kind.defaults[name]:
            continue
        values[name] = value
        if is_length and value == in_patches.get(name):
            values[name] = _in_sites_units(value, spacing_of(sites))
            rescaled.append(name)
    if "local" in network.by_name and "local" not in values:  # the chain's built-in rule
        values["local"] = "nicholson-bailey"

    notes = []
    if rescaled and sites.count > 1:
        notes.append(
            f"The preset gives {listed(rescaled)} in patches. One patch is taken as the usual "
            f"distance from a site to the nearest other, {figures(spacing_of(sites))}."
        )
    return values, notes


def _own_names(scenario: Scenario) -> list[str]:
    own_rule = scenario.kind.own
    if own_rule is None:
        return []
    return own_rule.names


def _is_length(name: str, scenario: Scenario) -> bool:
    return name.startswith(_LENGTHS) and name not in _own_names(scenario)


def _without_maps(values: Values, scenario: Scenario, replaced: Sequence[str]) -> dict[str, Value]:
    """Refuse a value that is a map of patches, unless it is about to be replaced."""
    kept = dict(values)
    for name, value in values.items():
        grid = grid_in(value)
        if grid is None:
            continue
        is_start = name in scenario.species
        if grid is not value or not (is_start or name in replaced):
            raise InputError(
                f"{name} has a value for each patch of a {scenario.model}, but a fit is made on "
                "the data's sites; give it one number, or a table with a value for each site"
            )
        kept[name] = float(np.nanmean(grid.array()))
    return kept


def _on_sites(
    loaded: LoadedScenario, sites: Sites, replaced: Sequence[str]
) -> tuple[Scenario, list[str]]:
    """Move a scenario's rule, movement and weather to these sites. Return it with any notes."""
    scenario = replace(loaded.scenario, events=())
    if scenario.sites is not None:
        return scenario.changed({"sites": sites, "start": "random"}), []

    for name in _own_names(scenario):
        if name in ("sites", "links"):
            raise InputError(f"a fit is made on a network, which has its own {name}; rename yours")
    values, notes = _carried_values(loaded, sites)
    values = _without_maps(values, scenario, replaced)
    network = space_of(NETWORK, values.get(EQUATIONS))
    moved = Scenario(NETWORK, {**network.defaults, **values, "sites": sites})
    return moved.with_values({}), notes


def network_for(
    loaded: LoadedScenario, series: Sequence[FieldData], replaced: Sequence[str]
) -> tuple[Scenario, list[str]]:
    """Choose the network, and put the scenario on it. Return it with any notes.

    `replaced` names the parameters that are about to be set or estimated.
    """
    own_sites = loaded.scenario.sites
    if own_sites and (is_chosen(own_sites) or _lie_in(own_sites, series)):
        return replace(loaded.scenario, events=()), []
    # A table of values by site may well list places at which nobody counted.
    counted_sites = replace(_sites_of(series), is_selection=True)
    return _on_sites(loaded, counted_sites, replaced)


def settings_for_network(loaded: LoadedScenario, network: Space) -> tuple[Values, list[str]]:
    """Leave out, with a note, the typed settings that only shape a lattice or a chain."""
    own_space = loaded.scenario.kind
    settings = {}
    idle = []
    for name, raw in loaded.pending.items():
        if name in own_space.by_name and name not in network.by_name:
            idle.append(name)
        else:
            settings[name] = raw
    if not idle:
        return settings, []
    return settings, [f"A fit is made on the data's sites, so it leaves out {listed(idle)}."]


def doubts_about_lengths(scenario: Scenario, estimated: Sequence[str]) -> list[str]:
    """Warn of a held length that is tiny among these sites, as one in other units would be."""
    sites = scenario["sites"]
    spacing = spacing_of(sites)
    doubts = []
    for name, value in scenario.in_use.items():
        if not _is_length(name, scenario) or name in estimated or value == AUTO:
            continue
        length = value
        if isinstance(value, Drift):
            length = value.length
        if sites.count > 1 and 0 < length < _SHORTEST_LIKELY_LENGTH * spacing:
            doubts.append(
                f"{name} is {value_text(value)}, but neighbouring sites are usually "
                f"{figures(spacing)} apart. Lengths are in the units of the sites' coordinates, "
                "or in km for longitudes and latitudes."
            )
    return doubts
