#!/usr/bin/env bash
# Builds environment.yml outside the checkout, and runs `mrct validate` there through rpy2.
# It needs micromamba or conda. Usage: scripts/check-conda.sh
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
conda=$(command -v micromamba || command -v conda) || { echo "Install micromamba or conda." >&2; exit 2; }
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset R_HOME MRCT_R_BACKEND

"$conda" env create --quiet --yes --prefix "$scratch/env" --file "$checkout/environment.yml"
env/bin/python -m pip install --quiet --no-deps "$checkout"
env/bin/mrct doctor | tee doctor.txt
grep -q "^R .*$scratch/env" doctor.txt
grep -q 'analyses use rpy2' doctor.txt
MRCT_R_BACKEND=rpy2 env/bin/mrct validate

# Without rpy2, the doctor's advice must be conda's, and must bring it back.
"$conda" remove --quiet --yes --force --prefix "$scratch/env" rpy2
advice=$(env/bin/mrct doctor | grep -o 'conda install .*')
bash -c "\"\$0\" ${advice#conda } --quiet --yes" "$conda"
env/bin/mrct doctor | grep 'analyses use rpy2'
echo "The conda environment is qualified through rpy2."
