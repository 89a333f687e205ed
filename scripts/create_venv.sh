#!/bin/sh
# Usage: create_venv.sh PYTHON FOLDER
set -eu

if ! "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    echo "nestcov needs Python 3.11 or newer. Name one with: make PYTHON=/path/to/python3 ..." >&2
    exit 1
fi
if "$1" -c 'import ensurepip' 2>/dev/null; then
    exec "$1" -m venv "$2"
fi
# Debian and Ubuntu ship Python without ensurepip. Its own pip, if it has one, can stand in.
"$1" -m venv --without-pip "$2"
if ! "$1" -m pip --python "$2/bin/python" install --quiet pip 2>/dev/null; then
    echo "$1 has neither ensurepip nor pip. Install python3-venv, or name another Python" \
        "(conda, uv, pyenv) with: make PYTHON=/path/to/python3 ..." >&2
    exit 1
fi
