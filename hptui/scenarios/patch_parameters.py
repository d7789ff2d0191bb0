"""The parameters that the lattice and the network share, and the sentences that explain them."""

from hptui.errors import InputError
from hptui.formulas.builtin import LOCAL_MAPS
from hptui.formulas.rule import Rule
from hptui.scenarios import parameters, species
from hptui.scenarios.drift import drift_lines
from hptui.scenarios.mobility import Formula
from hptui.scenarios.parameters import (
    DISPERSAL,
    EXTENSIONS,
    LOCAL,
    START,
    VERDICT,
    Condition,
    DefaultStart,
    Parameter,
    Values,
    has_whole_animals,
    when,
)
from hptui.scenarios.values import AUTO, Choice, Grid, OrAuto, PerPatch, Real, Size

_LEAST_VARYING_MOBILITY = 1e-6
# How each kernel shares out the animals that leave a patch, as the end of a sentence.
LANDINGS = {
    "neighbours": "an eighth to each neighbour",
    "four": "a quarter to each of the four nearest patches",
    "gaussian": "and lands d away in proportion to exp(-d² / 2D²)",
    "exponential": "and lands d away in proportion to exp(-d / D)",
    "fat-tailed": "and lands d away in proportion to (1 + d² / D²)^-2",
    "global": "to every other patch alike",
}


def has_default_start(values: Values) -> bool:
    """Say whether own equations were given no start, so that their size decides it."""
    return bool(values.get(species.EQUATIONS)) and isinstance(values["start"], DefaultStart)


def starts_from_initial(values: Values) -> bool:
    """Say whether own equations start from their `initial` values.

    They do so by default in a single patch, which can hold no spiral.
    """
    return has_default_start(values) and values.get("size") == Size(1, 1)


def _order_matters(values: Values) -> bool:
    if not species.MOVING.holds(values):
        return False
    return not (has_whole_animals(values) and values["order"] == "disperse-first")


ORDER = Parameter(
    name="order",
    symbol="",
    default="disperse-first",
    reader=Choice(("disperse-first", "interact-first")),
    help="Which half of a generation comes first",
    group=DISPERSAL,
    needs=Condition(_order_matters, "some mobility is above 0, and animals are continuous"),
)
START_PARAMETER = Parameter(
    name="start",
    symbol="",
    default=DefaultStart("spiral"),
    reader=Choice(("spiral", "patch", "pack", "uniform", "random"), or_grid=True),
    help="Where the animals are at generation 0",
    group=START,
    live=False,
)
_THRESHOLD = Parameter(
    name="threshold",
    symbol="",
    default=AUTO,
    reader=OrAuto(Real(0, 1e12, above=True)),
    help="Synchronised while V stays below this; auto is the paper's 2 in any units",
    group=VERDICT,
    nominal=2.0,
)


def local_parameters(own_rule: Rule | None, *, listed: bool) -> tuple[Parameter, ...]:
    """Declare what happens within a patch: a rule's constants, or the built-in maps' parameters.

    `listed` is as in `PerPatch`.
    """
    if own_rule:
        return species.constants(own_rule, listed=listed)
    return (
        Parameter(
            name="local",
            symbol="",
            default="logistic",
            reader=Choice(tuple(LOCAL_MAPS)),
            help="Host growth: limited by a capacity, or not",
            group=LOCAL,
        ),
        Parameter(
            name="r",
            symbol="r",
            default=2.6,
            reader=PerPatch(Real(0, 20), listed=listed),
            help="Intrinsic growth rate of hosts",
            group=LOCAL,
            only=when("local", "logistic"),
        ),
        Parameter(
            name="capacity",
            symbol="K",
            default=50.0,
            reader=PerPatch(parameters.POSITIVE, listed=listed),
            help="Hosts that one patch can carry",
            group=LOCAL,
            only=when("local", "logistic"),
            needs=parameters.above_zero("r"),
        ),
        Parameter(
            name="lambda",
            symbol="λ",
            default=2.0,
            reader=PerPatch(parameters.FACTOR, listed=listed),
            help="Offspring per unparasitised host",
            group=LOCAL,
            only=when("local", "nicholson-bailey"),
        ),
        *parameters.parasitism(a=0.2, c=0.4, listed=listed),
    )


def closing_parameters(own_rule: Rule | None, *, listed: bool) -> tuple[Parameter, ...]:
    """Declare the parameters that are listed last, from the starting densities on."""
    return (
        *species.seeding(own_rule, built_in=(20.0, 20.0), listed=listed),
        parameters.SEED,
        _THRESHOLD,
        parameters.extinction(nominal=1e-30),
        parameters.ANIMALS,
        *parameters.weather(limit="threshold", since=1),
        species.exposure(own_rule),
        *parameters.choosiness(
            tau=0.0, beta=2.0, group=EXTENSIONS, needs=species.FOLLOWING, own=bool(own_rule)
        ),
        *species.following(own_rule, EXTENSIONS),
    )


def check_mobilities(values: Values, mask: Grid | None) -> None:
    """Refuse a mobility that varies between patches, and is about 0 in one that is open."""
    for name in species.mobility_names(values.get(species.EQUATIONS)):
        mobility = values[name]
        if isinstance(mobility, float | Formula):
            continue
        if not isinstance(mobility, Grid):
            least = min(mobility.first, mobility.last)
        elif mask is None:
            least = mobility.array().min()
        else:
            least = mobility.array()[mask.array() > 0].min()
        if least < _LEAST_VARYING_MOBILITY:
            raise InputError(f"{name} must be at least 1e-6 where it varies between patches")


def disperses_first(values: Values) -> bool:
    """Say whether dispersal is the first half of a generation.

    Whole animals are counted where they settle, so their dispersal comes last.
    """
    return values.get("order") != "interact-first" and not has_whole_animals(values)


def movement_lines(values: Values, place: str, landing: str, *edges: str) -> list[str]:
    """Describe dispersal in sentences that follow the local equations.

    Args:
        values: The scenario's values.
        place: The word for a patch in this space.
        landing: Where those that leave go, as the end of a sentence.
        *edges: Sentences on what happens at the edges.
    """
    if parameters.has_rates(values):
        quantity = "rate is k ·"
        opening = f"Meanwhile animals leave each {place} at the rate k · μ, {landing}."
        formula_line = "A formula of μ follows the densities at every moment."
    else:
        quantity = "share is"
        moment = "Before" if disperses_first(values) else "After"
        opening = f"{moment} that, k times over, a share μ leaves each {place}, {landing}."
        formula_line = "A formula of μ is worked out just before each of those events."
    lines = [opening, *edges]
    if species.formula_names(values):
        lines.append(formula_line)
    lines += drift_lines(values)
    if values["tau"]:
        for follower, leader in species.followers(values):
            lines.append(f"For {follower} the {quantity} μ / (1 + τ · {leader}^β).")
    return lines
