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


def scripts() -> Path:
    """`r_scripts/`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "r_scripts"
    return installed if installed.is_dir() else package.parent / "r_scripts"


def rscript() -> str:
    """The Rscript in R_HOME, this conda environment or the PATH, or where R's installer says."""
    home = os.environ.get("R_HOME")
    if not home and (found := in_conda() or shutil.which("Rscript")):
        return str(past_the_launcher(Path(found), sys.platform))
    for place in [home] if home else installed_homes(sys.platform, _in_registry):
        if found := shutil.which("Rscript", path=str(Path(place, "bin"))):
            return str(past_the_launcher(Path(found), sys.platform))
    if home:
        raise RError(
            f"R_HOME is {home!r}, but there is no Rscript in its bin folder. "
            f"Correct or unset R_HOME, or install R with:\n    {install_command()}"
        )
    raise RError(
        f"R was not found on the PATH. Install R and glmnet with:\n    {install_command()}"
    )


def in_conda() -> str | None:
    """The Rscript of the environment that this Python is in, whether or not it is activated."""
    folders = (str(Path(sys.prefix, own)) for own in ("lib/R/bin", "bin", "Scripts"))
    is_conda = Path(sys.prefix, "conda-meta").is_dir()
    return shutil.which("Rscript", path=os.pathsep.join(folders)) if is_conda else None


def installed_homes(platform: str, in_registry: Callable[[str], str | None]) -> list[str]:
    """CRAN's installers for Windows and macOS can leave R off the PATH."""
    if platform == "win32":
        return list(filter(None, map(in_registry, ("HKEY_CURRENT_USER", "HKEY_LOCAL_MACHINE"))))
    return ["/Library/Frameworks/R.framework/Resources"] if platform == "darwin" else []


def _in_registry(hive: str) -> str | None:
    if sys.platform == "win32":
        import winreg

        with suppress(OSError), winreg.OpenKey(getattr(winreg, hive), r"Software\R-core\R") as key:
            return str(winreg.QueryValueEx(key, "InstallPath")[0])
    return None


def past_the_launcher(rscript: Path, platform: str) -> Path:
    """On Windows, bin\\Rscript.exe only starts the real one, which would outlive it."""
    real = rscript.parent / "x64" / rscript.name
    return real if platform == "win32" and real.exists() else rscript


def pasteable(words: Sequence[str], platform: str) -> str:
    """A command for a POSIX shell, or one that both cmd and PowerShell read alike."""
    if platform != "win32":
        return shlex.join(words)
    # PowerShell takes a line that starts with a quote for a string, so only folders are quoted.
    program = "\\".join(f'"{part}"' if " " in part else part for part in words[0].split("\\"))
    return " ".join([program, *(f'"{w}"' if re.search("[ <>=,]", w) else w for w in words[1:])])


def install_command() -> str:
    """The command that installs R and glmnet on this kind of machine."""
    if not Path(sys.prefix, "conda-meta").is_dir():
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
    """From version 4.3, R does not start if its temporary folder's name has a space."""
    usual = tempfile.gettempdir()
    if sys.platform == "win32":
        buffer = ctypes.create_unicode_buffer(32_768)
        ctypes.windll.kernel32.GetShortPathNameW(usual, buffer, len(buffer))
        others = [buffer.value, str(Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "Temp"))]
    else:
        others = ["/tmp", "/var/tmp"]
    return next((x for x in (usual, *others) if " " not in x and os.access(x, os.W_OK)), usual)


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder. A failure to write there is said to be that."""
    try:
        with tempfile.TemporaryDirectory(prefix="mrct-", dir=temporary_root()) as folder:
            yield Path(folder)
    except OSError as error:
        raise no_room(error) from None


def no_room(error: OSError) -> InputError:
    return InputError(
        f"Cannot write a temporary file: {error.strerror}. Make room in the temporary folder, or "
        "name another in the variable TMPDIR."
    )
