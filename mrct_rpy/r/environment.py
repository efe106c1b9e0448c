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

# Besides those that start with "R_".
_NEEDED_BY_R = ("HOME", "PATH", "TMPDIR", "LD_LIBRARY_PATH")


def plain_r() -> dict[str, str]:
    """Return the variables that both back ends add to the user's, so that R starts alike."""
    variables = {
        # A profile can print, change options or quit, so neither the user's nor the site's is read.
        "R_PROFILE_USER": os.devnull,
        "R_PROFILE": os.devnull,
        # R's messages are quoted in ours, which are English.
        "LANGUAGE": "en",
        # With R's smaller default heap, collecting garbage takes an eighth of the time.
        "R_VSIZE": os.environ.get("R_VSIZE", "160M"),
        "R_NSIZE": os.environ.get("R_NSIZE", "2500k"),
    }
    # The user has chosen R's packages through R_LIBS, and has named no file of variables for R.
    library_is_chosen = bool(os.environ.get("R_LIBS")) and "R_ENVIRON_USER" not in os.environ
    if library_is_chosen and Path(".Renviron").exists():
        variables["R_ENVIRON_USER"] = os.devnull  # A .Renviron could overrule R_LIBS.
    with suppress(OSError):
        variables["TMPDIR"] = locate.temporary_root()
    if "R_HOME" not in os.environ and locate.in_conda():
        variables["PATH"] = _activated_conda_path()
    r_home = os.environ.get("R_HOME")
    if r_home:
        # R's launcher prints a warning unless this is spelt as R spells it.
        if sys.platform == "linux":
            variables["R_HOME"] = os.path.realpath(r_home)
        else:
            variables["R_HOME"] = os.path.normpath(r_home)
    return variables


def _activated_conda_path() -> str:
    """Return the PATH as `conda activate` would set it: R's tools and Windows DLLs come first."""
    folders = [Path(sys.prefix, name) for name in ("bin", "Library/mingw-w64/bin", "Library/bin")]
    existing = [str(folder) for folder in folders if folder.is_dir()]
    return os.pathsep.join([*existing, os.environ.get("PATH", "")])


def read_after_start(platform: str) -> set[str]:
    """Return the variables that a running R still reads, which must therefore stay set.

    R looks up its folders each time. On Windows it also finds its DLLs by the PATH.
    """
    folders = {"R_HOME", "R_SHARE_DIR", "R_INCLUDE_DIR", "R_DOC_DIR"}
    if platform == "win32":
        return folders | {"PATH", "R_ARCH", "R_USER"}
    return folders


@contextmanager
def lent_to_r() -> Iterator[None]:
    """Set environment variables for R's start in this block, and then restore the old ones.

    R and rpy2 set some thirty variables, such as EDITOR, a `.Renviron`'s secrets, and a library
    path under which a Python worker can load another libpython.
    """
    to_restore = dict(os.environ)
    try:
        _hide_unreadable_variables()
        os.environ.update(plain_r())
        if "R_HOME" not in to_restore and (locate.in_conda() or not shutil.which("Rscript")):
            # rpy2 would ask the PATH, which has another R or none.
            os.environ["R_HOME"] = _r_home_of(locate.rscript())
        if not _locale_is_installed():
            os.environ["LC_ALL"] = locale.setlocale(locale.LC_CTYPE)
        yield
        for name in os.environ.keys() & read_after_start(sys.platform):
            to_restore[name] = os.environ[name]
    finally:
        for name in os.environ.keys() - to_restore.keys():
            del os.environ[name]
        os.environ.update(to_restore)  # All, since `os.environ` does not see R's changes.


def _r_home_of(rscript: str) -> str:
    """Return the folder above the nearest `bin` folder that holds this Rscript."""
    bin_folder = next(folder for folder in Path(rscript).parents if folder.name == "bin")
    return str(bin_folder.parent)


def adopt(variables: Iterable[tuple[str, str]]) -> None:
    """Add R's environment variables, as pairs of name and value, to `os.environ` if absent.

    R sets them in C, where `os.environ` does not see them. `lent_to_r` can remove only those that
    it sees.
    """
    for name, value in variables:
        if name:  # Windows keeps each drive's working folder in a variable with no name.
            os.environ.setdefault(name, value)


def _hide_unreadable_variables() -> None:
    """Unset each variable that is not text in this locale, or raise an error if R needs it.

    rpy2 has R list every variable, and R raises an error at one that it cannot decode.
    """
    for name, value in dict(os.environ).items():
        if _has_undecoded_bytes(name + value):
            if name.startswith("R_") or name in _NEEDED_BY_R:
                raise RError(f"R needs the variable {name}, which is not text in this locale")
            del os.environ[name]


def _has_undecoded_bytes(text: str) -> bool:
    """Return whether `text` has a surrogate, by which Python keeps a byte that it cannot decode."""
    return any("\udc80" <= character <= "\udcff" for character in text)


def _locale_is_installed() -> bool:
    """Return whether the locale that the user's variables name exists on this machine."""
    current = locale.setlocale(locale.LC_ALL)
    try:
        locale.setlocale(locale.LC_ALL, "")
    except locale.Error:
        return False
    locale.setlocale(locale.LC_ALL, current)
    return True
