#!/bin/sh
# Usage: check_mpi_packages.sh PYTHON. Names all that NEST's own build would miss.
set -u

missing=""
need_command() { command -v "$1" >/dev/null || missing="$missing $2"; }
need_header() {
    echo "#include <$1>" | ${CXX:-c++} -E -x c++ -I "$python_headers" - >/dev/null 2>&1 ||
        missing="$missing $2"
}

python_headers=$("$1" -c 'import sysconfig; print(sysconfig.get_path("include"))')
need_command "${CXX:-c++}" g++
need_command mpicxx libopenmpi-dev
need_command mpirun openmpi-bin
need_header boost/version.hpp libboost-dev
need_header gsl/gsl_version.h libgsl-dev
need_header ltdl.h libltdl-dev
need_header Python.h python3-dev

if [ -n "$missing" ]; then
    echo "Building NEST with MPI needs system packages that are missing. On Debian or Ubuntu:" >&2
    echo "    sudo apt install$missing" >&2
    echo "On a cluster, load the modules for MPI, Boost, GSL and libtool." >&2
    exit 1
fi
