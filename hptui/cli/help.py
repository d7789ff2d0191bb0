"""A command's --help: what it does, examples, and its own options in groups.

The models' parameters have a page of their own, `hptui parameters`.
"""

import inspect
from typing import Any, TypeAlias

import typer
from typer.core import TyperArgument, TyperCommand

from hptui.cli.flags import keyword
from hptui.options.commands import Command, all_commands
from hptui.options.fields import Group, Option

# A context or a formatter. Some releases of Typer take these from Click, and some have their own.
ClickObject: TypeAlias = Any

_FULL_HELP = "help_all"
_WIDEST_FLAG_COLUMN = 23
_ABOUT_PARAMETERS = (
    "Change the scenario with a flag for any parameter, such as --size 50, or with --set "
    "NAME=VALUE. `hptui parameters [SCENARIO]` lists them."
)


def introduction(command: Command) -> str:
    """Return what the command does, followed by its examples."""
    examples = "\n".join(f"  {example}" for example in command.examples)
    return f"{command.description}\n\n\b\nExamples:\n{examples}"  # \b keeps the lines apart


def has_short_list(command: Command) -> bool:
    """Tell whether --help only names some options, and leaves explaining them to --help-all."""
    return any(option.presentation.group is Group.TABLES for option in command.options.values())


def full_help_flag() -> inspect.Parameter:
    """Make the flag --help-all."""

    def show(context: typer.Context, *, wanted: bool) -> None:
        if wanted and not context.resilient_parsing:
            context.meta[_FULL_HELP] = True
            typer.echo(context.get_help())
            raise typer.Exit

    info = typer.Option("--help-all", is_eager=True, callback=show, help="Explain every option.")
    return keyword(_FULL_HELP, bool, info, default=False)


def _write_paragraph(formatter: ClickObject, text: str) -> None:
    """Write wrapped text without breaking any flag at its hyphens."""
    from hptui.drawing.text.tables import wrapped

    indent = " " * formatter.current_indent
    for line in wrapped(text, formatter.width - len(indent)):
        formatter.write(f"{indent}{line}\n")


def _write_options(formatter: ClickObject, options: list[tuple[str, str]]) -> None:
    """Write each option's spelling with its meaning beside it."""
    from hptui.drawing.text.tables import GAP, entry_lines

    indent = " " * formatter.current_indent
    widths = [len(spelling) for spelling, _ in options if len(spelling) <= _WIDEST_FLAG_COLUMN]
    margin = len(indent) + max(widths, default=_WIDEST_FLAG_COLUMN) + GAP
    for spelling, meaning in options:
        for line in entry_lines(indent + spelling, meaning, margin, formatter.width):
            formatter.write(f"{line}\n")


def _remarks_on_value(option: Option) -> list[str]:
    """Say what an option's value is if it is not given, and which values it takes."""
    remarks = []
    default = option.default
    if default is True:
        remarks.append("on by default")
    elif not option.is_required and default is not None and default is not False:
        remarks.append(f"default: {str(default).removesuffix('.0')}")
    least = option.presentation.least
    most = option.presentation.most
    if least is not None and most is not None:
        remarks.append(f"from {least:g} to {most:g}")
    return remarks


def _meaning(option: Option) -> str:
    remarks = _remarks_on_value(option)
    if not remarks:
        return option.presentation.help
    return f"{option.presentation.help} [{'; '.join(remarks)}]"


class ShortHelpCommand(TyperCommand):
    """A Typer command whose help leaves out the parameters, which the shell still completes."""

    def format_options(self, ctx: ClickObject, formatter: ClickObject) -> None:
        """Write the arguments, the declared options by group, and where the parameters are."""
        command = all_commands()[str(self.name)]
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *Group)}
        for flag in self.get_params(ctx):
            row = flag.get_help_record(ctx)
            if row is None:
                continue
            if isinstance(flag, TyperArgument):
                sections["Arguments"].append((flag.metavar or "", flag.help or ""))
            elif flag.name in command.options:
                option = command.options[flag.name]
                spelling, _ = row
                sections[option.presentation.group].append((spelling, _meaning(option)))

        for title, rows in sections.items():
            if not rows:
                continue
            with formatter.section(title):
                if title in (Group.TABLES, Group.FURTHER) and not ctx.meta.get(_FULL_HELP):
                    names = ", ".join(spelling.split()[0] for spelling, _ in rows)
                    pointer = f"`hptui {command.name} --help-all` explains these options"
                    _write_paragraph(formatter, f"{pointer}: {names}.")
                else:
                    _write_options(formatter, rows)
        if command.takes_scenario:
            with formatter.section("Parameters"):
                _write_paragraph(formatter, _ABOUT_PARAMETERS)
