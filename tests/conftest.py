import os

# The tests' own programs run once, so they are not worth optimising. jaxgof sets its own level.
os.environ["XLA_FLAGS"] = os.environ.get("XLA_FLAGS", "") + " --xla_backend_optimization_level=0"
# The workers already fill the cores, and idle BLAS threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The helpers have tests of their own.
os.environ["JAXGOF_NO_HELPERS"] = "1"
# Only `make test-gpu` uses a GPU, which its workers share.
os.environ.setdefault("JAX_PLATFORMS", "cpu")
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

import jax
import pytest


def pytest_addoption(parser):
    parser.addoption("--compiled", action="store_true", help="give NumPy no job, however small")


@pytest.fixture
def by_xla(monkeypatch):
    monkeypatch.setattr("jaxgof._simulation.route.Route._is_small", lambda *_: False)


@pytest.fixture(autouse=True)
def chosen_route(request):
    if request.config.getoption("--compiled"):
        request.getfixturevalue("by_xla")


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keeps the commands that tests start out of the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield
