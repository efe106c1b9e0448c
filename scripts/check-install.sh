#!/usr/bin/env bash
# Installs the package with plain pip in a new environment outside the checkout, and runs the main
# job there. Usage, after `make setup`: scripts/check-install.sh wheel|git
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

case ${1:-} in
  wheel)
    # By way of the source distribution, so that it is checked too.
    "$checkout/.venv/bin/python" -m build --outdir dist "$checkout" >build.log 2>&1 ||
      { cat build.log; exit 1; }
    requirement=$(echo dist/*.whl)
    ;;
  git) requirement="git+file://$checkout" ;;
  *) echo "usage: $0 wheel|git" >&2; exit 2 ;;
esac

"${PYTHON:-$checkout/.venv/bin/python}" -m venv env
# As on a machine that has no R yet.
R_HOME=$scratch/no-r env/bin/python -m pip install --quiet "$requirement"
env/bin/mrct doctor | tee doctor.txt
grep -q 'analyses use rscript' doctor.txt
env/bin/python - <<'PYTHON'
import sys
from pathlib import Path

import mrct_rpy as mrct

package = Path(mrct.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
mrct.datasets.cgd().assign(fold=[row % 10 for row in range(128)]).to_csv("cgd.csv", index=False)
PYTHON
env/bin/mrct estimate cgd.csv --outcome infected --treatment treatment --region region \
  --target US --covariates age --folds fold --out forest.png --out table.csv 2>errors.txt
# R's value on these folds.
env/bin/python -c 'import pandas as pd; assert abs(pd.read_csv("table.csv").delta[4] + 0.2595457068) < 1e-6'
if grep -v -e '^Saved ' -e 'font cache' errors.txt; then
  echo "The command printed the lines above to standard error." >&2
  exit 1
fi
env/bin/mrct validate --out validation.html
# The doctor's own advice must give an rpy2 that loads, and that is then the first choice.
bash -c "$(grep 'pip install' doctor.txt) --quiet"
env/bin/mrct doctor | grep 'analyses use rpy2'
echo "The $1 install runs the main job."
