"""The `mrct` command. It imports a command only to run it, or to show its own help."""

import gc
import importlib
import io
import os
import sys
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import click

from mrct_rpy.cli.console import check_all_was_printed, showing_warnings, wording
from mrct_rpy.errors import MrctError, RError
from mrct_rpy.notes import nearest, printable
from mrct_rpy.version import __version__

# Exit statuses.
_BAD_INPUT = 2
_BROKEN_R = 3
_INTERRUPTED = 130


class _Listing(NamedTuple):
    """What is known of a command before it is imported."""

    module: str
    """The module of this package that has a function of the command's name."""
    summary: str
    """The command's line in `mrct --help`."""


_COMMANDS = {
    "estimate": _Listing("analyses", "Estimate one region's treatment effect."),
    "regions": _Listing("analyses", "Estimate each region in turn, and check their consistency."),
    "run": _Listing("analyses", "Run a plan file: a regional report, or one analysis."),
    "explain": _Listing("analyses", "Explore why a region's effect differs from the others'."),
    "example": _Listing("planning", "Write a simulated trial as ADaM files, with its plan."),
    "published": _Listing("analyses", "Compare regions from a table of their estimates."),
    "design": _Listing("planning", "Find a region's probability of showing consistency."),
    "stress": _Listing(
        "analyses", "Simulate your own trial with the other regions' effect shifted."
    ),
    "simulate": _Listing(
        "planning", "Measure the methods on trials from one of the paper's scenarios."
    ),
    "study": _Listing("planning", "Rerun the paper's simulation study, and draw its figures."),
    "validate": _Listing("installation", "Qualify this installation against R and stored values."),
    "doctor": _Listing("installation", "Check R, glmnet and rpy2, and show what to run."),
}
# These commands need R at once, so R starts while their code is imported.
_COMMANDS_THAT_FIT = ("estimate", "regions", "run", "explain", "stress")


def _import_command(name: str) -> click.Command:
    """Import and return the command of this name."""
    importlib.import_module("mrct_rpy.api")  # This registers how objects are pickled for workers.
    module = importlib.import_module(f"{__name__}.{_COMMANDS[name].module}")
    command: click.Command = getattr(module, name)
    return command


def _import_for_fitting(name: str) -> None:
    """Import all that a command of `_COMMANDS_THAT_FIT` needs, unless that has been done."""
    if f"{__name__}.analyses" in sys.modules:
        return
    # What is imported lives to the end, so searching it for garbage would only take time.
    gc.disable()
    try:
        _import_command(name)
        importlib.import_module("scipy.optimize")  # Most analyses come to need it.
    finally:
        gc.freeze()
        gc.enable()


def _asks_for_help(words: list[str]) -> bool:
    """Tell whether a command's name stands alone, or is followed by a flag for help.

    `words` is the command line, from the command's name on.
    """
    if len(words) == 1:
        return True
    return any(word == "-h" or word.startswith("--help") for word in words)


def _report_system_error(error: OSError) -> None:
    """Print why a file or standard output could not be used."""
    if sys.stdout is not None:
        # Python would try to write the rest of the output as it ends, and would fail again.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if error.filename:
        click.echo(f"Error: Cannot use {error.filename}: {error.strerror}.", err=True)
    else:
        click.echo(f"Error: Cannot write the output: {error.strerror}.", err=True)


def _report_package_error(error: MrctError) -> None:
    """Print an error's message, with every control character but the line breaks spelt out."""
    lines = wording(error.message).split("\n")
    text = "\n".join(printable(line) for line in lines)
    click.echo(f"Error: {text}", err=True)


class _Commands(click.Group):
    """Imports each command on demand, and turns its errors into one message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _import_command(cmd_name) if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands for the help. Click's method would import every one of them."""
        with formatter.section("Commands"):
            formatter.write_dl([(name, listing.summary) for name, listing in _COMMANDS.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Find the command that the first word names, and start R if it fits models."""
        name = args[0]
        if ctx.resilient_parsing:  # The shell is only completing a word.
            return super().resolve_command(ctx, args)
        if name not in _COMMANDS:
            ctx.fail(f"No such command {name!r}.{nearest(name, _COMMANDS)}")
        if name in _COMMANDS_THAT_FIT and not _asks_for_help(args):
            from mrct_rpy.r import session

            session.start_beside(partial(_import_for_fitting, name))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command, and exit with the status that suits any error."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A label that the terminal cannot show must not cost the whole result.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with showing_warnings():
                super().invoke(ctx)
            check_all_was_printed(ctx)
        except OSError as error:
            _report_system_error(error)
            ctx.exit(_BAD_INPUT)
        except MrctError as error:
            _report_package_error(error)
            ctx.exit(_BROKEN_R if isinstance(error, RError) else _BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="mrct-rpy %(version)s")
def main() -> None:
    """Estimate the treatment effect in one region of a multi-regional clinical trial.

    \b
    Examples:
      mrct doctor
      mrct example study
      mrct run study/plan.toml --out report.html
      mrct estimate trial.csv --outcome response --treatment arm \\
          --region region --target Japan

    Exit status: 0 on success, 1 for a failed validation, 2 for bad input, 3 for a broken R.
    """
