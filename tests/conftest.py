import os
from pathlib import Path

import pytest

import sefra_cli
from sefra_cli.pipeline import forked
from tests.recording import plugin
from tests.support import SEA_LION, Project


def pytest_configure(config):
    config.pluginmanager.register(plugin)


@pytest.fixture(scope="session", autouse=True)
def model_cache(tmp_path_factory, worker_id):
    """One for all the workers, and not the user's own."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        shared = base if worker_id == "master" else base.parent
        patch.setenv("SEFRA_CACHE", os.environ.get("SEFRA_CACHE", str(shared / "models")))
        yield


@pytest.fixture(scope="session", autouse=True)
def figures_in_one_process():
    """The tests' own workers fill the cores, and some tests watch what is drawn."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forked, "CAN_FORK", False)
        yield


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def sea_lion(tmp_path_factory):
    """The shipped example, run to its report. Tests only read it."""
    return sefra_cli.run(SEA_LION, run_dir=tmp_path_factory.mktemp("sea_lion"))


@pytest.fixture(scope="session")
def reference_data():
    if not os.environ.get("SEFRA_REFERENCE_DATA"):
        pytest.skip("SEFRA_REFERENCE_DATA is not set")
    return Path(os.environ["SEFRA_REFERENCE_DATA"])
