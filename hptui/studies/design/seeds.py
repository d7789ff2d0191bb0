"""The seed of each run, and the fingerprint by which a study is recognised."""

import hashlib

from hptui.scenarios.events import Edit, Event
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import TimeSeries
from hptui.scenarios.values import Filed, value_text
from hptui.studies.design.combinations import Design

_FINGERPRINT_DIGITS = 20
_SEED_BYTES = 6  # few enough for a spreadsheet to keep every digit


def _identity(value: object) -> str:
    """Return text that tells a value from every other, whatever file it came from."""
    if isinstance(value, TimeSeries):
        parts = (hashlib.sha256(value.data).hexdigest(), str(value.after), value.sites)
        return repr((*parts, *value.times))
    if isinstance(value, Filed):
        return hashlib.sha256(value.data).hexdigest()
    return value_text(value)


def _event_identity(event: Event, species: tuple[str, ...]) -> object:
    if isinstance(event, Edit):
        settings = sorted((name, _identity(value)) for name, value in event.settings.items())
        return event.generation, settings
    return list(event.table(species).values())


def signature(scenario: Scenario) -> str:
    """Return text that two scenarios share only if they run alike. Seeds rest on its every letter.

    Default values are left out, so that adding a parameter changes no seed. So are the numbers
    that auto stands for, which are told apart by `automatic`.
    """
    space = scenario.kind
    values = {
        name: _identity(value)
        for name, value in sorted(scenario.in_use.items())
        if value not in (space.defaults[name], space.by_name[name].nominal)
    }
    events = [_event_identity(event, scenario.species) for event in scenario.events]
    return repr((scenario.model, values, events))


def fingerprint(design: Design, *settings: object) -> str:
    """Return a short code that two studies share only if their designs and settings agree."""
    axes = [(axis.name, list(map(_identity, axis.values))) for axis in design.axes]
    dormant = sorted((name, _identity(value)) for name, value in design.dormant().items())
    text = repr((signature(design.scenario), dormant, axes, settings))
    return hashlib.sha256(text.encode()).hexdigest()[:_FINGERPRINT_DIGITS]


def seed_from(signed: str, replicate: int) -> int:
    """Derive a replicate's seed from its scenario's signature."""
    digest = hashlib.sha256(f"{signed}#{replicate}".encode()).digest()
    return int.from_bytes(digest[:_SEED_BYTES], "big")


def run_seed(scenario: Scenario, replicate: int) -> int:
    """Derive a replicate's seed from the study's seed and the run's own parameters."""
    return seed_from(signature(scenario), replicate)
