import re
from contextlib import contextmanager

import pytest

from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import InputError, Problems
from sefra_cli.core.tables import Column
from sefra_cli.inputs.tables import read_table

COLUMNS = (
    Column("year", "fishing_year", ""),
    Column("group", "text", ""),
    Column("effort", "amount", ""),
    Column("dead", "count", "", required=False, may_be_empty=True),
)


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a table, and raise whatever is wrong with it."""

    def table(content, name="t.csv", **options):
        path, problems = tmp_path / name, Problems()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        rows = read_table(TableSource(path=path, **options), COLUMNS, "inputs.t", problems)
        problems.raise_if_any()
        return rows

    return table


@pytest.fixture
def refused():
    """Expect an error with a problem of this code, whose text matches the pattern."""

    @contextmanager
    def expect(code, pattern):
        with pytest.raises(InputError) as caught:
            yield caught
        problems = caught.value.problems
        codes = {problem.code for problem in problems if re.search(pattern, str(problem))}
        assert codes == {code}, problems

    return expect
