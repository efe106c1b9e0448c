"""The `mrct` command."""

import errno
import io
import os
import sys
from contextlib import suppress
from typing import Any

import click

from mrct_rpy import api as api  # Workers are sent its pickles.
from mrct_rpy.cli.analyses import estimate, explain, published, regions, run, stress
from mrct_rpy.cli.installation import doctor, validate
from mrct_rpy.cli.planning import design, example, simulate, study
from mrct_rpy.errors import MrctError, RError
from mrct_rpy.notes import printable, with_flags
from mrct_rpy.version import __version__

_BAD_INPUT, _BROKEN_R, _INTERRUPTED = 2, 3, 130


class _Commands(click.Group):
    """Turns the package's errors into one message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A label that the terminal cannot show must not cost the whole result.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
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
            lines = with_flags(error.args[0]).split("\n")
            click.echo("Error: " + "\n".join(map(printable, lines)), err=True)
            ctx.exit(_BROKEN_R if isinstance(error, RError) else _BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        estimate,
        regions,
        run,
        explain,
        example,
        published,
        design,
        stress,
        simulate,
        study,
        validate,
        doctor,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="mrct-rpy %(version)s")
def main() -> None:
    """Estimate the treatment effect in one region of a multi-regional clinical trial.

    \b
    Examples:
      mrct estimate trial.csv --outcome response --treatment arm --region region --target Japan
      mrct doctor

    Exit status: 0 on success, 1 for a failed validation, 2 for bad input, 3 for a broken R.
    """
