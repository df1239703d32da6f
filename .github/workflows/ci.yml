name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    name: ${{ matrix.env }}
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { env: lint, python: "3.11" }
          - { env: typing, python: "3.11" }
          - { env: docs, python: "3.11" }
          - { env: py311, python: "3.11" }
          - { env: py312, python: "3.12" }
          - { env: py313, python: "3.13" }
          - { env: py314, python: "3.14" }
          - { env: oldest, python: "3.11" }
          - { env: install, python: "3.11" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Fetch the public files of the tests
        if: startsWith(matrix.env, 'py3') || matrix.env == 'oldest'
        run: python tests/fetch_data.py "$RUNNER_TEMP/test-data"
      - run: pip install tox
      - run: tox run -e ${{ matrix.env }}
        env:
          ASTROCLUMP_TEST_DATA: ${{ runner.temp }}/test-data
