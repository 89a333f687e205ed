#!/bin/sh
# Usage: test_builds.sh PYTHON. Runs the module's tests for each instruction set that this CPU has,
# and checks that all those builds give the same spikes.
set -eu

spikes=$(mktemp -d)
trap 'rm -rf "$spikes"' EXIT
has() { grep -qw "$1" /proc/cpuinfo; }
builds=plain
if has avx2; then builds="$builds x86-64-v3"; fi
if has avx512vl; then builds="$builds x86-64-v4"; fi

export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive PYNEST_QUIET=1
for build in $builds; do
    echo "-- The $build build"
    export NESTCOV_ARCH="${build#plain}"
    "$1" tests/nest_module/list_spikes.py "$spikes/$build"
    cmp "$spikes/plain" "$spikes/$build"
    "$1" -m pytest -n 2 -q tests/nest_module
done
echo "These builds give the same $(wc -l <"$spikes/plain") spikes: $builds"
