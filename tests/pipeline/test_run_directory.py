import errno
import json
import os
import shutil
import threading
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import sefra_cli
from sefra_cli.pipeline.manifest import Manifest, StageRecord, read_manifest
from sefra_cli.pipeline.progress import Listener
from sefra_cli.pipeline.run_directory import RunDirectory, seal
from tests.pipeline.files import assert_manifest_is_true, contents, leftovers, ran, refused, tables

OLD = {"a.txt": b"old a", "dropped.txt": b"old", "figures/b.txt": b"old b"}
NEW = {"a.txt": b"new a", "added.txt": b"new", "figures/b.txt": b"new b"}
USERS = {"notes.txt": b"mine", "figures/mine.txt": b"mine too", "own/deep/c.txt": b"and this"}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def publish(run_dir, files, before_publishing=lambda: None):
    directory = RunDirectory(run_dir)
    with directory.locked(Listener()):
        folder = directory.begin()
        write(folder, files)
        before_publishing()
        record = StageRecord(
            **{key: {} for key in ("config", "inputs", "upstream", "versions")},
            **dict.fromkeys(("code", "config_sha256", "finished", "engine"), ""),
            outputs=seal(folder),
            checks=[],
            answers=[],
            seed=1,
            seconds=0,
        )
        directory.publish("fit", record, Manifest(), config=files["a.txt"].decode())


def recover(run_dir):
    with RunDirectory(run_dir).locked(Listener()):
        pass


def before_each_step(patch, action):
    """Call `action` before every change to the file system, other than those that it makes."""
    busy, one_at_a_time = [], threading.RLock()  # files are flushed by several threads

    def watch(owner, name):
        original = getattr(owner, name)

        def step(*args, **options):
            with one_at_a_time:
                if not busy:
                    busy.append(name)
                    try:
                        action(name)
                    finally:
                        busy.clear()
            return original(*args, **options)

        patch.setattr(owner, name, step)

    for name in ("rename", "replace", "unlink", "rmdir", "mkdir", "fsync"):
        watch(os, name)
    watch(Path, "open")


def crashes(run_dir, folder, work):
    """What a kill before each step of `work` would leave: distinct copies of the run directory."""
    copies, seen = [], []

    def copy(step):
        state = {p: p.is_file() and p.read_bytes() for p in run_dir.rglob("*")}
        if state not in seen:
            seen.append(state)
            copies.append(shutil.copytree(run_dir, folder / str(len(copies))))

    with pytest.MonkeyPatch.context() as patch:
        work(lambda: before_each_step(patch, copy))
    return copies


@pytest.fixture
def run_dir(tmp_path):
    publish(tmp_path / "run", OLD)
    write(tmp_path / "run" / "fit", USERS)
    return tmp_path / "run"


def assert_whole(run_dir, files):
    assert contents(run_dir / "fit") == files | USERS
    assert set(read_manifest(run_dir).stages["fit"].outputs) == set(files)
    assert (run_dir / "config.yaml").read_bytes() == files["a.txt"]
    assert_manifest_is_true(run_dir)
    assert leftovers(run_dir) == []


def test_a_crash_at_every_step_of_publishing(run_dir, tmp_path):
    copies = crashes(run_dir, tmp_path / "crash", lambda watch: publish(run_dir, NEW, watch))
    assert_whole(run_dir, NEW)
    outcomes = []
    for copy in copies:
        assert_manifest_is_true(copy)
        visible = {k: v for k, v in contents(copy / "fit").items() if k not in USERS}
        assert visible in (OLD, NEW, {})
        recover(copy)
        outcomes.append((copy / "fit" / "added.txt").exists())
        assert_whole(copy, NEW if outcomes[-1] else OLD)
    assert outcomes == sorted(outcomes)
    assert outcomes.count(False) >= 5
    assert outcomes.count(True) >= 12


def test_a_crash_at_every_step_of_the_first_publication(tmp_path):
    run_dir = tmp_path / "run"
    copies = crashes(run_dir, tmp_path / "crash", lambda watch: publish(run_dir, OLD, watch))
    assert len(copies) >= 10
    for copy in copies:
        assert_manifest_is_true(copy)
        assert contents(copy / "fit") in (OLD, {})
        publish(copy, NEW)
        assert contents(copy / "fit") == NEW


def test_a_disk_that_fills_at_any_step_leaves_a_whole_result(run_dir, tmp_path):
    def attempt(copy, room):
        steps = []

        def fill(step):
            if step in {"fsync", "mkdir"} and not (copy / ".sefra" / "journal.json").exists():
                steps.append(step)
                if len(steps) > room:
                    raise OSError(errno.ENOSPC, "No space left on device")
            # Past the journal there is no way back, so nothing may need space.
            assert step != "fsync" or not (copy / ".sefra" / "journal.json").exists()

        with pytest.MonkeyPatch.context() as patch:
            try:
                publish(copy, NEW, lambda: before_each_step(patch, fill))
            except OSError:
                return False
        return True

    room = 0
    while not attempt(copy := shutil.copytree(run_dir, tmp_path / str(room)), room):
        assert_whole(copy, OLD)
        room += 1
    assert_whole(copy, NEW)
    assert room >= 7


@pytest.mark.parametrize("name", ["added.txt", "added.txt/inside.txt"])
def test_an_output_never_takes_the_place_of_a_users_file(run_dir, name):
    write(run_dir / "fit", {name: b"mine"})
    with refused("would_overwrite", r"added\.txt: sefra did not write this file"):
        publish(run_dir, NEW)
    assert contents(run_dir / "fit") == OLD | USERS | {name: b"mine"}


def test_an_output_that_was_turned_into_a_link_does_not_displace_the_new_one(run_dir, tmp_path):
    archived = (run_dir / "fit" / "a.txt").rename(tmp_path / "archived.txt")
    (run_dir / "fit" / "a.txt").symlink_to(archived)
    publish(run_dir, NEW)
    assert_whole(run_dir, NEW)
    assert archived.read_bytes() == OLD["a.txt"]


def test_force_reruns_every_stage_and_keeps_the_users_files(done, finished):
    users = {
        name: name.encode()
        for name in ("notes.md", "fit/a.R", "fit/x/y/z.txt", "report/figures/mine.svg", "own/b")
    }
    write(done.run_dir, users)
    assert len(ran(done.run(None, force=True))) == 7
    assert users.items() <= contents(done.run_dir).items()
    assert tables(done.run_dir) == tables(finished.run_dir)
    assert leftovers(done.run_dir) == []


def test_force_with_a_stage_reruns_only_that_stage(done):
    assert ran(done.run("overlap", force=True)) == ["overlap"]


def test_a_full_disk_keeps_the_last_good_result(done, monkeypatch):
    def write_table(self, table):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(done.run_dir)
    done.set({"risk.phi": 0.2})
    with monkeypatch.context() as patch:
        patch.setattr(pq.ParquetWriter, "write_table", write_table)
        with refused("file_access", "No space left on device"):
            done.run()
    assert contents(done.run_dir) == before
    assert leftovers(done.run_dir) == []
    assert ran(done.run()) == ["risk"]


@pytest.mark.parametrize("command", [sefra_cli.run, sefra_cli.status])
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run", "text", "a file, not a run directory"),
        ("run/config.yaml", "mine: 1", "sefra did not write this file"),
        ("run/manifest.json", '{"name": "a web app"}', "sefra did not write it"),
        ("run/manifest.json", '{"product": "other", "format_version": 1}', "did not write it"),
        ("run/manifest.json", "[]", "damaged"),
        ("run/manifest.json", '{"product": "sef', "damaged"),
        ("run/manifest.json", json.dumps({"product": "sefra", "format_version": 99}), "format 99"),
    ],
)
def test_a_foreign_or_newer_directory_is_refused_untouched(project, command, name, content, cause):
    write(project.folder, {name: content.encode()})
    before = contents(project.folder), sorted(project.folder.rglob("*"))
    with pytest.raises(sefra_cli.InputError, match=cause):
        command(project.config, run_dir=project.run_dir)
    assert (contents(project.folder), sorted(project.folder.rglob("*"))) == before
