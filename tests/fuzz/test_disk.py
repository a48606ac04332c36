"""A read-only folder or a full disk gives a clear error, and keeps the last good result."""

import builtins
import errno
import io
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import sefra_cli
from sefra_cli.cli.main import main
from tests.pipeline.files import assert_manifest_is_true, contents, ran
from tests.support import Project


@pytest.fixture(params=[errno.EACCES, errno.EROFS], ids=errno.errorcode.get)
def read_only(request):
    """Permissions do not stop root, so the calls that write are made to fail."""
    code = request.param

    @contextmanager
    def lock(folder):
        def guarded(call, writes):
            def attempt(path, *arguments, **options):
                named = not isinstance(path, int) and options.get("dir_fd") is None
                inside = named and Path(os.fsdecode(path)).absolute().is_relative_to(folder)
                if inside and writes(path, *arguments, **options):
                    raise OSError(code, os.strerror(code), str(path))
                return call(path, *arguments, **options)

            return attempt

        calls = {
            (os, "mkdir"): lambda path, *_, **__: not Path(path).exists(),
            (os, "open"): lambda path, flags, *_, **__: flags & (os.O_WRONLY | os.O_RDWR),
            (io, "open"): lambda path, mode="r", *_, **__: set(mode) & set("wax+"),
            (builtins, "open"): lambda path, mode="r", *_, **__: set(mode) & set("wax+"),
        }
        with pytest.MonkeyPatch.context() as patch:
            for (module, name), writes in calls.items():
                patch.setattr(module, name, guarded(getattr(module, name), writes))
            yield os.strerror(code)

    return lock


@pytest.mark.parametrize("has_working_space", [True, False])
def test_a_read_only_run_is_kept_and_can_be_read(project, read_only, has_working_space):
    project.run("groom")
    if not has_working_space:
        shutil.rmtree(project.run_dir / ".sefra")
    before = contents(project.run_dir)
    with read_only(project.run_dir) as cause:
        for command in (sefra_cli.run, sefra_cli.validate):
            with pytest.raises(sefra_cli.InputError, match=cause):
                command(project.config, run_dir=project.run_dir, force=True)
        assert sefra_cli.status(project.config, run_dir=project.run_dir).stages[0].state == "fresh"
    assert contents(project.run_dir) == before
    assert ran(project.run("groom")) == []


@pytest.mark.parametrize(
    ("arguments", "code"),
    [("run seal.yaml", 2), ("validate seal.yaml", 2), ("init sea_lion", 2), ("check seal.yaml", 0)],
)
def test_a_read_only_working_directory(project, read_only, monkeypatch, capsys, arguments, code):
    monkeypatch.chdir(project.folder)
    monkeypatch.setattr(sys, "argv", ["sefra", *arguments.split()])
    before = contents(project.folder)
    with read_only(project.folder) as cause, pytest.raises(SystemExit) as stop:
        main()
    assert (stop.value.code or 0) == code
    assert (cause in " ".join(capsys.readouterr().err.split())) == bool(code)
    assert contents(project.folder) == before


@pytest.mark.slow
def test_a_full_disk_in_validate_keeps_the_last_result_and_finished_pieces(tmp_path, monkeypatch):
    project, save, saved = Project(tmp_path), np.savez, []
    project.set({"sampler": {"chains": 2, "warmup": 100, "draws": 100}})

    def validate(replicates):
        project.set({"validation": {"replicates": replicates, "retrospective_years": 0}})
        sefra_cli.validate(project.config, run_dir=project.run_dir, jobs=1)

    def fill_at_the_second(file, **arrays):
        saved.append(file)
        if len(saved) == 2:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    validate(2)
    before = contents(project.run_dir)
    monkeypatch.setattr(np, "savez", fill_at_the_second)
    with pytest.raises(sefra_cli.InputError, match="No space left on device"):
        validate(3)
    assert contents(project.run_dir) == before
    assert_manifest_is_true(project.run_dir)
    validate(3)
    assert len(saved) == 4  # the first piece is not made again


def test_one_read_only_stage_stops_the_run_before_any_result_changes(project, monkeypatch):
    project.run("overlap")
    before, access = contents(project.run_dir), os.access
    closed = project.run_dir / "overlap"
    monkeypatch.setattr(
        os, "access", lambda path, *mode: Path(path) != closed and access(path, *mode)
    )
    with pytest.raises(sefra_cli.InputError, match="overlap: cannot be read or written"):
        sefra_cli.run(project.config, run_dir=project.run_dir, force=True)
    assert contents(project.run_dir) == before
