"""What the commands and the app need to know about each model, without importing it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from hptui.errors import InputError
from hptui.models import parameters
from hptui.models.parameters import Parameter, Values
from hptui.models.values import Gradient, Grid, Patch, show

Shape = tuple[int, int]


@dataclass(frozen=True)
class Kind:
    name: str
    implementation: str  # module:class
    parameters: tuple[Parameter, ...]
    shape: Callable[[Values], Shape]  # rows and columns of patches
    check: Callable[[Values], None]  # rules that span several parameters
    limit: str  # the parameter that the departure must stay below
    dispersal_speed: str  # the parameter that makes dispersal faster
    picture: str  # map, space-time or patches
    summary: str
    time_step: str | None = None  # in continuous time, the parameter that holds the step
    check_complete: Callable[[Values], None] = lambda values: None  # not for the aggregated model

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def defaults(self) -> Values:
        return {p.name: p.read(p.default) for p in self.parameters if not p.sets}

    @property
    def clock(self) -> str:
        return "time" if self.time_step else "generation"


def _check_fit(values: Values, table: tuple[Parameter, ...], shape: Shape) -> None:
    for name, value in values.items():
        if isinstance(value, Gradient) and value.direction == "rows" and shape[0] == 1:
            raise InputError(f"{name} cannot vary down the rows of a single row of patches")
        if not isinstance(value, Grid | Patch):
            continue
        if not next(p for p in table if p.name == name).applies(values):
            continue
        size = f"{shape[0]}x{shape[1]}"
        if isinstance(value, Patch):
            if value.row >= shape[0] or value.column >= shape[1]:
                raise InputError(f"at {value} lies outside {size} patches, counted from 0")
        elif value.shape[-2:] != shape:
            found = "x".join(map(str, value.shape[-2:]))
            raise InputError(f"{name} has {found} values, but there are {size} patches")
        elif name == "start" and value.shape[:-2] not in ((), (2,)):
            raise InputError("start must hold hosts, or hosts and parasitoids")
        elif name == "start" and not 0 <= value.array().min() <= value.array().max() <= 1e100:
            raise InputError(f"start {value} must hold densities from 0 to 1e100")


def baseline_notes(values: Values) -> list[str]:
    """Says so, where dispersal has no fast equilibrium for the aggregated model to rest on."""
    if values.get("boundary") == "absorbing":
        cause = "absorbing edges"
    elif 0.0 in (values.get("mu-host"), values.get("mu-parasitoid")):
        cause = "a mobility of 0"
    else:
        return []
    return [f"With {cause} the aggregated model is a well-mixed baseline, not a reduction."]


def _lattice_shape(values: Values) -> Shape:
    return values["size"].rows, values["size"].columns


def _check_lattice(values: Values) -> None:
    _check_fit(values, parameters.LATTICE, _lattice_shape(values))
    mask = values["mask"]
    if isinstance(mask, Grid):
        marks = mask.array()
        if marks.ndim != 2 or not ((marks == 0) | (marks == 1)).all() or not marks.any():
            raise InputError(f"mask {mask} must hold only 0 and 1, with at least one 1")
    for name in ("mu-host", "mu-parasitoid"):
        mobility = values[name]
        if not isinstance(mobility, float):
            grid = isinstance(mobility, Grid)
            if (mobility.array().min() if grid else min(mobility.first, mobility.last)) < 1e-6:
                raise InputError(f"{name} must be at least 1e-6 where it varies between patches")


def _check_leaving_share(values: Values) -> None:
    leaving = (1 + values["alpha"]) * values["f"]
    if leaving >= 1:
        raise InputError(
            f"(1 + alpha) f is the share of hosts that leaves a patch and must be below 1, "
            f"but alpha {show(values['alpha'])} and f {show(values['f'])} give {leaving:.6g}"
        )


KINDS = {
    kind.name: kind
    for kind in (
        Kind(
            "lattice",
            "hptui.models.lattice:LatticeModel",
            parameters.LATTICE,
            _lattice_shape,
            _check_lattice,
            limit="threshold",
            dispersal_speed="k",
            picture="map",
            summary="Each generation, hosts and parasitoids disperse k times to the eight "
            "neighbouring patches, then breed and attack within each patch. If they disperse "
            "enough the patches beat as one, and two equations for the totals, the aggregated "
            "model, predict the whole. V is the variance of hosts between patches plus that of "
            "parasitoids; the lattice is synchronised once V stays below the threshold.",
        ),
        Kind(
            "chain",
            "hptui.models.chain:ChainModel",
            parameters.CHAIN,
            lambda values: (1, values["size"]),
            lambda values: _check_fit(values, parameters.CHAIN, (1, values["size"])),
            limit="tolerance",
            dispersal_speed="k",
            picture="space-time",
            check_complete=_check_leaving_share,
            summary="Hosts drift along a row of patches, and parasitoids linger where hosts are "
            "many. After k such moves they breed and attack as in the Nicholson-Bailey model. "
            "With large k both settle into a profile, the fast equilibrium, and two equations "
            "predict the totals. The meter shows how far the patches are from that profile.",
        ),
        Kind(
            "refuge",
            "hptui.models.refuge:RefugeModel",
            parameters.REFUGE,
            lambda values: (1, 2),
            lambda values: None,
            limit="tolerance",
            dispersal_speed="epsilon",
            picture="patches",
            summary="In continuous time, hosts flee from an open patch to a refuge when "
            "parasitoids are many. With fast migration (small ε) two equations predict the "
            "totals, and they can have two stable states with a separatrix between them. The "
            "meter shows how far the two patches are from the fast equilibrium.",
            time_step="dt",
        ),
    )
}
