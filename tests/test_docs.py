"""The manual is true to the code: its links, its generated pages, and every command and config."""

import re

import click
import pytest
import yaml

import sefra_cli
from docs.build_site import navigation
from docs.generate import pages
from docs.page_parts import anchor
from tests.manual import (
    MAKE_TARGETS,
    PAGES,
    Reader,
    blocks_of,
    check_command,
    check_python,
    why_untested,
)
from tests.support import ROOT

BLOCKS = {page: blocks_of(text) for page, text in PAGES.items()}
WHOLE = "".join(PAGES.values())


def test_the_reference_pages_match_the_schemas():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


def test_links_lead_somewhere():
    anchors = {
        ROOT / page: set(map(anchor, re.findall(r"^#+ (.*)", text, re.M)))
        for page, text in PAGES.items()
    }
    links = [
        (page, (ROOT / page).parent / file if file else ROOT / page, heading)
        for page, text in PAGES.items()
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text)
    ]
    assert len(links) > 100
    assert [
        (page, target.name, heading)
        for page, target, heading in links
        if not target.is_file() or (heading and heading not in anchors[target.resolve()])
    ] == []


def test_the_readme_lists_every_page_and_the_manual_every_example():
    listed = [f"docs/{file}" for section in navigation().values() for file in section.values()]
    assert sorted(listed) == sorted(PAGES.keys() - {"README.md"})
    in_tables = re.findall(r"^\| `(\w+)` \| `\w+` \|", PAGES["docs/choosing.md"], re.M)
    assert set(sefra_cli.examples()) <= set(in_tables)


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_bytes())
    assert citation["version"] == sefra_cli.__version__


def test_the_make_targets_and_tests_that_are_named_exist():
    assert {"run", "test"} <= set(re.findall(r"(?:^|`)make ([\w-]+)", WHOLE, re.M)) & MAKE_TARGETS
    assert set(re.findall(r"`make (\w[\w-]*)", WHOLE)) <= MAKE_TARGETS
    for path in re.findall(r"tests/[\w/]+\.py", WHOLE):
        assert (ROOT / path).exists(), path


def test_no_block_escapes_the_tests():
    reasons = {
        f"{page}:{block.line}": why_untested(block) for page in PAGES for block in BLOCKS[page]
    }
    assert {place: reason for place, reason in reasons.items() if reason} == {}


def test_every_option_and_function_in_a_block_exists():
    for block in (block for page in PAGES for block in BLOCKS[page]):
        for line in block.commands:
            check_command(line)
        if block.language == "python":
            check_python(block.text)


@pytest.fixture(scope="session")
def shared_runs(tmp_path_factory, worker_id):
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "runs_of_the_manual"
    folder.mkdir(exist_ok=True)
    return folder


def follow(blocks, reader):
    for block in blocks:
        if block.is_followed:
            print(f"Following the block at line {block.line}")
            reader.follow(block)
    reader.load_saved_configs(
        [line for each in blocks if each.is_followed for line in each.commands]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(block.is_followed for block in BLOCKS[page])]
)
def test_a_reader_can_follow_the_page(page, tmp_path, shared_runs):
    follow(BLOCKS[page], Reader(tmp_path, shared_runs))


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("<!-- extends: sea_lion -->\n```yaml\nrisk: {fi: 0.1}\n```", "risk.fi"),
        (
            "<!-- extends: sea_lion -->\n```yaml\ninputs: {effort: {path: mine.csv}}\n"
            "totals: {BOTH: [SCI, NO_SUCH_GROUP]}\n```",
            "NO_SUCH_GROUP",
        ),
        ("Save this as `a.yaml`:\n\n```yaml\nmethod: sefra\n```", "inputs"),
        ("```sh\nmkdir a && cd a\ntest -d a\n```", "test -d a"),
        ("```sh\ntrue    # exits with 2\n```", "exits with 2"),
    ],
)
def test_a_wrong_page_is_noticed(page, complaint, tmp_path):
    with pytest.raises((AssertionError, sefra_cli.InputError), match=complaint):
        follow(blocks_of(page), Reader(tmp_path, tmp_path))


def test_a_wrong_block_that_is_not_run_is_noticed():
    for block in blocks_of("```yaml\na: 1\n```\n```\nls\n```\n```text\nsefra run a.yaml\n```"):
        assert why_untested(block)
    with pytest.raises(click.NoSuchOption):
        check_command("cd demo && sefra run a.yaml --fast")
    with pytest.raises(AssertionError):
        check_command("make no-such-target")
    with pytest.raises(TypeError):
        check_python("sefra_cli.run('a.yaml', fast=True)")
