"""Runs the code blocks of a Markdown page, in order, in the working folder."""

import contextlib
import io
import re
import shlex
from pathlib import Path

from tests.processes import run_mrct, run_r, succeeded

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def outputs(page):
    """For each `text` block: what it shows, and what the code before it printed."""
    names, printed = {}, ""
    for language, code in BLOCK.findall(page):
        if language == "text":
            yield code, printed
            printed = ""
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                exec(code, names)
            printed += stream.getvalue()
        elif language == "r":
            printed += run_r(code, Path.cwd())
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                if line.startswith("mrct "):
                    printed = succeeded(run_mrct(*shlex.split(line, comments=True)[1:])).stdout
            printed = printed if code.startswith("mrct ") else ""
