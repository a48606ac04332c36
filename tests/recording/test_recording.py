"""The validation pages show what the tests recorded, and a run replaces only its own rows."""

import os
import subprocess
import sys
from textwrap import dedent

import pytest

from tests.recording import pages

RECORDED = pages.read(pages.ROOT / pages.DATA)
REMEDY = "run `python -m tests.recording.pages`"


def test_the_pages_match_the_recorded_rows():
    shown = set()
    for path, text in pages.pages(RECORDED).items():
        assert path.read_text(encoding="utf-8") == text, REMEDY
        shown |= {name for name, _ in pages.TABLE.findall(text)}
    cases = [case for test in RECORDED.values() for case in test.values()]
    assert shown and {row[0] for case in cases for row in case["rows"]} <= shown


def test_the_test_of_each_row_exists():
    assert set(RECORDED) <= set(pages.tests_that_record()), REMEDY


SAMPLE = """\
    import os, pytest
    RUN = os.environ["RUN"]
    @pytest.mark.xdist_group("one")
    @pytest.mark.parametrize("gear", os.environ["GEARS"].split())
    def test_gears(record, gear):
        record("catch", gear, RUN)
        if gear == "pot":
            pytest.xfail()
    def test_total(record):
        if RUN == "skipped":
            pytest.skip()
        record("catch", "total", RUN)
        assert RUN != "failed"
"""


@pytest.mark.slow
def test_a_run_replaces_only_the_rows_of_its_own_tests(tmp_path):
    (tmp_path / pages.DATA).parent.mkdir(parents=True)
    (tmp_path / pages.DATA).write_text("{}")
    (tmp_path / "pytest.ini").write_text("[pytest]")
    (tmp_path / "tests" / "test_sample.py").write_text(dedent(SAMPLE))
    page = tmp_path / "docs" / "validation.md"
    page.parent.mkdir()
    page.write_text("<!-- recorded catch: Gear | Run -->\n<!-- end -->\n")

    def rows_after(run, *arguments, gears="trawl net", recording="1"):
        settings = {"RUN": run, "GEARS": gears, "SEFRA_RECORD": recording}
        command = [sys.executable, "-m", "pytest", "-p", "tests.recording.plugin", "-m", "records"]
        environment = os.environ | settings | {"PYTHONPATH": str(pages.ROOT)}
        subprocess.run([*command, *arguments], cwd=tmp_path, env=environment, capture_output=True)
        lines = page.read_text("utf-8").splitlines()
        return [" ".join(line.split()[1:4:2]) for line in lines if line.startswith("|")][2:]

    assert rows_after("a", recording="") == []
    assert rows_after("a", "-n2", "--dist=loadgroup") == ["trawl a", "net a", "total a"]
    assert rows_after("b", "-k", "net") == ["trawl a", "net b", "total a"]
    assert rows_after("skipped", gears="pot") == ["pot skipped", "total a"]
    assert "test failed" not in page.read_text("utf-8")
    total = "tests/test_sample.py::test_total"
    assert rows_after("failed", total) == ["pot skipped", "total failed"]
    assert f"2. `make validation TESTS={total}` **This test failed" in page.read_text("utf-8")
