"""Install as a user would, and run the example far from the checkout."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import sefra_cli
from tests.support import ROOT

pytestmark = pytest.mark.install


def call(*command, cwd, exit_codes=(0,)):
    env = {
        key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "GIT_"))
    }
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert result.returncode in exit_codes, result.stdout + result.stderr
    return result.stdout


def wheel(folder, source=ROOT):
    # By way of the source distribution, so that a file missing from either is noticed.
    call(sys.executable, "-m", "build", "--outdir", folder, source, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def git_url():
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def test_an_installed_sefra_runs_the_example(tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    scripts = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    pip = scripts / "python", "-m", "pip", "install", "--no-compile"
    call(*pip, wheel(tmp_path), cwd=tmp_path)
    work = tmp_path / "my assessments"
    work.mkdir()
    where = call(scripts / "python", "-c", "import sefra_cli; print(sefra_cli.__file__)", cwd=work)
    assert Path(where.strip()).is_relative_to(tmp_path / "env")

    call(scripts / "sefra", "init", "sea_lion", "x", cwd=work)
    assert "female sea lions" in call(scripts / "sefra", "run", "x/sea_lion.yaml", cwd=work)

    run_dir = work / "runs" / "sea_lion"
    assert "female sea lions" in (run_dir / "report" / "index.html").read_text(encoding="utf-8")
    deaths = sefra_cli.read_table(run_dir, "risk/summary").query(
        "fishery_group == 'ALL' and period == 'current' and quantity == 'deaths'"
    )
    assert deaths["q50"].item() == pytest.approx(6.0, rel=0.15)

    call(*pip, "--force-reinstall", "--no-deps", git_url(), cwd=tmp_path)
    call(scripts / "sefra", "init", "sea_lion", "y", cwd=work)
    call(scripts / "sefra", "fit", "y/sea_lion.yaml", "--force", cwd=work)
    shutil.rmtree(tmp_path / "env")  # most of a gigabyte, and pytest keeps its last three runs
