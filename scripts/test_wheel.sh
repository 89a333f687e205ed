#!/bin/sh
# Usage: test_wheel.sh PYTHON FOLDER. Installs the wheel for that Python into a new FOLDER. It is
# used there as a user would, with none of the tests' packages, and then the quick tests run on it.
set -eu

export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
bin=$2/venv/bin
pip() { "$bin/python" -m pip --quiet --disable-pip-version-check "$@"; }

sh scripts/create_venv.sh "$1" "$2/venv"
pip wheel --no-deps --wheel-dir "$2" .
wheel=$(ls "$2"/nestcov-*.whl)
pip install "$wheel"
"$bin/python" -c 'import sys, numpy; print("Python", sys.version.split()[0], "NumPy", numpy.__version__)'
presets=$(basename -s .toml src/nestcov/scenario/presets/*.toml)
(
    cd "$2"
    "$bin/nestcov" run binary --check
    echo "$presets" | xargs -P 2 -n 1 "$bin/nestcov" theory >/dev/null
)
pip install "$wheel[test]"
"$bin/python" -m pytest -n 2 --dist loadgroup -q
