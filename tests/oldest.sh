#!/usr/bin/env bash
# Install the minimum version of everything that pyproject.toml requires, extras included, in a new
# environment, and use macrorep there. Run it with the oldest Python that we support.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"${PYTHON:-python3}" -m venv "$scratch/venv"
PATH=$scratch/venv/bin:$PATH
export OPENBLAS_NUM_THREADS=1
unset PYTHONDONTWRITEBYTECODE # pip compiles nothing below, so let Python keep what it compiles.
cd "$root"
python - >"$scratch/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
extras = project["optional-dependencies"]
del extras["bench"], extras["dev"]
for requirements in [project["dependencies"], *extras.values()]:
    for requirement in requirements:
        print(requirement.replace(">=", "=="))
        # moto's boto3 has the same version numbers as botocore.
        if requirement.startswith("botocore"):
            print(requirement.replace("botocore>=", "boto3=="))
PYTHON
python -m pip install --quiet --no-compile --requirement "$scratch/oldest.txt" --editable . \
    flask flask-cors hypothesis joblib "moto[s3]" odfpy openpyxl pytest xlwt

cd "$scratch"
for command in $(macrorep --help | sed -n '/^Commands:/,$s/^  \([a-z-]\+\).*/\1/p'); do
    macrorep "$command" --help >>help.txt
done
grep -q "macrorep run" help.txt
macrorep example production-line
macrorep run production-line/study.toml --out results.zarr --workers 2 --set design.draws=20
macrorep report results.zarr --out report.html

cd "$root"
pytest -q tests/test_docstrings.py tests/sims/inputs/reading/test_files.py tests/sims/test_adapters.py \
    tests/cluster/test_jobqueue.py tests/pipeline/engine/execution/test_compute.py \
    tests/test_model_examples.py
