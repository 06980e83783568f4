#!/bin/sh
# Set up .venv and run the tests. It lists those skipped, and why. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
scripts/setup.sh test
unset PYTHONDONTWRITEBYTECODE  # the tests start hundreds of processes
.venv/bin/python -m pytest --numprocesses auto --dist loadfile --quiet -rfEs "$@"
