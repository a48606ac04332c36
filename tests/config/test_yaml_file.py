import contextlib
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sefra_cli.api import load_config
from sefra_cli.config.yaml_file import parse_yaml
from sefra_cli.core.errors import InputError, Problems
from tests.support import CONFIG


def test_scalars_mean_what_their_key_needs(load):
    config = load(
        "seed: 012\ngroom: {density_floor: 1e-3}\ntitle: 2019-01-02\n"
        "fishery_groups:\n  NO: {where: {area: [007, 1.10, 12:30, off]}}\n  012:\n"
    )
    assert (config.seed, config.groom.density_floor, config.title) == (12, 0.001, "2019-01-02")
    assert list(config.fishery_groups) == ["NO", "012"]
    assert config.fishery_groups["NO"].where == {"area": ["007", "1.10", "12:30", "off"]}


def test_a_prior_in_braces_is_not_split_at_its_commas(load):
    config = load("fishery_groups: {A: {p_live: beta(1,3), log_catchability: student_t(3, 0, 3)}}")
    assert config.fishery_groups["A"].p_live.arguments == (1, 3)
    assert config.fishery_groups["A"].log_catchability.arguments == (3, 0, 3)


def test_own_keys_beat_merged_ones(load):
    config = load(
        "fishery_groups:\n  A: &a {p_live: 0.1, p_observable: 0.2}\n  B: {p_live: 0.3, <<: *a}"
    )
    group = config.fishery_groups["B"]
    assert (str(group.p_live), str(group.p_observable)) == ("0.3", "0.2")


@pytest.mark.parametrize("value", ["!= BT", "! BT", "!BT", "!not [BT]", "!!python/name:os.sep"])
def test_a_tag_is_never_dropped(refused, value):
    (problem,) = refused(f"fishery_groups:\n  A:\n    where:\n      gear: {value}\n")
    assert problem.where.endswith("line 16")
    assert "YAML tag" in problem.cause


def test_a_repeated_key_names_both_lines(refused):
    (problem,) = refused("risk: {phi: 0.5}\n")
    assert problem.where.endswith("line 13")
    assert "'risk' is repeated" in problem.cause
    assert "line 11" in problem.cause


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("groom:\n\tyears: 1", "not valid YAML"),
        ("totals: {A: [a, b\n\n\nseed: 1", "from line 13"),
        ("---\nseed: 1", "expected a single document"),
        ('title: "C:\\Users"', "not valid YAML"),
        ("[a]: 1", "a key must be plain text"),
        ("<<: 1", "needs a mapping"),
        ("a: " + "[" * 5000, "nested more than 30"),
        ("a: &a [*a]", "nested more than 30"),
        ("#" * 1_000_000, "1,000,000 bytes"),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "200,000 values",
        ),
    ],
    ids=range(10),
)
def test_unreadable_yaml(refused, text, cause):
    (problem,) = refused(text)
    assert cause in problem.cause


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(project, encoding):
    text = CONFIG + "title:\u00a0Otarie à crinière\n"
    project.config.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_config(project.config)[1].title == "Otarie à crinière"


PIECES = [*"[]{},:-?!&*|>'\"#%\\\t\n a1(", ": ", "\n  ", "<<: ", "&a ", "*a", "null", "\0", "é"]


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=20).map("".join))
@example('"\\UFFFFFFFF"')
@example('"\\U00110000"')
def test_any_text_is_parsed_or_refused(text):
    with contextlib.suppress(InputError):
        parsed = parse_yaml(text, "x", Path(), Problems(), lines=True)
        assert isinstance(parsed, dict | list | str | None)
