# This workflow passes actionlint, but it has not yet been run on GitHub.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  # New releases of the libraries can break the package without any commit.
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  test:
    name: ${{ matrix.os }}, ${{ matrix.libraries }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    # A fault in a pre-release should be seen, but should not block a change.
    continue-on-error: ${{ matrix.libraries == 'numba-pre-release' }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        libraries: [oldest, newest, numba-pre-release]
    steps:
      - name: Keep the line ends of the files as they are
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.libraries == 'oldest' && '3.11' || '3.14' }}
      - name: Install make
        if: runner.os == 'Windows'
        run: choco install make --no-progress
      - name: Hold the libraries to the oldest versions that pyproject.toml allows
        if: matrix.libraries == 'oldest'
        run: |
          python -m pip install uv
          python -m uv pip compile --python python --only-binary :all: --resolution lowest-direct \
            --extra dask --extra parquet --extra xarray pyproject.toml --output-file oldest.txt
          echo "PIP_CONSTRAINT=$GITHUB_WORKSPACE/oldest.txt" >> "$GITHUB_ENV"
      - name: Install the package
        run: make .venv/.tests PYTHON=python
      - name: Install the pre-release of numba
        if: matrix.libraries == 'numba-pre-release'
        run: python -m pip --python .venv install --upgrade --pre numba llvmlite
      - name: Run the tests
        run: make test

  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint docs
