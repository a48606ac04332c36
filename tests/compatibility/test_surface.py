"""Whatever a release offered to scripts and configs is still offered."""

import hashlib

import pytest

from tests.compatibility.surface import RECORDS, breaks, surface

# A record is never edited. A new release adds its own file, and its hash here.
RELEASES = {"8fc6f7d": "72b6fb908bf7097a6ea42292461812fa9fabfe1e62740e61cbbd19b711437108"}


def released(commit):
    return set((RECORDS / f"{commit}.txt").read_text(encoding="utf-8").splitlines())


@pytest.fixture(scope="module")
def present():
    return surface()


def test_the_records_are_as_they_were_written():
    found = {path.stem: hashlib.sha256(path.read_bytes()).hexdigest() for path in RECORDS.iterdir()}
    assert found == RELEASES


@pytest.mark.parametrize("commit", RELEASES)
def test_nothing_that_was_released_is_broken(commit, present):
    assert breaks(released(commit), present) == []


@pytest.mark.parametrize(
    "fact",
    [
        "command run --force is a switch",
        "exit 3 failed_checks",
        "config sefra.risk.current_years defaults to 3",
        "config sefra.groom.duplicates accepts 'keep'",
        "artefact sefra risk/summary has p_exceeds_1 as number",
        "check r_hat",
        "python run takes stage by position 1",
    ],
)
def test_a_lost_fact_is_a_break(fact, present):
    assert breaks(released("8fc6f7d"), present - {fact}) == [fact]


def test_a_new_demand_is_a_break_only_of_what_was_there(present):
    demands = ["config sefra.risk requires limit", "python run requires licence"]
    of_new_parts = ["config sefra.new_section requires path", "python draft requires files"]
    assert breaks(released("8fc6f7d"), present | {*demands, *of_new_parts}) == demands


def test_a_key_may_gain_a_form_but_an_old_form_may_not_gain_a_demand(present):
    demand = "config sefra.species.*.population requires source_year"
    in_new_form = {demand, f"{demand} beside source_year"}
    assert breaks(released("8fc6f7d"), present | in_new_form) == []
    in_old_form = in_new_form | {f"{demand} beside path"}
    assert breaks(released("8fc6f7d"), present | in_old_form) == [demand]
