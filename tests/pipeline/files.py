"""Views of a run directory, for comparing it before and after."""

from sefra_cli.pipeline.manifest import hash_file, read_manifest


def contents(folder):
    """The bytes of each file, by relative path. Leaves out the run directory's working space."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".sefra" not in path.parts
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
            name: hash_file(run_dir / stage / name) for name in record.outputs
        } == record.outputs


def leftovers(run_dir):
    return sorted({path.name for path in (run_dir / ".sefra").iterdir()} - {"lock"})


def ran(result):
    return [outcome.stage for outcome in result.stages if outcome.ran]
