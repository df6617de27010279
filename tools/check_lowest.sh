#!/usr/bin/env bash
# Run the unit tests and one chapter with every dependency at the lower bound that pyproject.toml declares.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

python3 - >"$work/lowest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    print(requirement.replace(">=", "=="))
PYTHON

python3 -m venv "$work/env"
"$work/env/bin/pip" install --quiet -c "$work/lowest.txt" -e '.[test,dask]'
"$work/env/bin/pytest" -n 2 -p no:cacheprovider -W ignore::DeprecationWarning tests riskkit
"$work/env/bin/riskkit" reproduce malz --out "$work/build"
