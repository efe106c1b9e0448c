#!/usr/bin/env bash
# Installs whatever is missing: R and glmnet through apt, then .venv with an rpy2 that suits that R.
# PYTHON names the interpreter for a new .venv. Any arguments are further Debian packages.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
rscript=${R_HOME:+$R_HOME/bin/}Rscript

has() { command -v "$1" >/dev/null 2>&1; }
r() { "$rscript" --no-init-file --no-site-file -e "$1" 2>/dev/null; }
has_glmnet() { r 'if (!nzchar(system.file(package = "glmnet"))) quit(status = 1)'; }
has_package() { [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]; }
stop() { printf '%s\n' "$@" >&2; exit 1; }

apt_install() {
  local as_root=()
  if [[ $(id -u) != 0 ]]; then
    has sudo || stop "Some system packages are missing. As root, run:" "    apt-get install $*"
    as_root=(sudo)
  fi
  echo "Installing with ${as_root[*]:+sudo }apt-get: $*"
  # One unreachable source should not stop an install that the others can serve.
  "${as_root[@]}" apt-get update -qq || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Debian's packages serve only Debian's own R and Python, not those of conda or pyenv.
install_system_packages() {
  local wanted=()
  if ! has "$rscript"; then
    [[ -z ${R_HOME:-} ]] || stop "R_HOME is $R_HOME, which has no bin/Rscript. Correct or unset it."
    wanted+=(r-base-core r-base-dev r-cran-glmnet)
  elif [[ $(r 'cat(R.home())') == /usr/lib/R ]]; then
    wanted+=(r-base-dev)
    has_glmnet || wanted+=(r-cran-glmnet)
  fi
  if ! has "$python" || [[ $("$python" -c 'import sys; print(sys.base_prefix)') == /usr ]]; then
    wanted+=(python3 python3-venv python3-dev)
  fi
  install_missing ${wanted[@]+"${wanted[@]}"}
}

install_missing() {
  local missing=() package
  for package in "$@"; do
    has_package "$package" || missing+=("$package")
  done
  [[ ${#missing[@]} == 0 ]] || apt_install "${missing[@]}"
}

require_r_and_python() {
  local glmnet="Rscript -e 'utils::chooseCRANmirror(ind = 1); install.packages(\"glmnet\")'"
  has "$rscript" || stop "R was not found. Install R and glmnet with Homebrew:" \
    "    brew install r && $glmnet" "or with conda:" "    conda install -c conda-forge r-base r-glmnet"
  has_glmnet || stop "This R has no glmnet. Install it with:" "    $glmnet" \
    "or, for conda's R:" "    conda install -c conda-forge r-glmnet"
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null ||
    stop "Python 3.10 or newer is needed. Name one, for example: PYTHON=python3.12 make demo"
}

# What .venv was made from. While it is unchanged, there is nothing to install.
fingerprint() {
  pwd
  cat pyproject.toml scripts/rpy2-before-r-4.5.txt | cksum
  r 'cat(R.version.string, R.home(), nzchar(system.file(package = "glmnet")))' || true
}

make_venv() {
  echo "Installing the Python packages into .venv"
  .venv/bin/python -c '' 2>/dev/null || "$python" -m venv --clear .venv
  # An environment that uv made works, but has no pip.
  .venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null
  local rpy2=("rpy2>=3.6.7")
  r 'if (getRversion() < "4.5") quit(status = 1)' || rpy2=(-r scripts/rpy2-before-r-4.5.txt)
  .venv/bin/python -m pip install --quiet "${rpy2[@]}" --editable ".[dev,docs]"
  if ! MRCT_R_BACKEND=rpy2 .venv/bin/mrct doctor >/dev/null 2>&1; then
    # pip may have reused an rpy2 that it once built for another R.
    .venv/bin/python -m pip uninstall --quiet --yes rpy2 rpy2-rinterface rpy2-robjects
    .venv/bin/python -m pip install --quiet --no-cache-dir "${rpy2[@]}"
    .venv/bin/mrct doctor
  fi
}

stamp=.venv/made-from
if ! [[ -x .venv/bin/python && -f $stamp && $(<"$stamp") == "$(fingerprint)" ]]; then
  if has apt-get; then install_system_packages; fi
  require_r_and_python
  make_venv
  fingerprint >"$stamp"
fi
install_missing "$@"
