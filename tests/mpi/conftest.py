import shutil

import pytest

from nestcov.extension.nest_build import inspect_nest


@pytest.fixture(autouse=True, scope="package")
def _needs_mpi(pytestconfig):
    if not (inspect_nest().has_mpi and shutil.which("mpirun")):
        end = pytest.fail if pytestconfig.getoption("--require-mpi") else pytest.skip
        end("this NEST has no MPI, or mpirun is missing; `make test-mpi` runs these tests")
