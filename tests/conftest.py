import sys

import pytest
from hypothesis import HealthCheck, settings

import nestcov

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--require-mpi", action="store_true", help="Fail where MPI tests would skip.")


@pytest.fixture(autouse=True)
def _no_network_stays():
    """The workers' timing decides which test comes next, and `run` refuses a kernel in use."""
    yield
    nest = sys.modules.get("nest")
    if nest and (nest.network_size or nest.biological_time):
        nest.ResetKernel()


@pytest.fixture
def nest():
    """NEST, with an empty kernel that has the module."""
    import nest

    from helpers import fresh_kernel

    nest.verbosity = nest.VerbosityLevel.ERROR
    fresh_kernel()
    yield nest
    nest.ResetKernel()


@pytest.fixture(scope="session")
def binary_result():
    """The main job, at full size."""
    return nestcov.run("binary")
