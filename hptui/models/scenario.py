"""A scenario: one model, a value for each parameter, and what happens along the way."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from hptui.errors import InputError, shorten, unknown
from hptui.models.kinds import KINDS, Kind, Shape
from hptui.models.parameters import Parameter, Values
from hptui.models.values import Grid, Real, Whole, canonical

MOST_STEPS = 10**12


@dataclass(frozen=True)
class Edit:
    """New parameter values, in force after `generation`."""

    generation: int
    settings: Values


@dataclass(frozen=True)
class Stroke:
    """Within `radius` of a patch, remove a share of each species and then add animals."""

    generation: int
    row: int = 0
    column: int = 0
    radius: float = 0.0
    add_hosts: float = 0.0
    add_parasitoids: float = 0.0
    remove_hosts: float = 0.0
    remove_parasitoids: float = 0.0


Event = Edit | Stroke


def find_parameter(kind: Kind, raw_name: str) -> Parameter:
    name = canonical(raw_name)
    if raw_name.strip() == "K" and "capacity" in kind.by_name:
        raise InputError("K is ambiguous: write capacity, or k for the dispersal events")
    if name in kind.by_name:
        return kind.by_name[name]
    if owners := [other.name for other in KINDS.values() if name in other.by_name]:
        models = f"{' and '.join(owners)} model{'s' * (len(owners) > 1)}"
        raise InputError(f"{name} belongs to the {models}, not the {kind.name}")
    raise unknown("parameter", raw_name, kind.by_name)


@dataclass(frozen=True)
class Scenario:
    """Everything that determines a run. Read a value with `scenario["k"]`."""

    model: str
    values: Values
    events: tuple[Event, ...] = ()

    @classmethod
    def default(cls, model: str) -> "Scenario":
        if model not in KINDS:
            raise unknown("model", model, KINDS)
        return cls(model, KINDS[model].defaults)

    def __getitem__(self, name: str) -> Any:
        if name in self.values:
            return self.values[name]
        parameter = find_parameter(self.kind, name)
        values = {self.values[each] for each in parameter.sets or [parameter.name]}
        if len(values) > 1:
            raise InputError(f"{' and '.join(parameter.sets)} differ, so there is no one {name}")
        return values.pop()

    @property
    def kind(self) -> Kind:
        return KINDS[self.model]

    @property
    def shape(self) -> Shape:
        return self.kind.shape(self.values)

    @property
    def limit(self) -> float:
        """The departure below which a step counts as calm."""
        return float(self[self.kind.limit])

    @property
    def in_use(self) -> dict[str, Any]:
        """The values that have an effect."""
        table = self.kind.by_name
        return {
            name: value for name, value in self.values.items() if table[name].applies(self.values)
        }

    def read(self, settings: Values) -> dict[str, Any]:
        """Check each setting on its own, and give it its proper name and type."""
        shorthand: dict[str, Any] = {}
        direct: dict[str, Any] = {}
        for raw_name, raw in settings.items():
            parameter = find_parameter(self.kind, raw_name)
            if parameter.name in direct:
                raise InputError(f"{parameter.name} is given twice")
            if parameter.sets:
                shorthand |= dict.fromkeys(parameter.sets, parameter.read(raw))
            else:
                direct[parameter.name] = parameter.read(raw)
        return shorthand | direct

    def changed(self, settings: Values, strict: bool = True) -> "Scenario":
        """A copy with other values. If `strict`, a setting that has no effect is an error."""
        new = self.read(settings)
        if isinstance(start := new.get("start"), Grid) and "size" not in new:
            rows, columns = start.shape[-2:]
            one_row = self.kind.picture != "map"
            new |= self.read({"size": columns if one_row else (rows, columns)})
        scenario = self.with_values(new)
        for name in new if strict else ():
            scenario.require_effect(name)
        return scenario

    def require_effect(self, name: str) -> None:
        only = self.kind.by_name[name].only
        if only is not None and not only.holds(self.values):
            raise InputError(f"{name} has no effect unless {only.description}")

    def with_values(self, values: Values, complete: bool = True) -> "Scenario":
        """A copy with values that `read` has checked. Unless `complete`, it is only aggregated."""
        merged = {**self.values, **values}
        self.kind.check(merged)
        if complete:
            self.kind.check_complete(merged)
        scenario = Scenario(self.model, merged)
        return scenario.with_events(self.events) if self.events else scenario

    def with_events(self, events: tuple[Event, ...]) -> "Scenario":
        """A copy with these events, each checked against the values in force at its time."""
        now = Scenario(self.model, self.values)
        checked: list[Event] = []
        for event in sorted(events, key=lambda event: event.generation):
            try:
                if isinstance(event, Edit):
                    event = Edit(event.generation, now.read(event.settings))
                    for name in event.settings:
                        if not self.kind.by_name[name].live:
                            raise InputError(f"{name} cannot change during a run")
                    now = now.with_values(event.settings)
                    for name in event.settings:
                        now.require_effect(name)
                elif event.row >= self.shape[0] or event.column >= self.shape[1]:
                    raise InputError(f"patch {event.row},{event.column} does not exist")
            except InputError as error:
                raise InputError(f"event at generation {event.generation}: {error}") from None
            checked.append(event)
        return replace(self, events=tuple(checked))

    def time_of(self, step: int) -> float | int:
        """The clock after this many steps."""
        if self.kind.time_step is None:
            return step
        return float(Decimal(repr(self[self.kind.time_step])) * step)

    def length_option(self, steps: int) -> dict[str, float | int]:
        """The option that asks for this many steps, with its value."""
        return {"time" if self.kind.time_step else "generations": self.time_of(steps)}

    def step_at(self, moment: object) -> int:
        """The step at which the clock shows this."""
        return self.steps(time=moment) if self.kind.time_step else self.steps(moment)

    def steps(self, generations: object = None, time: object = None) -> int:
        """How many steps a run of this length takes. Each model has one of the two measures."""
        wanted, given = ("time", time) if self.kind.time_step else ("generations", generations)
        if (generations if self.kind.time_step else time) is not None:
            raise InputError(f"the {self.model} model takes its length as {wanted} (--{wanted})")
        if given is None:
            raise InputError(f"say how long to run, with --{wanted}")
        try:
            if self.kind.time_step is None:
                return Whole(0, MOST_STEPS)(given)
            step = self[self.kind.time_step]
            steps = Real(0, MOST_STEPS * step)(given) / step
        except InputError as error:
            raise InputError(f"{wanted} {error}") from None
        if abs(steps - round(steps)) > 1e-9 * max(steps, 1):
            raise InputError(f"time {shorten(given)} is not a multiple of dt, which is {step:g}")
        return round(steps)


def read_event(table: Mapping[str, Any]) -> Event:
    """An event from its table in a scenario file."""
    entries = {canonical(name): value for name, value in table.items()}
    readers = {
        "generation": Whole(0, MOST_STEPS),
        **dict.fromkeys(("row", "column"), Whole(0, 10**7)),
        **dict.fromkeys(("radius", "add-hosts", "add-parasitoids"), Real(0, 1e100)),
        **dict.fromkeys(("remove-hosts", "remove-parasitoids"), Real(0, 1)),
    }
    settings = entries.pop("set", None)
    numbers: dict[str, Any] = {}
    for name, raw in entries.items():
        if name not in readers:
            raise unknown("event key", name, ["set", *readers])
        try:
            numbers[name.replace("-", "_")] = readers[name](raw)  # type: ignore[operator]
        except InputError as error:
            raise InputError(f"an event's {name} {error}") from None
    if "generation" not in numbers:
        raise InputError("every event needs a generation")
    if settings is None:
        return Stroke(**numbers)
    if len(numbers) > 1 or not isinstance(settings, Mapping):
        raise InputError("an event holds either set = { name = value } or a brush stroke")
    return Edit(numbers["generation"], settings)
