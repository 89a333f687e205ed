#!/bin/sh
# Usage: sanitize.sh PYTHON. Runs the module's tests under the address and undefined-behaviour
# sanitizers. Python has neither, so their runtime is preloaded, and the C++ library with it.
set -eu

export NESTCOV_SANITIZE=ON
"$1" -c 'from nestcov.extension import cache, recipe; cache.ensure_module(recipe.make_recipe())'
library() { ${CXX:-g++} -print-file-name="$1"; }
# Python and NEST leak on purpose at exit. With capture on, pytest would swallow a report.
LD_PRELOAD="$(library libasan.so) $(library libstdc++.so)" ASAN_OPTIONS=detect_leaks=0 \
    "$1" -m pytest -m 'module and not slow' --capture=sys
