# Builds and tests the wheels and the sdist, and keeps them as artifacts. It publishes nothing.
# The settings of the wheels are under [tool.cibuildwheel] in pyproject.toml.
name: Wheels

on:
  push:
    tags: ["v*"]
  pull_request:
    paths: ["**.h", "**.pxd", "**.pyx", "setup.py", "pyproject.toml", ".ci/**", ".github/**"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheels:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, ubuntu-24.04-arm, macos-15-intel, macos-latest, windows-latest]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install "cibuildwheel>=4,<5"
      - run: python -m cibuildwheel --output-dir dist
      - uses: actions/upload-artifact@v6
        with:
          name: wheels-${{ matrix.runner }}
          path: dist/*.whl

  # What a user on Windows gets from `pip install .`: the plain C kernels, built by MSVC.
  sdist:
    runs-on: windows-latest
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install build pytest pytest-xdist
      - run: python -m build
      - run: python -m pip install dist/*.whl
      - run: rm -r mixmodpy comodes clustericat r_compat # so that the tests import the installed copy
      - run: python .ci/readme-example.py
        env:
          MIXMODPY_ISO_C: "1" # the kernels to expect
      - run: pytest -q -n auto @.ci/kernel-tests
      - uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist/*.tar.gz
