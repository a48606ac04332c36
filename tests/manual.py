"""The manual's blocks of code, and a reader who follows them. See docs/architecture.md."""

import ast
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import yaml
from filelock import FileLock

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.cli.main import main
from tests.support import ROOT

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
MAKE_TARGETS = set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"), re.M))
_FENCE = re.compile(r"^( *)(```+|~~~+)([^\n]*)\n(.*?)^\1\2 *$", re.M | re.S)


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str
    save_as: str | None
    extends: str | None
    why_not_run: str | None

    @property
    def commands(self):
        lines = self.text.replace("\\\n", " ").splitlines() if self.language == "sh" else []
        return [line for line in lines if shlex.split(line, comments=True)]

    @property
    def is_followed(self):
        """Whether the reader has something to do here."""
        is_run = self.language in {"sh", "python"} and not self.why_not_run
        return bool(is_run or self.save_as or self.extends)


def blocks_of(page):
    blocks = []
    for fence in _FENCE.finditer(page):
        before = page[: fence.start()]
        marks = [
            re.search(pattern + r"\s*\Z", before[-500:])
            for pattern in (
                r"[Ss]ave\sthis\sas\s`([^`]+)`:",
                r"<!-- extends: (\w+) -->",
                r"<!-- not run: (\S[^\n]*) -->",
            )
        ]
        text = re.sub(rf"(?m)^{fence[1]}", "", fence[4])
        line = before.count("\n") + 1
        blocks.append(Block(line, fence[3].strip(), text, *(mark and mark[1] for mark in marks)))
    return blocks


def why_untested(block):
    """Return how a block would escape the tests, if it would."""
    if block.is_followed or block.language in {"sh", "python"}:
        return None
    if block.language != "text":
        return "make it a `text` block, or say what to save it as or which example it extends"
    if re.search(r"^(sefra|make|pytest|python) [\w-]+( |$)(?!.*[.:]$)", block.text, re.M):
        return "put its commands in an `sh` block"
    return None


def check_command(line):
    """Check that a line's sefra options, make targets and tests exist, without running it."""
    tokens = [word for word in shlex.split(line, comments=True) if not re.match(r"[A-Z_]+=", word)]
    for _, command in groupby(tokens, key=lambda word: word in {"&&", "||", "|", ";", ">"}):
        words = list(command)
        if words[:1] == ["sefra"] and not words[1].startswith("-"):
            assert words[1] in main.commands, line
            main.commands[words[1]].make_context(words[1], words[2:])
        elif words[:1] == ["make"] and "-C" not in words:
            assert {word for word in words[1:] if word[0] != "-"} <= MAKE_TARGETS, line
    for file, test in re.findall(r"\b((?:tests|benchmarks)/[\w/]+\.py)(?:::(\w+))?", line):
        assert not test or f"def {test}(" in (ROOT / file).read_text(encoding="utf-8"), line
        assert (ROOT / file).is_file(), line


def check_python(code):
    """Check that each call of a sefra function fits the function, without running it."""
    for call in ast.walk(ast.parse(code)):
        if isinstance(call, ast.Call) and ast.unparse(call.func).startswith("sefra_cli."):
            signature = inspect.signature(getattr(sefra_cli, call.func.attr))
            signature.bind(*call.args, **{each.arg: each.value for each in call.keywords})


def load_without_data(config):
    """Load a config. An empty file stands in for each data file or run that the reader would have.

    Without one, the config would stop at that path, and its other faults could stay hidden.
    """
    stand_ins = []
    try:
        while True:
            try:
                return load_config(config)
            except sefra_cli.InputError as error:
                new = [path for path in missing_files(error) if not path.exists()]
                if not new:
                    if all(names_any(problem, stand_ins) for problem in error.problems):
                        return None  # such as a table of species, which is read with the config
                    raise
                for path in new:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.touch()
                stand_ins += new
    finally:
        for path in stand_ins:
            path.unlink(missing_ok=True)


def missing_files(error):
    for problem in error.problems:
        if found := re.match(r"there is no (file|run at) (.+?)\.( [A-Z]|$)", problem.cause):
            path = Path(re.sub(r"[*?]", "x", found[2]))
            yield path if found[1] == "file" else path / "manifest.json"


def names_any(problem, files):
    return any(str(problem.where).partition(",")[0].endswith(path.name) for path in files)


class Reader:
    """Follows one page in an empty folder, with `sefra` on the PATH."""

    def __init__(self, home, shared_runs):
        self.home, self.shared_runs = home, shared_runs
        self.folder = home / "reader" / "work"  # deep enough for a config's ../runs
        self.folder.mkdir(parents=True)
        self.saved = []
        (home / "bin").mkdir()
        for name, words in {"sefra": "-m sefra_cli", "python": ""}.items():
            script = home / "bin" / name
            script.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {words} "$@"\n')
            script.chmod(0o755)
        path = f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"
        self.environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}

    def follow(self, block):
        if block.save_as:
            self.save(block)
        elif block.extends:
            self.load_fragment(block)
        elif block.language == "python":
            self.call(f"python -c {shlex.quote(block.text)}", exit_code=0)
        else:
            for line in block.commands:
                self.run(line)

    def save(self, block):
        path = self.folder / block.save_as
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(block.text, encoding="utf-8")
        self.saved.append(path)

    def load_saved_configs(self, commands):
        """Load each saved config that none of the page's commands has tried."""
        for path in self.saved:
            if path.suffix in {".yaml", ".yml"} and path.name not in "\n".join(commands):
                is_config = {"method", "extends"} & set(yaml.safe_load(path.read_bytes()))
                if is_config:  # and otherwise a layout, which a config reads
                    load_without_data(path)

    def load_fragment(self, block):
        folder = self.home / "reader" / block.extends
        sefra_cli.init(block.extends, folder)
        for path in self.saved:
            shutil.copy(path, folder)
        config = folder / f"line_{block.line}.yaml"
        opening = (
            "" if "extends" in yaml.safe_load(block.text) else f"extends: {block.extends}.yaml\n"
        )
        config.write_text(opening + block.text, encoding="utf-8")
        load_without_data(config)

    def run(self, line):
        stops = re.search(r"# exits with (\d+)", line)
        example = re.match(r"sefra run \w+/(\w+)\.yaml *(#|$)", line)
        if not example or example[1] not in sefra_cli.examples():
            self.call(line, int(stops[1]) if stops else 0)
            return
        # Several pages run the same example. sefra itself judges whether the copy is up to date.
        own, shared = self.folder / "runs" / example[1], self.shared_runs / example[1]
        with FileLock(f"{shared}.lock"):
            if shared.exists() and not own.exists():
                shutil.copytree(shared, own)
            self.call(line, int(stops[1]) if stops else 0)
            if not shared.exists():
                shutil.copytree(own, shared)

    def call(self, line, exit_code):
        last_folder = self.home / "last_folder"  # so that a `cd` holds for the next line
        script = f"set -o pipefail\ntrap 'pwd > \"$0\"' EXIT\n{line}"
        done = subprocess.run(
            ["bash", "-ec", script, last_folder],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == exit_code, f"{line}\n{done.stdout}\n{done.stderr}"
        self.folder = Path(last_folder.read_text().strip())
