#!/bin/sh
# Lay the source out in build/types as it is installed, with links. Type checkers are pointed there
# by pyproject.toml, because they do not follow the import hook of an editable install.
set -eu
cd "$(dirname "$0")/.."
rm -rf build/types
mkdir -p build/types/macrorep build/types/behind_stubs
for path in analysis cluster pipeline sims macrorep/*.py macrorep/*.pyi macrorep/py.typed; do
    ln -s "../../../$path" build/types/macrorep/
done

# A stub hides the __init__.py beside it from mypy, so check each under another name.
touch build/types/behind_stubs/__init__.py
for stub in $(find analysis cluster macrorep pipeline sims -name __init__.pyi); do
    package=$(dirname "$stub")
    ln -s "../../../$package/__init__.py" "build/types/behind_stubs/$(echo "$package" | tr / _).py"
done
