"""Options that several commands take."""

from dataclasses import dataclass
from pathlib import Path

from hptui.options.fields import Group, OptionValue, option


def generations_option(
    default: int | None, help: str, *, replaces: str | None = None
) -> OptionValue:
    """Declare --generations, which is also spelt -n."""
    return option(default, help, metavar="N", flags=("--generations", "-n"), replaces=replaces)


def force_option() -> OptionValue:
    """Declare --force."""
    return option(
        default=False, help="Replace results that already exist.", group=Group.OUTPUT, stored=False
    )


def early_stop_option() -> OptionValue:
    """Declare --early-stop and --no-early-stop."""
    return option(default=True, help="Stop a run once it cannot lose synchrony.", in_form=False)


@dataclass(frozen=True)
class OutputOptions:
    """Where a command's table and figure go."""

    out: Path | None = option(
        None,
        "Write the table as CSV; - is standard output.",
        flags=("--out", "-o"),
        group=Group.OUTPUT,
    )
    plot: Path | None = option(
        None, "Save a figure as .png, .tif, .svg or .pdf.", group=Group.OUTPUT
    )
    figure_size: str | None = option(
        None,
        "The figure's width, such as 85mm, or its width and height, such as 180x120mm. The unit "
        "is mm, cm, in or px.",
        metavar="SIZE",
        group=Group.OUTPUT,
        stored=False,
    )
    dpi: int | None = option(
        None, "The figure's dots per inch, if not 200.", group=Group.OUTPUT, stored=False
    )
    force: bool = force_option()


@dataclass(frozen=True)
class LengthOptions:
    """How long a run lasts. Each model takes one of the two measures."""

    generations: str | None = generations_option(
        None, "Run for this many generations.", replaces="time"
    )
    time: str | None = option(
        None, "Run for this long, in continuous time.", metavar="T", replaces="generations"
    )


@dataclass(frozen=True)
class VaryOptions:
    """The parameter values that a study visits."""

    vary: list[str] | None = option(
        None,
        "Try these values of a parameter: k=1,2,5, or mu=0.1:1:0.1 for first:last:step.",
        metavar="NAME=VALUES",
    )


@dataclass(frozen=True)
class ThreadOptions:
    """How much of this computer a command uses."""

    jobs: int | None = option(
        None,
        "Use this many threads, and not every core.",
        flags=("--jobs", "-j"),
        group=Group.COMPUTING,
        least=1,
        stored=False,
    )


@dataclass(frozen=True)
class ComputingOptions(ThreadOptions):
    """Where many runs are carried out. A scenario file never says what to connect to."""

    scheduler: str | None = option(
        None,
        "Run on the Dask cluster with this address or file.",
        metavar="WHERE",
        flags=("--scheduler", "--scheduler-file"),
        group=Group.COMPUTING,
        stored=False,
    )
