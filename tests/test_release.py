"""`make test-release`: on each Python, install the wheel and the git URL, and run each example."""

import json
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import sefra_cli
from sefra_cli.core.shipped import CONFIGS
from sefra_cli.example_projects import earlier_runs
from tests.support import ROOT
from tests.test_install import call, git_url, wheel

pytestmark = pytest.mark.release

PYTHONS = ["3.11", "3.12", "3.13"]
UV = [sys.executable, "-m", "uv", "--quiet"]
# The folders of SEFRA_REFERENCE_DATA that hold the files which a user downloads.
DOWNLOADS = ["pacific_longline", "at_sea_counts"]
# For the case studies, which take minutes each at full length.
SHORT_CHAINS = ["sampler.chains=2", "sampler.warmup=100", "sampler.draws=100"]


@dataclass(frozen=True)
class Installed:
    from_wheel: Path  # the folder of the environment's programs
    from_git: Path
    work: Path


def find_python(version):
    folders = os.pathsep.join(filter(None, map(os.environ.get, ["SEFRA_PYTHONS", "PATH"])))
    found = shutil.which(f"python{version}", path=folders)
    return found or pytest.fail(f"Put python{version} on the PATH, or its folder in SEFRA_PYTHONS.")


@pytest.fixture(scope="session")
def built_wheel(tmp_path_factory):
    """Of the last commit, as the git URL is."""
    folder = tmp_path_factory.mktemp("wheel")
    call("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
    return wheel(folder, folder / "clone")


@pytest.fixture(scope="session", params=PYTHONS)
def installed(request, built_wheel, tmp_path_factory):
    folder, scripts = tmp_path_factory.mktemp("release"), []
    for name, source in {"wheel": built_wheel, "git": git_url()}.items():
        call(*UV, "venv", "--python", find_python(request.param), name, cwd=folder)
        call(*UV, "pip", "install", "--python", folder / name, source, cwd=folder)
        scripts.append(folder / name / ("Scripts" if sys.platform == "win32" else "bin"))
        assert f" {request.param}." in call(scripts[-1] / "python", "--version", cwd=folder)
    (folder / "my assessments").mkdir()
    yield Installed(*scripts, folder / "my assessments")
    for name in ("wheel", "git"):
        shutil.rmtree(folder / name)  # most of a gigabyte, and pytest keeps its last three runs


def files_in(scripts):
    code = "import sefra_cli; print(sefra_cli.__file__)"
    package = Path(call(scripts / "python", "-c", code, cwd=scripts).strip()).parent
    assert package.is_relative_to(scripts.parent)
    files = (path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(package): path.read_bytes() for path in files}


def test_both_installations_have_the_same_files(installed):
    from_wheel, from_git = files_in(installed.from_wheel), files_in(installed.from_git)
    assert len(from_wheel) > 100
    assert [
        name for name in from_wheel | from_git if from_wheel.get(name) != from_git.get(name)
    ] == []
    version = call(installed.from_git / "sefra", "--version", cwd=installed.work)
    assert version.split()[-1] == sefra_cli.__version__


def needs_downloads(example):
    return (CONFIGS / f"{example}.md").is_file()


def sefra(scripts, command, example, folder, *options):
    is_short = needs_downloads(example)
    settings = [f"--set={each}" for each in SHORT_CHAINS] if is_short else []
    words = [scripts / "sefra", command, f"{example}.yaml", "--json", *settings, *options]
    return json.loads(call(*words, cwd=folder, exit_codes={0, 3} if is_short else {0}))


@pytest.mark.parametrize("example", sefra_cli.examples())
def test_the_example_runs(installed, example):
    # The examples share a folder, so that a run which several of them need is made once.
    folder = installed.work
    for name in ("Makefile", "data/README.md"):  # which each example has for itself
        (folder / name).unlink(missing_ok=True)
    for scripts in (installed.from_wheel, installed.from_git):
        call(scripts / "sefra", "init", example, ".", cwd=folder)
    if needs_downloads(example):
        outside = os.environ.get("SEFRA_REFERENCE_DATA") or pytest.fail("Set SEFRA_REFERENCE_DATA.")
        for path in (path for name in DOWNLOADS for path in Path(outside, name).iterdir()):
            shutil.copyfile(path, folder / "data" / path.name)

    for name in [*earlier_runs(example), example]:
        result = sefra(installed.from_wheel, "run", name, folder)
    assert result["answers"]

    stages = sefra(installed.from_git, "status", example, folder)["stages"]
    assert {stage["state"] for stage in stages} == {"fresh"}
    report = folder / result["run_dir"] / "report" / "index.html"
    report.unlink()
    assert sefra(installed.from_git, "run", example, folder)["answers"] == result["answers"]
    assert report.stat().st_size > 10_000
