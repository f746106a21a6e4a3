#!/usr/bin/env bash
# Install macrorep alone in a new environment, from a wheel or any other thing that pip takes, and
# use it from a folder that has its own analysis.py and pipeline.py.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"${PYTHON:-python3}" -m venv "$scratch/venv"
"$scratch/venv/bin/python" -m pip install --quiet "$1"
PATH=$scratch/venv/bin:$PATH
mkdir "$scratch/work"
cd "$scratch/work"
for name in analysis pipeline sims cluster; do
    echo "raise RuntimeError('the user\'s own $name.py was imported')" >"$name.py"
done

macrorep example numpy-inventory
macrorep run numpy-inventory/study.toml --out results.zarr --workers 2
macrorep report results.zarr --out report.html
python - <<'PYTHON'
from importlib.resources import files

for package in ("analysis", "cluster", "pipeline", "sims"):
    assert files(f"macrorep.{package}").joinpath("py.typed").is_file(), package
PYTHON

# Without its extra, a feature names the command that installs it.
macrorep example production-line
for arguments in "summary s3://bucket/store" "check production-line/study.toml"; do
    # shellcheck disable=SC2086
    if macrorep $arguments 2>errors || ! grep -F 'pip install ".[' errors; then
        cat errors
        exit 1
    fi
done
