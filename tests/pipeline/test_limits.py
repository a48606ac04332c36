"""A model that is too large is refused before it is fitted, and a signal ends any fit."""

import signal
import subprocess
import sys

import pytest

import sefra_cli
from sefra_cli.fitting import memory
from sefra_cli.methods.sefra import ingest
from sefra_cli.methods.sefra.fit import support
from tests.methods.population import colony
from tests.support import EFFORT, check_named, refusal_of

# A call into C that no signal ends, as a long step of the sampler is.
DEAF = """
import ctypes, signal, threading
from sefra_cli.cli import session
session.GRACE_SECONDS = 0.1
with session.session(quiet=True, as_json=False):
    threading.Thread(target=threading.Event().wait, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    signal.signal(signal.SIGINT, lambda *_: None)  # as the embedded sampler does
    print("here", flush=True)
    ctypes.CDLL(None).sleep(600)
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def effort_of(groups, species=("seal",), years=(2015, 2016)):
    rows = (
        f"{name},{year},G{group},100,20,0,1\n"
        for name in species
        for group in range(groups)
        for year in years
    )
    return f"species,{EFFORT.splitlines()[0]}\n{''.join(rows)}"


def test_draws_that_the_memory_cannot_hold_are_refused_before_the_fit(project, monkeypatch):
    monkeypatch.setenv(memory.OVERRIDE, "1")
    assert project.problems() == []
    project.set({"sampler.draws": 1_000_000})
    (problem,) = project.problems()
    assert problem.where == "sampler.draws"
    assert "GB of memory, and SEFRA_MEMORY_GB leaves 1.0 GB" in problem.cause
    with pytest.raises(sefra_cli.InputError, match=r"Lower `sampler\.draws` to under"):
        project.run()


def test_another_method_is_sized_too(tmp_path, monkeypatch):
    monkeypatch.setenv(memory.OVERRIDE, "1")
    counts = "fishing_year,nests\n2000,60\n2001,58\n2002,61\n"
    project = colony.project_of(tmp_path, {"sampler.draws": 1_000_000}, counts=counts)
    with pytest.raises(sefra_cli.InputError, match="GB of memory"):
        project.run("fit")


def test_very_many_groups_are_a_warning_and_then_a_refusal(project, monkeypatch):
    project.write("effort.csv", effort_of(201))
    project.set({"species.seal.population": 5000})
    assert check_named(sefra_cli.check(project.config), "many_groups").status == "warn"
    monkeypatch.setattr(support, "MOST_GROUPS", 200)
    assert "there are 201 fishery groups, and the most is 200" in refusal_of(project)


@pytest.mark.slow
def test_a_national_assessment_is_within_the_limits(project, monkeypatch):
    monkeypatch.setenv(memory.OVERRIDE, "4")
    species = {f"bird_{number}": {"population": 5000, "rmax": 0.1} for number in range(70)}
    project.write("effort.csv", effort_of(30, species, range(1990, 2020)))
    project.set({"species": species, "sampler": None})
    result = sefra_cli.check(project.config, overrides={"sampler.engine": "embedded"})
    assert "many_groups" not in {check.name for check in result.checks}
    assert check_named(result, "slow_fit").status == "note"


@posix
@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/jobs/7", "jobs/memory.max"),
        ("4:memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_cgroup_counts(tmp_path, monkeypatch, membership, file):
    for name, text in {"cgroup": membership, file: "5000000", "memory.max": "max"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.memory_room() == (5_000_000, "the limit on this container or job")


@posix
def test_a_ulimit_counts(monkeypatch):
    import resource

    limits = {resource.RLIMIT_AS: 1000, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind], limits[kind]))
    assert memory.memory_room().limited_by == "`ulimit -v`"


def test_memory_that_runs_out_all_the_same_is_no_bug(project, monkeypatch):
    def run(context):
        raise MemoryError("Unable to allocate 44.7 GiB")

    monkeypatch.setattr(ingest, "run", run)
    assert "ran out of memory (Unable to allocate 44.7 GiB)" in refusal_of(project)


@posix
def test_sigterm_ends_a_call_that_does_not_return():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", DEAF], **pipes) as process:
        try:
            assert process.stdout.readline() == "here\n"
            process.send_signal(signal.SIGTERM)
            assert process.wait(timeout=120) == 143
            assert "Stopped." in process.stderr.read()
        finally:
            process.kill()
