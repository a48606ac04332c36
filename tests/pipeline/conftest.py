import shutil

import pytest

from tests.support import Project


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The small project, run to its report. Tests only read it."""
    project = Project(tmp_path_factory.mktemp("finished"))
    project.run("report")
    return project


@pytest.fixture
def done(finished, project):
    """A copy of the finished project, to change."""
    shutil.copytree(finished.run_dir, project.run_dir)
    return project
