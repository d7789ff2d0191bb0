"""What a parameter is, and those that several spaces share.

Each is declared once. Options, TOML keys, the form and the reference derive from it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from hptui.errors import InputError
from hptui.scenarios.series import OverTime
from hptui.scenarios.sites import Listed
from hptui.scenarios.values import AUTO, Choice, OrAuto, PerPatch, Place, Real, Value, Whole

# Values by the name of their parameter: all of a scenario's, or some settings to change it.
Values: TypeAlias = Mapping[str, Value]
# Checks what a user gave, and returns it in the parameter's type or raises InputError.
ValueReader: TypeAlias = Callable[[Value], Value]

EQUATIONS = "equations"  # the key of a scenario's own rule among its values
# Weather this weak parts the patches by a tenth of what the default limits allow, or less.
NEGLIGIBLE_NOISE = 0.005
# Varying one of these brings values into use that the scenario itself does not use.
SWITCHES = frozenset({"local", "start"})
# These say how to read the grids beside them. The scenario keeps only what was read.
READING = {
    "coarsen": "Join each N by N cells of every grid into one patch.",
    "mask-classes": "The land-cover classes in --mask that are habitable, such as 3,4.",
    "grid-decimal": "The decimal mark in maps and networks' tables, where it is in doubt: . or ,",
    "grid-missing": "A number that marks closed cells in grids that do not say so, such as -9999.",
}


class DefaultStart(str):
    """The start of a scenario that names none. It equals that word, but can be told from it."""


@dataclass(frozen=True)
class Condition:
    """When a parameter has any effect: a test of a scenario's values, and the same in words."""

    holds: Callable[[Values], bool]
    description: str


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter.

    Attributes:
        name: Its key in a scenario file, and its option on the command line.
        symbol: Its letter in the equations, if it has one.
        default: Its default, as a user would give it. A constant has None.
        reader: Checks a value and gives it its type. As text, it describes what is allowed.
        help: What it means, in one line.
        group: The heading that it is listed under.
        live: Whether it can change while a run goes on.
        only: Unless this holds, it is no part of the scenario, and setting it is refused.
        needs: Unless this holds, it lies idle, and setting it gets a warning.
        nominal: What auto stands for, in the 2006 paper's units.
        sets: The parameters that it is a shorthand for.
        alias: Another name that it answers to.
        of_species: Whether it loses its meaning once the species are others.
        since: The first scenario format that has it.
    """

    name: str
    symbol: str
    default: Value
    reader: ValueReader
    help: str
    group: str
    live: bool = True
    only: Condition | None = None
    needs: Condition | None = None
    nominal: float | None = None
    sets: tuple[str, ...] = ()
    alias: str = ""
    of_species: bool = False
    since: int = 1

    @property
    def default_value(self) -> Value:
        """The default as `read` would give it. A constant has none."""
        if self.default is None or isinstance(self.default, DefaultStart):
            return self.default
        return self.read(self.default)

    def read(self, raw: Value) -> Value:
        """Check a value and give it its type, or raise an InputError that names the parameter."""
        try:
            return self.reader(raw)
        except InputError as error:
            raise InputError(f"{self.name} {error}") from None

    def applies(self, values: Values) -> bool:
        """Say whether it is part of a scenario with these values."""
        return self.only is None or self.only.holds(values)

    def is_idle(self, values: Values) -> bool:
        """Say whether the other values leave it without effect."""
        return self.needs is not None and not self.needs.holds(values)

    @property
    def takes_file(self) -> bool:
        """Whether its value may be read from a file."""
        if isinstance(self.reader, Choice):
            return self.reader.or_grid
        return isinstance(self.reader, PerPatch | Listed | OverTime)


def when(name: str, *options: str) -> Condition:
    """Make the condition that a parameter has one of these values."""
    return Condition(lambda values: values[name] in options, f"{name} is {' or '.join(options)}")


def above_zero(name: str) -> Condition:
    """Make the condition that a parameter, which cannot be negative, is not 0."""
    return Condition(lambda values: values[name] != 0, f"{name} is above 0")


def has_rates(values: Values) -> bool:
    """Say whether the scenario's own formulas are rates, so that its time is continuous."""
    own_rule = values.get(EQUATIONS)
    return own_rule is not None and own_rule.continuous


def has_random_formulas(values: Values) -> bool:
    """Say whether the scenario's own formulas draw `normal()`."""
    own_rule = values.get(EQUATIONS)
    return own_rule is not None and own_rule.is_random


def is_noisy(values: Values) -> bool:
    """Say whether chance moves the densities, as weather or as `normal()` in a formula."""
    return bool(values.get("noise")) or has_random_formulas(values)


def is_judged_by_correlation(values: Values, limit: str) -> bool:
    """Say whether V would measure the weather or the formulas' draws, and not synchrony.

    `limit` names the parameter that bounds V. A user who sets that is judged by V all the same.
    """
    is_disturbed = values.get("noise", 0.0) > NEGLIGIBLE_NOISE or has_random_formulas(values)
    return bool(is_disturbed and values[limit] == AUTO)


def has_whole_animals(values: Values) -> bool:
    """Say whether animals are counted individuals, and not densities."""
    return values.get("animals") == "whole"


# Common ranges of values.
SHARE = Real(0, 1)
POSITIVE = Real(1e-9, 1e9)
FACTOR = Real(0, 1e6, above=True)
DENSITY = Real(0, 1e12)

# The headings that parameters are listed under.
LOCAL = "Births and parasitism"
DISPERSAL = "Dispersal"
START = "Habitat and start"
VERDICT = "Verdict"
EXTENSIONS = "Extensions"

K = Parameter(
    name="k",
    symbol="k",
    default=1,
    reader=Whole(1, 100_000),
    help="Dispersal events per generation",
    group=DISPERSAL,
)
SEED = Parameter(
    name="seed",
    symbol="",
    default=0,
    reader=Whole(0, 2**63 - 1),
    help="Seed of everything random",
    group=START,
    live=False,
)
ANIMALS = Parameter(
    name="animals",
    symbol="",
    default="continuous",
    reader=Choice(("continuous", "whole")),
    help="Densities, or counts of animals drawn by chance each generation",
    group=EXTENSIONS,
    since=3,
)
TOLERANCE = Parameter(
    name="tolerance",
    symbol="",
    default=AUTO,
    reader=OrAuto(Real(0, 1, above=True)),
    help=(
        "Synchronised while this close to the fast equilibrium, as a share; "
        "auto is 0.05 in any units"
    ),
    group=VERDICT,
    nominal=0.05,
)


def extinction(nominal: float) -> Parameter:
    """Declare the total at which a species is extinct. `nominal` is what auto stands for."""
    return Parameter(
        name="extinction",
        symbol="",
        default=AUTO,
        reader=OrAuto(DENSITY),
        help=f"A species is extinct once its total falls to this; auto is {nominal:g} in any units",
        group=VERDICT,
        nominal=nominal,
    )


def parasitism(a: float, c: float, *, listed: bool) -> tuple[Parameter, ...]:
    """Declare `a` and `c` with these defaults. `listed` is as in `PerPatch`."""
    reader = PerPatch(POSITIVE, listed=listed)
    return (
        Parameter(
            name="a",
            symbol="a",
            default=a,
            reader=reader,
            help="Searching efficiency of a parasitoid",
            group=LOCAL,
        ),
        Parameter(
            name="c",
            symbol="c",
            default=c,
            reader=reader,
            help="Parasitoids that emerge from one attacked host",
            group=LOCAL,
        ),
    )


def choosiness(
    tau: float,
    beta: float,
    group: str,
    needs: Condition,
    *,
    own: bool,
) -> tuple[Parameter, ...]:
    """Declare `tau` and `beta`, by which one species stays where another is abundant.

    Args:
        tau: The default of `tau`.
        beta: The default of `beta`.
        group: The heading that they are listed under.
        needs: When `tau` has an effect.
        own: Whether the scenario has its own equations, so that the help cannot name species.
    """
    if own:
        leaders = "leaders"
        followers = "followers"
    else:
        leaders = "hosts"
        followers = "parasitoids"
    return (
        Parameter(
            name="tau",
            symbol="τ",
            default=tau,
            reader=Real(0, 1e9),
            help=f"How strongly {leaders} hold {followers}: 1 / (1 + τ n^β) of them may leave",
            group=group,
            needs=needs,
        ),
        Parameter(
            name="beta",
            symbol="β",
            default=beta,
            reader=Real(0, 100),
            help=f"How sharply {followers} switch from leaving to staying",
            group=group,
            needs=above_zero("tau"),
        ),
    )


def weather(limit: str, since: int) -> tuple[Parameter, ...]:
    """Declare the parameters of random weather.

    Args:
        limit: The parameter by which the space judges synchrony when there is no weather.
        since: The first scenario format in which the space had weather.
    """
    judged_by_correlation = Condition(
        lambda values: is_judged_by_correlation(values, limit),
        f"noise is above {NEGLIGIBLE_NOISE} and {limit} is auto",
    )
    has_local_weather = Condition(
        lambda values: values["noise"] > 0 and values["noise-correlation"] < 1,
        "noise is above 0 and noise-correlation is below 1",
    )
    return (
        Parameter(
            name="noise",
            symbol="σ",
            default=0.0,
            reader=Real(0, 3),
            help="Weather: standard deviation of log growth",
            group=EXTENSIONS,
            since=since,
        ),
        Parameter(
            name="noise-correlation",
            symbol="ρ",
            default=0.0,
            reader=SHARE,
            help="Correlation of the weather between any two patches",
            group=EXTENSIONS,
            needs=above_zero("noise"),
            since=since,
        ),
        Parameter(
            name="noise-range",
            symbol="L",
            default=0.0,
            reader=Real(0, 1e15),
            help=(
                "Local weather d apart has the correlation exp(-d / L); "
                "in patches or the sites' units"
            ),
            group=EXTENSIONS,
            needs=has_local_weather,
            since=3,
        ),
        Parameter(
            name="noise-memory",
            symbol="φ",
            default=0.0,
            reader=Real(-0.999, 0.999),
            help="Correlation of the weather from one generation to the next",
            group=EXTENSIONS,
            needs=above_zero("noise"),
            since=3,
        ),
        Parameter(
            name="min-correlation",
            symbol="",
            default=0.9,
            reader=Real(-1, 1),
            help="Under noise, synchronised while patches are this correlated",
            group=EXTENSIONS,
            needs=judged_by_correlation,
            since=2,
        ),
    )


def placement(*starts: str, single_row: bool) -> Parameter:
    """Declare `at`, the place of those `starts` that have one. `single_row` is as in `Place`."""
    return Parameter(
        name="at",
        symbol="",
        default="auto",
        reader=Place(single_row=single_row),
        help="Where the start sits; auto is random for one patch, else the centre",
        group=START,
        live=False,
        only=when("start", *starts),
    )
