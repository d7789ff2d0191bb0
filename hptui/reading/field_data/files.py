"""Reading time series at sites from users' own tables, and from our `--fields` export."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hptui.errors import InputError
from hptui.models.spaces.lattice.masks import open_throughout
from hptui.reading.columns.header import key
from hptui.reading.columns.table_options import Source, TableOptions, name_of
from hptui.reading.columns.utm_zones import NotOnOnePlaneError
from hptui.reading.field_data.field_tables import TableReader
from hptui.reading.field_data.series import FieldData
from hptui.reading.field_data.unplaced import read_unplaced
from hptui.reading.file_parts import file_of, split_part
from hptui.reading.grids.npz import npz_sites, npz_species, read_npz
from hptui.reading.scenarios.scenario_files import load_scenario
from hptui.reading.tables.numbers import is_number
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.species import BUILT_IN


def read_field_data(source: Source, options: TableOptions) -> FieldData:
    """Read one species' series from a table or an export, with what its sidecar adds."""
    if is_packed(source):
        data = _read_packed_export(name_of(source), options)
    else:
        data = _read_table(source, options)
    if isinstance(source, Path):
        return _apply_sidecar(data, source)
    return data


def _read_table(source: Source, options: TableOptions) -> FieldData:
    """Read one species from a table. A column that is named after the file holds the values."""
    table, column = options.read(source, options.sheet)
    # A second species in the first one's file may have a column of its own.
    if column is not None and not (options.second and options.value):
        if options.value and key(options.value) != key(column):
            raise InputError(
                f"{source} and {options.option('value', options.value)} name different columns; "
                "give only one of them"
            )
        options = replace(options, value=column)
    if options.places_optional:
        unplaced = read_unplaced(table, options, species_in(source))
        if unplaced is not None:
            return unplaced
    if options.value is None:
        options = replace(options, value=options.inherited_value)
    try:
        return TableReader(table, options).read(species_in(source))
    except NotOnOnePlaneError as error:
        remedy = "if the coordinates are lengths on one plane, such as metres, give --plane"
        raise InputError(f"{error}; {remedy}") from None


def exported_from(path: Path) -> Scenario | None:
    """Return the scenario in the sidecar beside a file, or None if there is no readable one."""
    try:
        return load_scenario(f"{file_of(path)}.toml").scenario
    except InputError:
        return None


def is_packed(source: Source) -> bool:
    """Say whether a source is an export in its .npz form."""
    return file_of(name_of(source)).suffix.lower() == ".npz"


def species_in(source: Source) -> tuple[str, ...]:
    """Return the species of a `--fields` export, as far as the file or its sidecar tells."""
    if not isinstance(source, Path):
        return BUILT_IN
    scenario = exported_from(source)
    if scenario is not None:
        return scenario.species
    if is_packed(source):
        species = npz_species(file_of(source))
        if species and not set(species).issuperset(BUILT_IN):
            return species
    return BUILT_IN


def _read_packed_export(path: Path, options: TableOptions) -> FieldData:
    """Read one species from an .npz export. A patch of a grid lies at (column, row)."""
    species = split_part(path).name or options.species
    if options.second and options.value:
        species = options.species
    path = file_of(path)
    times, [frames] = read_npz(path, [species])
    values = frames.reshape(len(frames), -1)

    network = npz_sites(path)
    if network is None:
        rows, columns = np.indices(frames.shape[1:])
        places = np.array([columns.ravel(), rows.ravel()], dtype=float).T
        sites = None
    else:
        names, places = network
        if len(places) != values.shape[1]:
            raise InputError(
                f"{path} has {len(places):,} sites, but values for {values.shape[1]:,}"
            )
        sites = list(names)

    return FieldData(
        places,
        [str(time) for time in times.tolist()],
        values,
        latlon=options.latlon and bool(sites),
        sites=sites,
        simulated=True,
        columns=f"value = {species}",
    )


def _apply_sidecar(data: FieldData, path: Path) -> FieldData:
    """Add what only an export's sidecar says: if x and y are degrees, and what is no habitat."""
    if not (data.simulated or data.sites):
        return data
    scenario = exported_from(path)
    if scenario is None:
        return data
    if scenario.sites and data.sites and any(map(data.is_of, scenario.species)):
        return replace(data, simulated=True, latlon=data.latlon or scenario.sites.latlon)
    if scenario.kind.picture == "map" and data.simulated:
        return _keep_habitable_patches(data, scenario)
    return data


def _keep_habitable_patches(data: FieldData, scenario: Scenario) -> FieldData:
    """Leave out the patches that are closed at any time of the export, if the mask fits it."""
    times = [float(time) for time in data.times if is_number(time)] or [0.0]
    is_habitable = open_throughout(scenario, min(times), max(times))
    columns, rows = data.places.astype(int).T
    if is_habitable is None or (rows.max() + 1, columns.max() + 1) != is_habitable.shape:
        return data
    is_kept = is_habitable[rows, columns]
    return replace(
        data,
        places=data.places[is_kept],
        values=data.values[:, is_kept],
        columns=f"{data.columns}; {(~is_kept).sum():,} uninhabitable patches left out",
    )
