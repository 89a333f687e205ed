#!/bin/sh
# Usage: test_builds.sh PYTHON [--quick]. Checks that the builds for all instruction sets of this CPU
# give the same spikes. Without --quick, it also runs the module's tests on each.
set -eu

spikes=$(mktemp -d)
trap 'rm -rf "$spikes"' EXIT
has() { grep -qw "$1" /proc/cpuinfo; }
builds=plain
if has avx2; then builds="$builds x86-64-v3"; fi
if has avx512vl; then builds="$builds native"; fi

export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive PYNEST_QUIET=1
for build in $builds; do
    echo "-- The $build build"
    export NESTCOV_ARCH="${build#plain}"
    "$1" tests/nest_module/list_spikes.py "$spikes/$build"
    cmp "$spikes/plain" "$spikes/$build"
    [ "${2:-}" = --quick ] || "$1" -m pytest -n 2 -q tests/nest_module
done
echo "These builds give the same $(wc -l <"$spikes/plain") spikes: $builds"
