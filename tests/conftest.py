import os
from pathlib import Path

import pytest
from hypothesis import settings

from ddpop import BackendError

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real studies, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        if os.environ.get("DDPOP_TEST_NEEDS_DATA"):  # so that CI cannot skip unnoticed
            pytest.fail("../shared/data is absent")
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """A test that wants CmdStan says `backend="cmdstan"` and carries the marker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DDPOP_BACKEND", "embedded")
        if "DDPOP_CACHE" not in os.environ:  # or hundreds of programs would stay in the user's
            patch.setenv("DDPOP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan"):
        from ddpop.stan.backends import choose_backend

        try:
            choose_backend("cmdstan")
        except BackendError as error:
            if os.environ.get("DDPOP_TEST_NEEDS_CMDSTAN"):  # so that CI cannot skip unnoticed
                raise
            pytest.skip(str(error))
