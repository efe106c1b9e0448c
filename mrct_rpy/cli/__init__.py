"""The `mrct` command. It imports a command only to run it, or to show its own help."""

import errno
import gc
import importlib
import io
import os
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import click

from mrct_rpy.cli.console import showing_warnings, wording
from mrct_rpy.errors import MrctError, RError
from mrct_rpy.notes import nearest, printable
from mrct_rpy.version import __version__

_BAD_INPUT, _BROKEN_R, _INTERRUPTED = 2, 3, 130
# Each command's module, and its line in the help.
_COMMANDS = {
    "estimate": ("analyses", "Estimate one region's treatment effect."),
    "regions": ("analyses", "Estimate each region in turn, and check their consistency."),
    "run": ("analyses", "Run a plan file: a regional report, or one analysis."),
    "explain": ("analyses", "Explore why a region's effect differs from the others'."),
    "example": ("planning", "Write a simulated trial as ADaM files, with its plan."),
    "published": ("analyses", "Compare regions from a table of their estimates."),
    "design": ("planning", "Find a region's probability of showing consistency."),
    "stress": ("analyses", "Simulate your own trial with the other regions' effect shifted."),
    "simulate": ("planning", "Measure the methods on trials from one of the paper's scenarios."),
    "study": ("planning", "Rerun the paper's simulation study, and draw its figures."),
    "validate": ("installation", "Qualify this installation against R and stored values."),
    "doctor": ("installation", "Check R, glmnet and rpy2, and show what to run."),
}
_FIT_AT_ONCE = "estimate", "regions", "run", "explain", "stress"


def _imported(name: str) -> Any:
    importlib.import_module("mrct_rpy.api")  # Workers are sent its pickles.
    return getattr(importlib.import_module(f"{__name__}.{_COMMANDS[name][0]}"), name)


def _prepare(name: str) -> None:
    """What is imported lives to the end, so searching it for garbage would only take time."""
    if f"{__name__}.analyses" not in sys.modules:
        gc.disable()
        try:
            _imported(name)
            importlib.import_module("scipy.optimize")  # Most analyses come to need it.
        finally:
            gc.freeze()
            gc.enable()


class _Commands(click.Group):
    """Turns the package's errors into one message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _imported(cmd_name) if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in _COMMANDS.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}.{nearest(args[0], _COMMANDS)}")
        wants_help = len(args) == 1 or any(x == "-h" or x.startswith("--help") for x in args)
        if args[0] in _FIT_AT_ONCE and not (wants_help or ctx.resilient_parsing):
            from mrct_rpy.r import session

            session.start_beside(partial(_prepare, args[0]))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A label that the terminal cannot show must not cost the whole result.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with showing_warnings():
                super().invoke(ctx)
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            if failure := ctx.meta.get("unprinted"):
                raise failure
        except OSError as error:
            if sys.stdout is not None:  # Python would try to write the rest as it ends.
                with suppress(OSError):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            what = f"use {error.filename}" if error.filename else "write the output"
            click.echo(f"Error: Cannot {what}: {error.strerror}.", err=True)
            ctx.exit(_BAD_INPUT)
        except MrctError as error:
            lines = wording(error.message).split("\n")
            click.echo("Error: " + "\n".join(map(printable, lines)), err=True)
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
