name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # Each Monday, since the runners and the newest Python change.
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements*.txt
      - run: .ci/run
      - name: Keep a failed run
        if: failure()
        uses: actions/upload-artifact@v7
        with:
          name: failed-check
          path: build/failed
          if-no-files-found: ignore

  reproduce:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11"]
        include:
          - os: ubuntu-latest
            python: "3.x" # The newest release.
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
          cache: pip
          cache-dependency-path: requirements.txt
      - run: python -m pip install -r requirements.txt
      - run: python -m pip install --no-deps -e .
      - run: python -m nhpplib reproduce --out build/results
      - name: Keep the figures, the executed notebooks and run.json
        uses: actions/upload-artifact@v7
        with:
          name: figures-${{ matrix.os }}-${{ matrix.python }}
          path: build/results
      - name: Keep a failed run
        if: failure()
        uses: actions/upload-artifact@v7
        with:
          name: failed-${{ matrix.os }}-${{ matrix.python }}
          path: build/failed
          if-no-files-found: ignore
