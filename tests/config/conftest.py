import pytest

from sefra_cli.api import load_config
from sefra_cli.core.errors import InputError
from tests.support import CONFIG


@pytest.fixture
def load(project):
    """The small config, with lines added from line 13 on, and with overrides."""
    return lambda more="", *sets: load_config(project.write("seal.yaml", CONFIG + more), sets)[1]


@pytest.fixture
def refused(load):
    def problems(*arguments):
        with pytest.raises(InputError) as caught:
            load(*arguments)
        return caught.value.problems

    return problems
