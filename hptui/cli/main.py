"""The `hptui` program, and the one place where failures become messages and exit statuses."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from hptui.cli.building import add_command
from hptui.cli.console import say
from hptui.cli.signals import INTERRUPTED, handle_stop_signals, obey_second_interrupt
from hptui.errors import ConvergenceError, DensityError, InputError
from hptui.options.commands import all_commands
from hptui.tui.command import AppOptions, open_app
from hptui.version import __version__
from hptui.writing.streams import prepare_standard_streams

_SUCCESS = 0
_FAILURE = 1
_FAMILIES_OF_SPECIES = ("--mu-", "--distance-", "--drift-", "--follows-")
_BAD_INPUT = 2
# Importing numba makes a million objects that never die. Searching them for garbage, then and at
# exit, would add a fifth to a short run.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing Rich's help would take a third of the time allowed
    context_settings={
        "help_option_names": ["--help", "-h"],
        "token_normalize_func": lambda name: name.replace("_", "-"),
        "max_content_width": 100,
    },
)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    *,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Explore how hosts and their parasitoids spread and cycle in space.

    With no command it opens the app on a spiral. `hptui COMMAND --help` explains a command.

    \b
    Examples:
      hptui
      hptui run --k 5 -n 10000 --out spiral.csv
      hptui threshold --vary size=30,50
    """
    if version:
        print(f"hptui {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from hptui.reading.scenarios.scenario_files import load_scenario

        open_app(load_scenario(None), AppOptions())


def _register(arguments: list[str]) -> None:
    """Add the command that is named, or else all of them. Each has fifty flags to build."""
    commands = all_commands()
    if arguments and arguments[0] in commands:
        add_command(app, commands[arguments[0]])
        return
    for command in commands.values():
        add_command(app, command)


def _quiet_standard_output() -> None:
    """Discard what is left to write, so that Python does not fail on it again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report_system_error(error: OSError) -> int:
    """Explain a failure to write, and return the exit status."""
    _quiet_standard_output()
    cause = error.strerror or error
    if error.filename:
        say(f"hptui: cannot write {error.filename}: {cause}")
    else:
        say(f"hptui: {cause}")
    return _FAILURE


def _run_program() -> int:
    """Carry out the command line, and return the exit status."""
    try:
        status = app(prog_name="hptui", standalone_mode=False)
        sys.stdout.flush()
        return int(status or _SUCCESS)
    except InputError as error:
        say(f"hptui: {error}")
        return _BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except SystemExit as stop:  # Typer's answer to a closed pipe, such as one given as --plot
        if not isinstance(stop.__context__, BrokenPipeError):
            raise
        return _report_system_error(stop.__context__)
    except MemoryError:
        say("hptui: out of memory; results already written are kept")
        return _FAILURE
    except (ConvergenceError, DensityError) as error:
        say(f"hptui: {error}")
        return _FAILURE
    except OSError as error:
        return _report_system_error(error)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have it
            raise
        message = error.format_message()
        option = getattr(error, "option_name", "")
        if option.startswith(_FAMILIES_OF_SPECIES):
            message += f"; for a species of your own, write --set {option[2:]}=VALUE"
        say(f"hptui: {message}")
        return _BAD_INPUT


def main() -> None:
    """Run the `hptui` program, and exit."""
    prepare_standard_streams()
    handle_stop_signals(signal.default_int_handler)
    obey_second_interrupt()
    # People set this to debug their own code. Our kernels exist only as machine code.
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _register(sys.argv[1:])
    status = _run_program()
    gc.freeze()
    sys.exit(status)
