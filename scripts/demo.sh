#!/bin/sh
# Set up .venv, write the vehicle example to demo/, and explain its collision.
set -eu
cd "$(dirname "$0")/.."
scripts/setup.sh
[ -f demo/analysis.toml ] || .venv/bin/fmucause example vehicle demo >/dev/null
.venv/bin/fmucause explain demo/analysis.toml --json demo/result.json --report demo/report.html
echo "The report is demo/report.html. To use fmucause yourself: . .venv/bin/activate" >&2
