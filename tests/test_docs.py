import re
import shlex
import subprocess

import pytest

from docs.generate import pages
from tests.support import ROOT, SEFRA

TEXTS = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def commands(text):
    lines = "".join(blocks(text, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


def test_the_reference_pages_match_the_schemas():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


def test_links_lead_somewhere():
    found = 0
    for path, text in TEXTS.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target, found = (path.parent / file).resolve() if file else path, found + 1
            assert target.exists(), (path, file)
            headings = re.findall(r"^#+ (.*)", TEXTS.get(target, ""), re.M)
            slugs = {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
            assert not anchor or anchor in slugs, (path, anchor)
    assert found


def test_the_make_targets_and_tests_that_are_named_exist():
    whole = "".join(TEXTS.values())
    targets = set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M))
    assert {"run", "test"} <= set(re.findall(r"(?:^|`)make ([\w-]+)", whole, re.M)) <= targets
    for path in re.findall(r"tests/[\w/]+\.py", whole):
        assert (ROOT / path).exists()


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/commands.md"])
def test_the_commands_of_the_manual_run(tmp_path, page):
    text = TEXTS[ROOT / page]
    for name, content in re.findall(r"as\s`([\w.]+)`:\n\n```\w+\n(.*?)^```", text, re.M | re.S):
        (tmp_path / name).write_text(content, encoding="utf-8")
    steps = [[*SEFRA, *words[1:]] for words in commands(text) if words[0] == "sefra"]
    for code in blocks(text, "python"):
        if "SLURM" not in code:
            steps += [[*SEFRA, "init", "sea_lion", "demo"], [SEFRA[0], "-c", code]]
    assert steps
    for step in steps:
        done = subprocess.run(step, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, (step, done.stderr)
