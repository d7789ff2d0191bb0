"""Write the pages of the manual that are made from the code.

python docs/make_reference.py
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

import hptui
from hptui.scenarios.catalogue import presets
from hptui.scenarios.continuous_time import with_rates
from hptui.scenarios.parameters import Parameter
from hptui.scenarios.spaces import all_spaces
from hptui.scenarios.values import value_text
from hptui.tui.glossary import TERMS

DOCS = Path(__file__).parent

PARAMETERS_INTRODUCTION = """\
# Parameters and presets

A parameter has one name everywhere: as an option, in a scenario file, in the app's form, in
`--vary` and as a column. `-` and `_` count as the same. `--set NAME=VALUE` sets any parameter,
including those that [your own equations](formulas.md#the-parameters-of-a-species) bring.

It is an error to set a parameter of another space, or one whose "when" does not hold.
A parameter that is marked as live can change during a run.

A value that is marked "per patch" can differ between patches, in any of these ways:

| Form | Example | Meaning |
|---|---|---|
| A gradient | `--capacity 40..60` | It runs from the first column to the last. |
| | `40..60@rows` | It runs from the first row to the last. |
| | `60..40@radial` | It runs from the centre to the middle of each side, and is level beyond. |
| A file | `--capacity k.csv` | A [map](../how-to/maps.md) gives one number for each patch. |
| A list | `--lambda 2,2,3,2,2` | Each patch of a chain, or site of a network, has its number. |
"""

RATES_INTRODUCTION = """\
## In continuous time

If a scenario's equations are [rates](../how-to/continuous-time.md), it has no `order`, and its
animals cannot be whole. The parameters below are then new, or have another meaning or range. The
rest are those of its space, and a species' own mobility changes as `mu` does.
"""

# The app's own terms are added to these, which only the manual uses.
MANUAL_TERMS = {
    "census": "One round of counts at the sites, such as one year's.",
    "checkpoint": "A file that holds the whole state of a run, so that the run can go on later.",
    "closed patch": "A patch in which no animal can live.",
    "constant": "A named number in your own equations. It is a parameter like any other.",
    "continuous time": "Time without generations, in which the equations give each species' rate.",
    "dispersal event": "One round of movement, in which a share of the animals leaves each patch.",
    "driver": "Something that may set the rhythm of a population, such as the weather or an enemy.",
    "dt": "In continuous time, the time from one row of results to the next.",
    "eigenvalue": "A number that says how fast one kind of small disturbance grows or fades.",
    "event": "Something that happens during a run: an edit of the parameters, or a stroke.",
    "fingerprint": "A short code that stands for all of a study's settings.",
    "fit": "A search for the values of a model's parameters that best explain your counts.",
    "front": "The edge of the area that an invading species has reached.",
    "grid": "A map that holds one number for each patch.",
    "Jacobian": "The matrix that says how each total responds to a small change in each other.",
    "journal": "The file in which a study saves each run as it finishes, so that it can carry on.",
    "k": "The number of dispersal events in each generation, or in each unit of continuous time.",
    "lag": "In a formula, a value from an earlier generation. Between two series, how long after "
    "one the other peaks.",
    "likelihood": "How probable your counts are, under a model with given values.",
    "mask": "A map that says which patches are habitable.",
    "mobility": "The share of a species that leaves a patch in one dispersal event, called mu.",
    "network": "A landscape of sites at any places, joined by a kernel or by a list of links.",
    "orbit": "The sequence of totals that follows from a start.",
    "p-value": "The chance of so strong a result if the effect that is tested were absent.",
    "rate": "A formula for how fast a density changes in one patch, per unit of time.",
    "scenario": "Everything that decides a run: its space, equations, parameters and events.",
    "series": "Values through time, such as the counts at one site or a record of rainfall.",
    "sidecar": "The file x.csv.toml beside a result x.csv. It holds all that is needed to make the "
    "result again.",
    "space": "The way in which patches are arranged: a lattice, a network, a chain or the refuge.",
    "spectral radius": "The factor by which a small disturbance of an equilibrium grows in each "
    "generation. Below 1, the equilibrium is stable.",
    "state": "A variable of a patch that is no animal and never moves, such as the quality of its "
    "plants.",
    "stroke": "Adding or removing animals in some patches, with the app's brush or by an event.",
    "term": "A named part of a formula in your own equations.",
    "TOML": "The plain-text format of scenario files, with lines such as size = 40.",
    "twin": "Another word for the aggregated model that runs beside a complete one.",
}


def _table_of(parameters: Iterable[Parameter]) -> str:
    """Give each parameter a row of a table."""
    lines = ["| Name | Symbol | Default | Meaning | Values | Live |", "|---" * 6 + "|"]
    for parameter in parameters:
        meaning = parameter.help
        if parameter.only:
            meaning += f" (when {parameter.only.description})"
        live = "yes" if parameter.live else ""
        lines.append(
            f"| `{parameter.name}` | {parameter.symbol} | {value_text(parameter.default)} | "
            f"{meaning} | {parameter.reader} | {live} |"
        )
    return "\n".join(lines) + "\n"


def _changed_by_rates() -> list[Parameter]:
    """List the lattice's parameters that continuous time adds, or gives another meaning."""
    in_generations = all_spaces()["lattice"].parameters
    meanings = {parameter.name: parameter.help for parameter in in_generations}
    return [
        parameter
        for parameter in with_rates(in_generations)
        if parameter.help != meanings.get(parameter.name) and not parameter.name.startswith("mu-")
    ]


def parameters_page() -> str:
    """List every space's parameters, those of continuous time, and the presets."""
    lines = [PARAMETERS_INTRODUCTION]
    for space in all_spaces().values():
        lines.append(f"## {space.name.capitalize()}\n")
        lines.append(_table_of(space.parameters))
    lines.append(RATES_INTRODUCTION)
    lines.append(_table_of(_changed_by_rates()))
    lines.append("## Presets\n")
    lines.append("A preset is a scenario that comes with hptui. `hptui presets NAME` prints one.\n")
    lines.append("| Name | Space | Changes from the defaults | Source |")
    lines.append("|---" * 4 + "|")
    for name, preset in presets().items():
        settings = preset.settings.items()
        changes = ", ".join(f"{key} {each}" for key, each in settings if not isinstance(each, dict))
        if preset.has_equations:
            species = ", ".join(preset.settings["species"])
            changes += f"; [equations](../how-to/equations.md) for {species}"
        lines.append(f"| `{name}` | {preset.model} | {changes} | {preset.source} |")
    return "\n".join(lines) + "\n"


def glossary_page() -> str:
    """List the words of the app and of the manual, in alphabetical order."""
    meanings = MANUAL_TERMS | {term.name: term.meaning for term in TERMS}
    lines = [
        "# Glossary\n",
        "These are the words of the app and of this manual. In the app, `i` explains those on "
        "screen. A single letter or sign in a meaning, such as r or +, is a key of the app.\n",
        "| Word | Meaning |",
        "|---|---|",
    ]
    lines += [f"| {name} | {meanings[name]} |" for name in sorted(meanings, key=str.lower)]
    return "\n".join(lines) + "\n"


def _markdown(docstring: str) -> str:
    """Turn a docstring's sections into lists, and its example into a block of code."""
    parts = re.split(r"(?m)^([A-Z][a-z]+):\n", docstring + "\n")
    blocks = [parts[0].strip()]
    for heading, indented in zip(parts[1::2], parts[2::2], strict=True):
        body = textwrap.dedent(indented).strip("\n")
        if heading.startswith("Example"):
            body = f"```py\n{body}\n```"
        elif heading in ("Args", "Attributes", "Raises"):
            body = re.sub(r"(?m)^(\S[^:\n]*):", r"- `\1`:", body)
        title = "Arguments" if heading == "Args" else heading
        blocks += [f"**{title}**", body]
    return "\n\n".join(blocks)


def _call(name: str, function: Callable[..., object]) -> str:
    """Write a function's arguments with their defaults, and without their types."""
    parameters = inspect.signature(function).parameters.values()
    untyped = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    call = f"{name}{inspect.Signature(untyped)}"
    return f"```py\n{textwrap.fill(call, 96, subsequent_indent='    ')}\n```"


def python_page() -> str:
    """Give the docstring of every public function and class."""
    blocks = [
        "# Python API",
        "[Work in Python](../how-to/python.md) is the introduction. `help()` shows the same text.",
    ]
    public = {name: getattr(hptui, name) for name in hptui.__all__ if not name.startswith("_")}
    for name in sorted(public, key=lambda name: inspect.isclass(public[name])):
        blocks.append(f"## {name}")
        if not inspect.isclass(public[name]):
            blocks.append(_call(f"hptui.{name}", public[name]))
        blocks.append(_markdown(inspect.getdoc(public[name]) or ""))
    return "\n\n".join(blocks) + "\n"


PAGES = {
    "reference/parameters.md": parameters_page,
    "reference/python-api.md": python_page,
    "start/glossary.md": glossary_page,
}

if __name__ == "__main__":
    for path, page in PAGES.items():
        (DOCS / path).write_text(page(), encoding="utf-8")
