"""What the sources say, read from published.toml, and the verdict on what we compute."""

import functools
import tomllib
from dataclasses import dataclass
from importlib import resources
from typing import Any

AGREES, IN_KIND, DIFFERS = "agrees", "agrees in kind", "differs"


@dataclass(frozen=True)
class Claim:
    name: str
    says: str
    published: Any
    why: str  # the reason for the tolerance
    tolerance: float = 0.0
    in_kind: Any = None  # a range for a number, or the most that entries of a list may be off
    qualitative: bool = False  # the source gives no number, so agreement is at best in kind
    cause: str = ""  # what is known about a difference


@dataclass(frozen=True)
class Item:
    name: str
    title: str
    experiment: str  # module:function
    claims: list[Claim]


@functools.cache
def catalogue() -> dict[str, Item]:
    document = tomllib.loads(
        resources.files(__package__).joinpath("published.toml").read_text(encoding="utf-8")
    )
    reasons = document.pop("reasons")
    return {
        name: Item(
            name,
            table.pop("title"),
            table.pop("experiment"),
            [
                Claim(
                    key,
                    **claim
                    | {
                        text: reasons.get(claim[text], claim[text])
                        for text in ("why", "cause")
                        if text in claim
                    },
                )
                for key, claim in table.items()
            ],
        )
        for name, table in document.items()
    }


def _gap(published: Any, computed: Any) -> float:
    """The largest difference between numbers, or how many words differ; inf if incomparable."""
    if isinstance(published, str) and isinstance(computed, str):
        ours, theirs = computed.split(), published.split()
        return (
            sum(a != b for a, b in zip(ours, theirs, strict=True))
            if len(ours) == len(theirs)
            else float("inf")
        )
    if (
        isinstance(published, list)
        and isinstance(computed, list)
        and len(published) == len(computed)
    ):
        return max(map(_gap, published, computed))
    numbers = all(
        isinstance(value, int | float) and value == value for value in (published, computed)
    )
    return abs(published - computed) if numbers else float("inf")


def judge(claim: Claim, computed: Any) -> tuple[str, str]:
    """The verdict and its reason."""
    gap = _gap(claim.published, computed)
    if gap <= claim.tolerance + 1e-12:
        return IN_KIND if claim.qualitative else AGREES, claim.why
    if isinstance(claim.in_kind, list):
        near = (
            isinstance(computed, int | float) and claim.in_kind[0] <= computed <= claim.in_kind[1]
        )
    else:
        near = claim.in_kind is not None and gap <= claim.in_kind
    if claim.qualitative and near:
        return IN_KIND, claim.why
    return IN_KIND if near else DIFFERS, claim.cause or f"Outside the tolerance. {claim.why}"


def worded(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(map(worded, value))
    if isinstance(value, float):
        return "none" if value != value else f"{value:.5g}" if abs(value) >= 3 else f"{value:.3g}"
    return "none" if value is None else str(value)
