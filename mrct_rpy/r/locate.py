"""Where R and the package's R scripts are, and the commands that install what is missing."""

import os
import shutil
import sys
from pathlib import Path

from mrct_rpy.errors import RError

# A profile can print, change options or quit, so neither the user's nor the site's is read.
# R's messages are quoted in ours, which are English.
PLAIN_R = {"R_PROFILE_USER": os.devnull, "R_PROFILE": os.devnull, "LANGUAGE": "en"}


def scripts() -> Path:
    """`r_scripts/`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "r_scripts"
    return installed if installed.is_dir() else package.parent / "r_scripts"


def rscript() -> str:
    """The Rscript of the R that rpy2 would load: the one in R_HOME, or else on the PATH."""
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript", path=str(Path(home, "bin")) if home else None)
    if found:
        return found
    if home:
        raise RError(
            f"R_HOME is {home!r}, but there is no Rscript in its bin folder. "
            f"Correct or unset R_HOME, or install R with:\n    {install_command()}"
        )
    raise RError(
        f"R was not found on the PATH. Install R and glmnet with:\n    {install_command()}"
    )


def install_command() -> str:
    """The command that installs R and glmnet on this kind of machine."""
    if not Path(sys.prefix, "conda-meta").is_dir():
        if Path("/etc/debian_version").exists():
            return "sudo apt-get install r-base-core r-base-dev r-cran-glmnet"
        if sys.platform == "darwin":
            return (
                "brew install r && "
                """Rscript -e 'utils::chooseCRANmirror(ind = 1); install.packages("glmnet")'"""
            )
    return "conda install -c conda-forge r-base r-glmnet"
