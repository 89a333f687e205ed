#!/bin/sh
# Usage: test_wheel.sh PYTHON FOLDER. Installs the wheel for that Python into a new FOLDER. It is
# used there as a user would, with none of the tests' packages. That includes the README's command.
set -eu

export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
bin=$2/.venv/bin
pip() { "$bin/python" -m pip --quiet --disable-pip-version-check "$@"; }

sh scripts/create_venv.sh "$1" "$2/.venv"
pip wheel --no-deps --wheel-dir "$2" .
wheel=$(ls "$2"/nestcov-*.whl)
pip install "$wheel"
"$bin/python" -c 'import sys, numpy; print("Python", sys.version.split()[0], "NumPy", numpy.__version__)'
presets=$(basename -s .toml src/nestcov/scenario/presets/*.toml)
readme=$(grep -E '^nestcov script ' README.md)
cd "$2"
export PATH="$bin:$PATH" MPLBACKEND=Agg
echo "$presets" | xargs -P 2 -n 1 nestcov theory >/dev/null
nestcov sweep binary --vary network.g=5,6 --theory-only
sh -ec "$readme" >/dev/null
python -c 'import nestcov; assert nestcov.load_result("out/brunel_alpha_nest").verdict == "agrees"'
