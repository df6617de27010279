#!/usr/bin/env bash
# Install from a built wheel, then from a git URL, into a clean environment outside the checkout, and use both.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work="$(mktemp -d)/cours d'été"
trap 'rm -rf "$(dirname "$work")"' EXIT
mkdir -p "$work/empty cache"
cd "$work"
export RISKKIT_DATA="$work/empty cache"

use() {
  env/bin/riskkit init "$1 élèves" --no-solutions
  env/bin/riskkit reproduce "$2" --out "$1 résultats"
  test -s "$1 élèves/2_malz.ipynb"
  test -s "$1 résultats/index.html"
  test -s "$1 résultats/figures/$2/$3.pdf"
}

"$root/.venv/bin/python" -m build --outdir dist "$root" >/dev/null
python3 -m venv env
env/bin/python -m pip install --quiet -c "$root/constraints.txt" dist/*.whl
use wheel malz figure-10.13

env/bin/python -m pip install --quiet --force-reinstall --no-deps "git+$(env/bin/python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$root")"
use git start density
