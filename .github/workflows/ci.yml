# This workflow has not been run: it has only been checked with actionlint. What it calls has been
# run on Linux alone, and never on the two UF2s that are named below.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages. Ubuntu has Chromium only as a snap.
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: .ci/run

  installed:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
        python: ["3.11", "3.x"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - name: Install from a wheel
        run: |
          python -m pip wheel --no-deps --wheel-dir dist .
          wheels=(dist/*.whl)
          python -m pip install "${wheels[0]}[web]"
      - run: python .github/smoke.py picocharger

  emulator:
    strategy:
      fail-fast: false
      matrix:
        uf2: [RPI_PICO-20260406-v1.28.0.uf2, RPI_PICO-20260824-v1.29.0.uf2]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      UF2: ${{ matrix.uf2 }}
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # one test flashes over the first release, which it takes from the history
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Download MicroPython
        run: >
          curl --fail --location --retry 3 --output "$RUNNER_TEMP/$UF2"
          "https://micropython.org/resources/firmware/$UF2"
      - run: MICROPYTHON_UF2="$RUNNER_TEMP/$UF2" make emulate
