"""The chain's parameters, and what the commands and the app know about it."""

from hptui.errors import InputError
from hptui.formulas.builtin import NICHOLSON_BAILEY
from hptui.formulas.rule import Rule
from hptui.scenarios import parameters, species
from hptui.scenarios.drift import Displacement, drifts, given_drifts
from hptui.scenarios.mobility import NumberOrFormula
from hptui.scenarios.parameters import DISPERSAL, FACTOR, LOCAL, START, Parameter, Values
from hptui.scenarios.patch_parameters import disperses_first
from hptui.scenarios.spaces import Space
from hptui.scenarios.values import Choice, PerPatch, Real, Whole, value_text

_ALONG_CHAIN = Displacement(Real(-1, 1), along_chain=True)
_NICHOLSON_BAILEY_PARAMETERS = (
    Parameter(
        "lambda",
        symbol="λ",
        default=2.0,
        reader=PerPatch(FACTOR, listed=True),
        help="Offspring per unparasitised host",
        group=LOCAL,
    ),
    *parameters.parasitism(0.5, 1.0, listed=True),
)


def _declare_parameters(own: Rule | None) -> tuple[Parameter, ...]:
    """List the chain's parameters, under the user's own rule or under a built-in one."""
    if own:
        drifters = "drifting animals"
        mobilities = species.mobilities(own, NumberOrFormula(parameters.SHARE))
        of_rule = (*mobilities, *species.constants(own, listed=True))
    else:
        drifters = "hosts"
        of_rule = _NICHOLSON_BAILEY_PARAMETERS
    return (
        parameters.K,
        Parameter(
            "f",
            symbol="f",
            default=0.2,
            reader=Real(0, 1, above=True),
            help=f"Share of {drifters} that moves left per event",
            group=DISPERSAL,
        ),
        Parameter(
            "alpha",
            symbol="α",
            default=2.3,
            reader=FACTOR,
            help=f"Bias of {drifters}: a share αf moves right",
            group=DISPERSAL,
        ),
        *drifts(own, _ALONG_CHAIN, "to the right; auto leaves it to α, and is 0 for a follower"),
        *parameters.choosiness(1.0, 4.0, DISPERSAL, species.FOLLOWING, own=bool(own)),
        *species.following(own, DISPERSAL),
        *of_rule,
        Parameter(
            "size",
            symbol="A",
            default=5,
            reader=Whole(1, 1_000_000),
            help="Patches in the chain",
            group=START,
            live=False,
        ),
        Parameter(
            "start",
            symbol="",
            default="uniform",
            reader=Choice(("uniform", "patch", "random"), or_grid=True),
            help="Where the animals are at generation 0",
            group=START,
            live=False,
        ),
        parameters.placement("patch", single_row=True),
        *species.seeding(own, (1.5, 0.8), listed=True),
        parameters.SEED,
        parameters.TOLERANCE,
        parameters.extinction(1e-30),
        parameters.ANIMALS,
        *parameters.weather("tolerance", since=2),
        species.exposure(own),
    )


def _check_complete(values: Values) -> None:
    """Refuse what the complete model cannot simulate, though the aggregated one could."""
    leaving = (1 + values["alpha"]) * values["f"]
    if leaving >= 1 and not parameters.has_rates(values):  # a rate of leaving has no such limit
        raise InputError(
            f"(1 + alpha) f is the share of hosts that leaves a patch and must be below 1, "
            f"but alpha {value_text(values['alpha'])} and f {value_text(values['f'])} "
            f"give {leaving:.6g}"
        )


def _describe_movement(values: Values) -> list[str]:
    """Say in words how animals move, to go with the rule's equations."""
    own = values.get(species.EQUATIONS)
    if own:  # only then has each species a mobility
        mobility = "μ"
        times_mobility = "μ · "
    else:
        mobility = "1"
        times_mobility = ""

    when = "Before" if disperses_first(values) else "After"
    lines = [f"{when} that, k times over:"]
    if parameters.has_rates(values):
        lines = ["Meanwhile, at a steady rate of k times in each unit of time:"]
    leaders = dict(species.followers(values))
    for name, drift in zip(species.species_of(own), given_drifts(values), strict=True):
        ways = "half each way"
        if drift:
            ways = f"{(1 + drift.east) / 2:.4g} of those to the right"
        if name in leaders:
            share = f"{mobility} / (1 + τ · {leaders[name]}^β)"
            lines.append(f"  a share {share} of {name} leaves, {ways}")
        elif drift is not None:
            lines.append(f"  a share {times_mobility}(1 + α) · f of {name} leaves, {ways}")
        else:
            left = f"{times_mobility}f"
            right = f"{times_mobility}α · f"
            lines.append(f"  a share {left} of {name} moves left, and {right} right")
    return lines


SPACE = Space(
    "chain",
    position=2,
    implementation="hptui.models.spaces.chain.model:ChainModel",
    declare=_declare_parameters,
    built_in=lambda values: NICHOLSON_BAILEY,
    shape=lambda values: (1, values["size"]),
    limit="tolerance",
    dispersal_speed="k",
    picture="space-time",
    summary="Hosts drift along a row of patches, and parasitoids linger where hosts are many. "
    "After k such moves they breed and attack within each patch. With large k each species "
    "settles into a profile, the fast equilibrium, and one equation per species predicts the "
    "totals. The meter shows how far the patches are from that profile.",
    equations=_describe_movement,
    check_complete=_check_complete,
)
