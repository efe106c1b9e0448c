"""Where R and the package's R scripts are, and the commands that install what is missing."""

import ctypes
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mrct_rpy.errors import InputError, RError

_REGISTRY_HIVES = ("HKEY_CURRENT_USER", "HKEY_LOCAL_MACHINE")
_LONGEST_WINDOWS_PATH = 32_768


def scripts() -> Path:
    """Return the folder `r_scripts/`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "r_scripts"
    return installed if installed.is_dir() else package.parent / "r_scripts"


def rscript() -> str:
    """Return the path of Rscript, or raise an error that says how to install R.

    If R_HOME is set, no other place is searched.
    """
    r_home = os.environ.get("R_HOME")
    if r_home:
        path = _rscript_in_homes([r_home])
        if path is None:
            raise RError(
                f"R_HOME is {r_home!r}, but there is no Rscript in its bin folder. "
                f"Correct or unset R_HOME, or install R with:\n    {install_command()}"
            )
    else:
        path = (
            in_conda()
            or shutil.which("Rscript")
            or _rscript_in_homes(installed_homes(sys.platform, _home_in_registry))
        )
        if path is None:
            raise RError(
                f"R was not found on the PATH. Install R and glmnet with:\n    {install_command()}"
            )
    return str(past_the_launcher(Path(path), sys.platform))


def _rscript_in_homes(r_homes: Sequence[str]) -> str | None:
    """Return the first Rscript in the `bin` folders of these installations of R."""
    for r_home in r_homes:
        path = shutil.which("Rscript", path=str(Path(r_home, "bin")))
        if path:
            return path
    return None


def in_conda() -> str | None:
    """Return the Rscript of the conda environment that this Python is in, activated or not."""
    if not _python_is_from_conda():
        return None
    folders = [str(Path(sys.prefix, name)) for name in ("lib/R/bin", "bin", "Scripts")]
    return shutil.which("Rscript", path=os.pathsep.join(folders))


def _python_is_from_conda() -> bool:
    return Path(sys.prefix, "conda-meta").is_dir()


def installed_homes(platform: str, in_registry: Callable[[str], str | None]) -> list[str]:
    """Return where CRAN's installers put R on Windows and macOS, which can be off the PATH.

    `in_registry` returns the folder of R that one hive of the Windows registry names, if any.
    """
    if platform == "win32":
        homes = [in_registry(hive) for hive in _REGISTRY_HIVES]
        return [home for home in homes if home]
    if platform == "darwin":
        return ["/Library/Frameworks/R.framework/Resources"]
    return []


def _home_in_registry(hive: str) -> str | None:
    """Return the folder of R that this hive of the Windows registry names, if any."""
    if sys.platform == "win32":
        import winreg

        with suppress(OSError), winreg.OpenKey(getattr(winreg, hive), r"Software\R-core\R") as key:
            folder, _ = winreg.QueryValueEx(key, "InstallPath")
            return str(folder)
    return None


def past_the_launcher(rscript: Path, platform: str) -> Path:
    """Return the Rscript that does the work.

    On Windows, bin\\Rscript.exe only starts the real one, which would outlive it.
    """
    real = rscript.parent / "x64" / rscript.name
    if platform == "win32" and real.exists():
        return real
    return rscript


def pasteable(words: Sequence[str], platform: str) -> str:
    """Quote a command for a POSIX shell, or on Windows so that cmd and PowerShell read it alike."""
    if platform != "win32":
        return shlex.join(words)
    program, *arguments = words
    # PowerShell takes a line that starts with a quote for a string, so only folders are quoted.
    path_parts = [_quote_if_matching(part, " ") for part in program.split("\\")]
    quoted_arguments = [_quote_if_matching(argument, "[ <>=,]") for argument in arguments]
    return " ".join(["\\".join(path_parts), *quoted_arguments])


def _quote_if_matching(word: str, pattern: str) -> str:
    return f'"{word}"' if re.search(pattern, word) else word


def install_command() -> str:
    """Return the command that installs R and glmnet on this kind of machine."""
    if not _python_is_from_conda():
        if Path("/etc/debian_version").exists():
            return "sudo apt-get install r-base-core r-base-dev r-cran-glmnet"
        if sys.platform == "win32":
            return "winget install RProject.R\n    and then, in R: install.packages('glmnet')"
        if sys.platform == "darwin":
            return (
                "brew install r && "
                """Rscript -e 'utils::chooseCRANmirror(ind = 1); install.packages("glmnet")'"""
            )
    return "conda install -c conda-forge r-base r-glmnet"


def temporary_root() -> str:
    """Return a writable folder for temporary files, with no space in its name if there is one.

    From version 4.3, R does not start if its temporary folder's name has a space.
    """
    usual = tempfile.gettempdir()
    if sys.platform == "win32":
        short_name = ctypes.create_unicode_buffer(_LONGEST_WINDOWS_PATH)
        ctypes.windll.kernel32.GetShortPathNameW(usual, short_name, len(short_name))
        system_folder = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "Temp")
        alternatives = [short_name.value, str(system_folder)]
    else:
        alternatives = ["/tmp", "/var/tmp"]
    for folder in (usual, *alternatives):
        if " " not in folder and os.access(folder, os.W_OK):
            return folder
    return usual


@contextmanager
def scratch() -> Iterator[Path]:
    """Yield a temporary folder. An `OSError` within the block is reported as a full disk."""
    try:
        with tempfile.TemporaryDirectory(prefix="mrct-", dir=temporary_root()) as folder:
            yield Path(folder)
    except OSError as error:
        raise no_room(error) from None


def no_room(error: OSError) -> InputError:
    """Return the error that tells the user that a temporary file could not be written."""
    return InputError(
        f"Cannot write a temporary file: {error.strerror}. Make room in the temporary folder, or "
        "name another in the variable TMPDIR."
    )
