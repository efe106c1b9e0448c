"""The variables under which R starts, and those that it may leave behind in this process."""

import locale
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mrct_rpy.errors import RError
from mrct_rpy.r import locate


def plain_r() -> dict[str, str]:
    """What both back ends add to the user's variables."""
    # A profile can print, change options or quit, so neither the user's nor the site's is read.
    # R's messages are quoted in ours, which are English.
    variables = {"R_PROFILE_USER": os.devnull, "R_PROFILE": os.devnull, "LANGUAGE": "en"}
    # With R's smaller default heap, collecting garbage takes an eighth of the time.
    for name, size in (("R_VSIZE", "160M"), ("R_NSIZE", "2500k")):
        variables[name] = os.environ.get(name, size)
    is_locked = os.environ.get("R_LIBS") and "R_ENVIRON_USER" not in os.environ
    if is_locked and Path(".Renviron").exists():
        variables["R_ENVIRON_USER"] = os.devnull  # It would otherwise overrule R_LIBS.
    with suppress(OSError):
        variables["TMPDIR"] = locate.temporary_root()
    if "R_HOME" not in os.environ and locate.in_conda():
        # What activation would put first: R's tools, and on Windows its DLLs.
        own = (Path(sys.prefix, x) for x in ("bin", "Library/mingw-w64/bin", "Library/bin"))
        folders = [str(folder) for folder in own if folder.is_dir()]
        variables["PATH"] = os.pathsep.join([*folders, os.environ.get("PATH", "")])
    if home := os.environ.get("R_HOME"):
        # R's launcher prints a warning unless this is spelt as R spells it.
        variables["R_HOME"] = (
            os.path.realpath(home) if sys.platform == "linux" else os.path.normpath(home)
        )
    return variables


def read_after_start(platform: str) -> set[str]:
    """A running R looks up its own folders each time. On Windows it finds its DLLs by the PATH."""
    folders = {"R_HOME", "R_SHARE_DIR", "R_INCLUDE_DIR", "R_DOC_DIR"}
    return folders | {"PATH", "R_ARCH", "R_USER"} if platform == "win32" else folders


@contextmanager
def lent_to_r() -> Iterator[None]:
    """Let R start in this process, and then take back what R and rpy2 have set.

    That is some thirty variables, such as EDITOR, a `.Renviron`'s secrets, and a library path
    under which a Python worker can load another libpython.
    """
    before = dict(os.environ)
    try:
        _hide_unreadable()
        os.environ.update(plain_r())
        if "R_HOME" not in before and (locate.in_conda() or not shutil.which("Rscript")):
            # rpy2 would ask the PATH.
            homes = (x.parent for x in Path(locate.rscript()).parents if x.name == "bin")
            os.environ["R_HOME"] = str(next(homes))
        if not _locale_is_installed():
            os.environ["LC_ALL"] = locale.setlocale(locale.LC_CTYPE)
        yield
        before |= {k: v for k, v in os.environ.items() if k in read_after_start(sys.platform)}
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)  # All of them, since R also sets some behind Python's back.


def adopt(variables: Iterable[tuple[str, str]]) -> None:
    """Tell Python of the variables that R has set behind its back, so that they are taken back."""
    for name, value in variables:
        if name:  # Windows keeps each drive's working folder in a variable with no name.
            os.environ.setdefault(name, value)


def _hide_unreadable() -> None:
    """rpy2 has R list every variable, and R stops at one that is not text in its locale."""
    for name, value in dict(os.environ).items():
        if any("\udc80" <= letter <= "\udcff" for letter in name + value):
            if name.startswith("R_") or name in ("HOME", "PATH", "TMPDIR", "LD_LIBRARY_PATH"):
                raise RError(f"R needs the variable {name}, which is not text in this locale")
            del os.environ[name]


def _locale_is_installed() -> bool:
    current = locale.setlocale(locale.LC_ALL)
    try:
        locale.setlocale(locale.LC_ALL, "")
    except locale.Error:
        return False
    locale.setlocale(locale.LC_ALL, current)
    return True
