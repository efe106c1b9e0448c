# Debian's checks are `.ci/run`. The other jobs install as the docs say, and qualify the result.
name: CI
on: [push, pull_request]
permissions:
  contents: read
env:
  OPENBLAS_NUM_THREADS: 1
  # The other tests use POSIX signals, links or commands.
  PORTABLE_TESTS: tests/estimators tests/inference tests/plan tests/trial tests/r/test_platforms.py

jobs:
  debian:
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - run: apt-get update && apt-get install -y git make ca-certificates
      - uses: actions/checkout@v4
      - run: .ci/run

  pip:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install ".[dev]"
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - run: Rscript -e "install.packages('glmnet')"
      - run: mrct doctor
      - run: mrct validate --out validation.html
      - run: python -m pytest $PORTABLE_TESTS -k "not rpy2"
      - run: python -m pip install ".[rpy2]"
      - run: mrct validate --out validation-rpy2.html
        env:
          MRCT_R_BACKEND: rpy2

  conda:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: conda-incubator/setup-miniconda@v3
        with:
          miniforge-version: latest
          environment-file: ${{ runner.os == 'Windows' && 'environment-windows.yml' || 'environment.yml' }}
          activate-environment: mrct-rpy
      - run: python -m pip install --no-deps .
      - run: mrct doctor
      - run: mrct validate --out validation.html
        env:
          MRCT_R_BACKEND: ${{ runner.os == 'Windows' && 'rscript' || 'rpy2' }}
