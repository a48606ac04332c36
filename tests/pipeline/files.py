"""Views of a run directory, for comparing it before and after."""

from contextlib import contextmanager

import pytest

from sefra_cli.core.errors import InputError
from sefra_cli.pipeline.manifest import hash_file, read_manifest
from sefra_cli.pipeline.page_marks import NOTICE, without_mark
from sefra_cli.pipeline.staleness import hash_output


def contents(folder):
    """The bytes of each file, by relative path. Leaves out working space, and a page's mark."""
    return {
        path.relative_to(folder).as_posix(): without_mark(path.read_bytes())
        for path in folder.rglob("*")
        if path.is_file() and ".sefra" not in path.parts and path.name != NOTICE
    }


def tables(run_dir):
    return {
        path.relative_to(run_dir).as_posix(): hash_file(path)
        for path in run_dir.glob("[a-z]*/*.parquet")
    }


def assert_manifest_is_true(run_dir):
    manifest = read_manifest(run_dir)
    for stage, record in (manifest.stages if manifest else {}).items():
        assert {
            name: hash_output(run_dir / stage / name) for name in record.outputs
        } == record.outputs


def leftovers(run_dir):
    return sorted({path.name for path in (run_dir / ".sefra").iterdir()} - {"lock"})


@contextmanager
def refused(code, match=None):
    with pytest.raises(InputError, match=match) as error:
        yield
    assert [problem.code for problem in error.value.problems] == [code]


def ran(result):
    return [outcome.stage for outcome in result.stages if outcome.ran]
