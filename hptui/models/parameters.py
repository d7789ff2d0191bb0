"""Every parameter, declared once. Options, TOML keys, the form and the reference derive from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hptui.errors import InputError
from hptui.models.values import Choice, Grid, PerPatch, Place, Real, Sides, Whole

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Condition:
    """When a parameter has any effect."""

    holds: Callable[[Values], bool]
    description: str


@dataclass(frozen=True)
class Parameter:
    name: str
    symbol: str
    default: Any
    reader: Callable[[Any], Any]
    help: str
    group: str
    live: bool = True  # can change while a run goes on
    only: Condition | None = None
    sets: tuple[str, ...] = ()  # a shorthand for these parameters

    def read(self, raw: Any) -> Any:
        try:
            return self.reader(raw)
        except InputError as error:
            raise InputError(f"{self.name} {error}") from None

    def applies(self, values: Values) -> bool:
        return self.only is None or self.only.holds(values)

    @property
    def takes_file(self) -> bool:
        return isinstance(self.reader, PerPatch) or getattr(self.reader, "or_grid", False)


def _when(name: str, *options: str) -> Condition:
    return Condition(lambda values: values[name] in options, f"{name} is {' or '.join(options)}")


def _seeded(layers: int) -> Condition:
    """Holds unless the start brings this species with it."""

    def holds(values: Values) -> bool:
        start = values["start"]
        if isinstance(start, Grid):
            return layers == 2 and len(start.shape) == 2
        return bool(start != "spiral")

    plain = ", or a plain grid of hosts" if layers == 2 else ""
    return Condition(holds, f"start is patch, pack, uniform or random{plain}")


_SHARE = Real(0, 1)
_POSITIVE = Real(1e-9, 1e9)
_FACTOR = Real(0, 1e6, above=True)
_DENSITY = Real(0, 1e12)
_RATE = Real(0, 1e6)

LOCAL, DISPERSAL, START, VERDICT, EXTENSIONS = (
    "Births and parasitism",
    "Dispersal",
    "Habitat and start",
    "Verdict",
    "Extensions",
)

# fmt: off
_K = Parameter("k", "k", 1, Whole(1, 100_000), "Dispersal events per generation", DISPERSAL)
_SEED = Parameter("seed", "", 0, Whole(0, 2**63 - 1), "Seed of everything random", START, False)
_TOLERANCE = Parameter("tolerance", "", 0.05, Real(0, 1, above=True),
    "Synchronised while this close to the fast equilibrium, as a share", VERDICT)


def _extinction(default: float) -> Parameter:
    return Parameter("extinction", "", default, _DENSITY,
        "A species is extinct once its total falls to this", VERDICT)


def _parasitism(a: float, c: float, listed: bool) -> tuple[Parameter, ...]:
    reader = PerPatch(_POSITIVE, listed)
    return (
        Parameter("a", "a", a, reader, "Searching efficiency of a parasitoid", LOCAL),
        Parameter("c", "c", c, reader, "Parasitoids that emerge from one attacked host", LOCAL),
    )


def _choosiness(tau: float, beta: float, group: str) -> tuple[Parameter, ...]:
    return (
        Parameter("tau", "τ", tau, Real(0, 1e9),
            "How strongly hosts hold parasitoids: 1 / (1 + τ n^β) of them may leave", group),
        Parameter("beta", "β", beta, Real(0, 100),
            "How sharply parasitoids switch from leaving to staying", group),
    )


def _seeding(hosts: float, parasitoids: float, chain: bool) -> tuple[Parameter, ...]:
    reader = PerPatch(_DENSITY, chain)
    placed = _when("start", "patch") if chain else _when("start", "patch", "pack", "spiral")
    return (
        Parameter("at", "", "auto", Place(chain),
            "Where the start sits; auto is random for one patch, else the centre",
            START, False, placed),
        Parameter("hosts", "n", hosts, reader, "Hosts per seeded patch", START, False, _seeded(1)),
        Parameter("parasitoids", "p", parasitoids, reader, "Parasitoids per seeded patch",
            START, False, _seeded(2)),
        _SEED,
    )


_LOGISTIC = _when("local", "logistic")

LATTICE = (
    _K,
    Parameter("mu", "μ", 1.0, PerPatch(_SHARE), "Share that leaves per event, for both species",
        DISPERSAL, sets=("mu-host", "mu-parasitoid")),
    Parameter("mu-host", "μn", 1.0, PerPatch(_SHARE), "Share of hosts that leaves per event",
        DISPERSAL),
    Parameter("mu-parasitoid", "μp", 1.0, PerPatch(_SHARE),
        "Share of parasitoids that leaves per event", DISPERSAL),
    Parameter("boundary", "", "reflecting",
        Choice(("reflecting", "redistributing", "absorbing", "periodic")),
        "What becomes of migrants at an edge", DISPERSAL),
    Parameter("order", "", "disperse-first", Choice(("disperse-first", "interact-first")),
        "Which half of a generation comes first", DISPERSAL),
    Parameter("local", "", "logistic", Choice(("logistic", "nicholson-bailey")),
        "Host growth: limited by a capacity, or not", LOCAL),
    Parameter("r", "r", 2.6, PerPatch(Real(0, 20)), "Intrinsic growth rate of hosts", LOCAL,
        only=_LOGISTIC),
    Parameter("capacity", "K", 50.0, PerPatch(_POSITIVE), "Hosts that one patch can carry", LOCAL,
        only=_LOGISTIC),
    Parameter("lambda", "λ", 2.0, PerPatch(_FACTOR), "Offspring per unparasitised host", LOCAL,
        only=_when("local", "nicholson-bailey")),
    *_parasitism(0.2, 0.4, listed=False),
    Parameter("size", "A", 50, Sides(Whole(1, 1_000_000)), "Patches per side", START, False),
    Parameter("start", "", "spiral",
        Choice(("spiral", "patch", "pack", "uniform", "random"), or_grid=True),
        "Where the animals are at generation 0", START, False),
    *_seeding(20.0, 20.0, chain=False),
    Parameter("threshold", "", 2.0, Real(0, 1e12, above=True),
        "Synchronised while V stays below this", VERDICT),
    _extinction(1e-30),
    Parameter("noise", "σ", 0.0, Real(0, 3), "Weather: standard deviation of log host growth",
        EXTENSIONS),
    Parameter("noise-correlation", "ρ", 0.0, _SHARE,
        "Correlation of the weather between any two patches", EXTENSIONS),
    *_choosiness(0.0, 2.0, EXTENSIONS),
    Parameter("mask", "", "none", Choice(("none", "disc", "lake", "strait"), or_grid=True),
        "Which patches are habitable; in a file, 1 is and 0 is not", EXTENSIONS, False),
)

CHAIN = (
    _K,
    Parameter("f", "f", 0.2, Real(0, 1, above=True), "Share of hosts that moves left per event",
        DISPERSAL),
    Parameter("alpha", "α", 2.3, _FACTOR, "Bias of hosts: a share αf moves right", DISPERSAL),
    *_choosiness(1.0, 4.0, DISPERSAL),
    Parameter("lambda", "λ", 2.0, PerPatch(_FACTOR, True), "Offspring per unparasitised host",
        LOCAL),
    *_parasitism(0.5, 1.0, listed=True),
    Parameter("size", "A", 5, Whole(1, 1_000_000), "Patches in the chain", START, False),
    Parameter("start", "", "uniform", Choice(("uniform", "patch", "random"), or_grid=True),
        "Where the animals are at generation 0", START, False),
    *_seeding(1.5, 0.8, chain=True),
    _TOLERANCE,
    _extinction(1e-30),
)

REFUGE = (
    Parameter("epsilon", "ε", 0.1, Real(1e-10, 1e3),
        "Time scale of migration; smaller is faster", DISPERSAL),
    Parameter("alpha", "α", 1.0, _RATE, "Hosts flee to the refuge at rate α p^m", DISPERSAL),
    Parameter("power", "m", 2, Whole(0, 2), "Power of the parasitoids in the flight rate",
        DISPERSAL),
    Parameter("return-rate", "k", 1.0, _FACTOR, "Rate at which hosts leave the refuge", DISPERSAL),
    Parameter("r1", "r1", 0.5, _FACTOR, "Host growth rate in the open patch", LOCAL),
    Parameter("r2", "r2", 0.3, _RATE, "Host growth rate in the refuge", LOCAL),
    Parameter("capacity1", "K1", 10.0, _POSITIVE, "Hosts that the open patch can carry", LOCAL),
    Parameter("capacity2", "K2", 100.0, _POSITIVE, "Hosts that the refuge can carry", LOCAL),
    Parameter("a", "a", 1.0, _POSITIVE, "Attack rate", LOCAL),
    Parameter("c", "c", 1.0, _POSITIVE, "Parasitoids gained per host attacked", LOCAL),
    Parameter("mortality", "μ", 1.0, _FACTOR, "Death rate of parasitoids", LOCAL),
    Parameter("start", "", "balanced", Choice(("balanced", "open", "refuge")),
        "Hosts start at the fast equilibrium, or all in one patch", START, False),
    Parameter("hosts", "N", 60.0, _DENSITY, "Total hosts at time 0", START, False),
    Parameter("parasitoids", "P", 8.0, _DENSITY, "Total parasitoids at time 0", START, False),
    Parameter("dt", "", 0.1, Real(1e-6, 1e3), "Time between rows; the solver picks its own steps",
        START, False),
    _SEED,
    _TOLERANCE,
    _extinction(1e-9),
)
# fmt: on
