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
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          # The installation check clones this checkout.
          fetch-depth: 0
      # For the environments of the DOLFINx wheel.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # Only puts micromamba on the PATH. The Makefile creates the environments.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: bash .ci/run
