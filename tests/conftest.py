import os
from pathlib import Path

import pytest

import sefra_cli
from tests.support import SEA_LION, Project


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
