#!/usr/bin/env bash
# Installs Tieline as a user would, each way into a new environment outside the checkout, and runs
# the demo there. The ways are wheel, sdist and git; git installs the last commit.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH

ways=("$@")
[ $# -gt 0 ] || ways=(wheel sdist git)
for way in "${ways[@]}"; do
  "${PYTHON:-python3}" -m venv "$way"
  source="git+file://$root"
  if [ "$way" != git ]; then
    "$way/bin/pip" install --quiet build
    "$way/bin/python" -m build "--$way" --outdir "$way/dist" "$root" >/dev/null
    source="$(echo "$way"/dist/*)"
  fi
  "$way/bin/pip" install --quiet --no-compile "$source"
  "$way/bin/tieline" demo >/dev/null
  # The demo needs neither the starter files nor the console.
  "$way/bin/tieline" init "$way/market" >/dev/null
  "$way/bin/tieline" doctor --market "$way/market/market.yaml" --data "$way/market/.tieline"
  "$way/bin/python" - <<'PYTHON'
from importlib.resources import files
from urllib.request import urlopen

from tieline import LocalVenue

assert (files("tieline") / "py.typed").is_file()
with LocalVenue("three-hub", settlement=False, console=True) as venue:
    assert b"Tieline" in urlopen(venue.console_url).read()
PYTHON
  echo "The $way install works."
done
