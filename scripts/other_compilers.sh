#!/bin/sh
# Usage: other_compilers.sh PYTHON [CLANG]. Runs the module's tests on a build by clang, and compiles
# the module against the headers of NEST's macOS wheel, and for ARM. On Debian it needs clang-19,
# libc++-19-dev, libomp-19-dev and g++-aarch64-linux-gnu.
set -eu

python=$1
clang=${2:-clang++-19}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive PYNEST_QUIET=1
PATH="$(cd "$(dirname "$python")" && pwd):$PATH"

compile_only() {
    cmake -S . -B "$scratch/build" --fresh -G Ninja -DNESTCOV_WERROR=ON \
        -DPython_EXECUTABLE="$(command -v python)" "$@" >/dev/null
    cmake --build "$scratch/build" --target runtime models
}

echo "-- Built by clang, and tested. NEST's threads then come from LLVM's runtime."
# Warnings are left to the next build, since clang has some for GCC 12's own headers.
LD_PRELOAD=$("$clang" -print-resource-dir)/../../libomp.so CXX=$clang \
    python -m pytest -n 2 -q --maxfail 5 -m "module and not slow"

echo "-- Only compiled: by clang with libc++, against the headers of NEST's macOS wheel"
python -m pip install --quiet --no-deps --target "$scratch/macos" --only-binary :all: \
    --platform macosx_15_0_arm64 --python-version 3.13 'nest-simulator==3.10.*'
compile_only -DCMAKE_CXX_COMPILER="$clang" -DCMAKE_CXX_FLAGS=-stdlib=libc++ \
    -DNESTCOV_NEST_PACKAGE="$scratch/macos/nest" -DNESTCOV_ARCH=

echo "-- Only compiled: by g++ for ARM"
compile_only -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DNESTCOV_ARCH=
