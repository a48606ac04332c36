"""Real processes: killed, started twice, and confined to one core."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from sefra_cli.core.stages import STAGES
from tests.pipeline.files import assert_manifest_is_true, contents, leftovers, tables
from tests.support import EFFORT, SEFRA, Project

PAUSED = [sys.executable, "-P", str(Path(__file__).with_name("paused_sefra.py"))]
MORE_DEATHS = EFFORT.replace("800,600,1,5", "800,600,1,9")
EXIT_CODES = {"SIGKILL": -9, "SIGTERM": 143, "SIGINT": 130}
EVERYDAY = {("groom", "SIGKILL"), ("sampling", "SIGTERM"), ("ingest", "SIGINT")}

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def start(project):
    started = []

    def start(*command):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*command, project.config, "--run-dir", project.run_dir]
        started.append(subprocess.Popen(command, cwd=project.folder, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("undisturbed"))
    project.write("effort.csv", MORE_DEATHS)
    project.run()
    return tables(project.run_dir)


def processes_in(folder):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(folder):
                found.append(process)
    return found


@pytest.mark.parametrize(
    ("where", "name"),
    [
        pytest.param(where, name, marks=() if (where, name) in EVERYDAY else pytest.mark.slow)
        for where in [*STAGES, "sampling"]
        for name in EXIT_CODES
    ],
)
def test_a_killed_run_keeps_the_last_result_and_the_next_goes_on(
    done, finished, undisturbed, start, where, name
):
    done.write("effort.csv", MORE_DEATHS)
    endless = ["--set", "sampler.warmup=1000000"] if where == "sampling" else []
    process = start(*PAUSED, where, "run", *endless)
    assert process.stdout.readline() == "here\n"
    assert process.pid in [each.pid for each in processes_in(done.folder)]
    process.send_signal(getattr(signal, name))

    assert process.wait(timeout=120) == EXIT_CODES[name]
    assert processes_in(done.folder) == []
    output, errors = process.communicate()
    assert output == ""
    assert "Traceback" not in errors
    if name != "SIGKILL":
        assert errors.endswith("Stopped. Finished stages are kept; run again to go on.\n")
        assert leftovers(done.run_dir) == []
    assert_manifest_is_true(done.run_dir)
    assert "OUT OF DATE" in (done.run_dir / "report" / "index.html").read_text("utf-8")
    reached = list(STAGES).index("fit" if where == "sampling" else where)
    for index, stage in enumerate(STAGES):
        is_old = contents(done.run_dir / stage) == contents(finished.run_dir / stage)
        assert is_old == (index >= reached), stage

    done.run("report" if where == "report" else "risk")
    page = (done.run_dir / "report" / "index.html").read_text("utf-8")
    assert ("OUT OF DATE" in page) == (where != "report")
    assert tables(done.run_dir) == undisturbed
    assert leftovers(done.run_dir) == []


def test_a_second_run_waits_for_the_first_and_then_has_nothing_to_do(project, finished, start):
    first = start(*PAUSED, "groom", "risk")
    assert first.stdout.readline() == "here\n"
    second, impatient = start(*SEFRA, "risk", "--json"), start(*SEFRA, "risk")
    for process in (second, impatient):
        assert process.stderr.readline().startswith("Waiting for another sefra process")
    impatient.terminate()
    assert impatient.wait(timeout=120) == 143
    first.communicate()
    result = json.loads(second.communicate()[0])
    assert (first.returncode, second.returncode) == (0, 0)
    assert [each["ran"] for each in result["stages"]] == [False] * 6
    assert tables(project.run_dir) == tables(finished.run_dir)


@pytest.mark.slow
def test_two_runs_started_at_once_do_each_stage_once(project, finished, start):
    processes = [start(*SEFRA, "run", "--json") for _ in range(2)]
    results = [json.loads(process.communicate()[0]) for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert sorted(sum(each["ran"] for each in result["stages"]) for result in results) == [0, 7]
    assert results[0]["answers"] == results[1]["answers"]
    assert tables(project.run_dir) == tables(finished.run_dir)
    assert processes_in(project.folder) == []


@pytest.mark.slow
@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="needs two cores, and a way to use one",
)
def test_one_core_gives_the_same_numbers(project, finished, start):
    # The sampler sizes its pool by `cpu_count`, which takes no notice of affinity.
    code = (
        "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}); "
        "os.cpu_count = lambda: 1; import sefra_cli.__main__"
    )
    process = start(sys.executable, "-c", code, "risk")
    process.communicate()
    assert process.returncode == 0
    assert tables(project.run_dir) == tables(finished.run_dir)
