"""A small simulated project that tests edit and run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import sefra_cli

ROOT = Path(__file__).resolve().parent.parent
SEA_LION = ROOT / "configs" / "sea_lion.yaml"
SEFRA = [sys.executable, "-m", "sefra_cli"]

EFFORT = """\
fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures
2014/15,TRAWL,1000,500,1,4
2015/16,TRAWL,1200,400,1,3
2016/17,TRAWL,800,600,1,5
2014/15,NET,300,100,0,3
2015/16,NET,200,100,1,2
2016/17,NET,400,200,1,4
"""
POPULATION = """\
fishing_year,mean,sd
2014/15,5000,100
2015/16,5200,100
2016/17,4800,100
"""
CONFIG = """\
method: sefra
simulated: true
inputs:
  effort: {path: effort.csv, unit: tows}
species:
  seal:
    population: {path: population.csv}
    rmax: normal(0.12, 0.01)
priors:
  live_release_survival: uniform(0.5, 0.9)
risk: {phi: 0.1, current_years: 2}
sampler: {warmup: 300, draws: 1000}
"""


class Project:
    def __init__(self, folder, config=CONFIG, files=None):
        """`files` has text or a table for each name."""
        self.folder = folder
        self.run_dir = folder / "run"
        folder.mkdir(exist_ok=True)
        self.config = self.write("seal.yaml", config)
        for name, text in (files or {"effort.csv": EFFORT, "population.csv": POPULATION}).items():
            self.write(name, text)

    def write(self, name, text):
        path = self.folder / name
        path.write_text(text if isinstance(text, str) else text.to_csv(index=False), "utf-8")
        return path

    def set(self, settings):
        """Edit the config file by dotted keys. None removes a key."""
        data = yaml.safe_load(self.config.read_text(encoding="utf-8"))
        for dotted, value in settings.items():
            *parents, key = dotted.split(".")
            section = data
            for parent in parents:
                section = section.setdefault(parent, {})
            if value is None:
                del section[key]
            else:
                section[key] = value
        self.write(self.config.name, yaml.safe_dump(data, sort_keys=False, allow_unicode=True))

    def run(self, stage="risk", **options):
        return sefra_cli.run(self.config, stage, run_dir=self.run_dir, **options)

    def table(self, name):
        return sefra_cli.read_table(self.run_dir, name)

    def problems(self):
        """What `check` finds."""
        try:
            sefra_cli.check(self.config)
        except sefra_cli.InputError as error:
            return error.problems
        return []


def run_r(script, folder):
    """Run R in a folder, where the script finds its data and leaves its results."""
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("R is not installed")
    done = subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def refusal_of(project):
    """All that `check` finds wrong, as text."""
    return "\n".join(map(str, project.problems()))


def check_named(result, name):
    (check,) = [check for check in result.checks if check.name == name]
    return check
