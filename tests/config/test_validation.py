import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sefra_cli.config.reference import keys_of
from sefra_cli.core.errors import InputError
from sefra_cli.methods.sefra.config import SefraConfig


@pytest.mark.parametrize(
    ("text", "where", "nearest"),
    [
        ("sead: 1", "line 13, sead", "seed"),
        ("extend: a.yaml", "line 13, extend", "extends"),
        ("fishery_groups:\n  A:\n    p_liv: 1", "line 15, fishery_groups.A.p_liv", "p_live"),
        ("fishery_groups: {A: {where: {x: {mn: 1}}}}", "fishery_groups.A.where.x.mn", "min"),
    ],
)
def test_an_unknown_key_has_its_line_and_the_nearest_key(refused, text, where, nearest):
    (problem,) = refused(text)
    assert problem.code == "unknown_key"
    assert problem.where.endswith(where)
    assert problem.remedy == f"Did you mean '{nearest}'?"


@pytest.mark.parametrize(
    ("override", "code"),
    [
        ("risk.phi=null", "missing_key"),
        ("risk.phi=<FILL IN with a number>", "missing_key"),
        ("risk.phi=0", "bad_value"),
        ("name=../x", "bad_value"),
        ("species.seal.rmax=normal(0", "bad_syntax"),
        ("species.seal.rmax={mean: 1, variance: 1}", "unknown_key"),
        ("inputs.effort.path=absent.csv", "missing_file"),
        ("inputs.effort.layout=absent", "unknown_name"),
        ("priors={catchability: 1, log_catchability: 0, p_live: 0}", "conflicting_keys"),
        ("risk.phi", "usage"),
    ],
)
def test_codes(refused, override, code):
    assert {problem.code for problem in refused("", override)} == {code}


def test_all_problems_come_at_once(refused):
    problems = refused("seed: -1\nseed: 2\ntitel: x", "risk.phi=null", "species.seal.rmax=1.12")
    assert sorted(problem.where.rpartition(", ")[2] for problem in problems) == [
        "line 14", "risk.phi", "seed", "species.seal.rmax", "titel",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("risk.phi=0", "'0' should be greater than 0"),
        ("risk.phi=nan", "finite number"),
        ("risk.phi_sensitivities=0.2", "should be a list"),
        ("sampler={draws: 1,500, chains: 2}", "splits a number in two"),
        ("sampler.draws=1.5", "should be a whole number"),
        ("sampler.engine=stan", "'auto', 'embedded' or 'cmdstan'"),
        ("title={}", "has no value"),
        ("name=../x", "cannot be a path"),
        ("inputs.effort=effort.csv", "Write `effort: {path: effort.csv}`"),
        ("species.seal.population=n.csv", "write {path: n.csv}"),
        ("inputs.effort.path=absent.csv", "there is no file absent.csv"),
        ("inputs.effort.columns.tows=effort", "sefra has no column 'tows'"),
        ("groom.years={}", "a range needs a limit"),
        ("report.catchability_ratios=[[A]]", "at least 2 items"),
        ("report.catchability_ratios=[[A, B, A]]", "at most 2 items"),
        ("totals.all=[A]", "taken by the total over everything"),
        ("totals.a=[A]", "taken by fishery_groups.A"),
        ("totals.T=[A, A]", "listed twice"),
        ("totals.T=[C]", "'C' is not a fishery group"),
        ("priors={catchability: 1, log_catchability: 0}", "sets catchability already"),
        ("priors.live_release_survival=null", "may be caught alive"),
        ("predict.mortality_constraint=impose", "adult_survival"),
        ("fishery_groups.A.shares_catchability_with=A", "no catchability of its own"),
        ("fishery_groups.A={shares_catchability_with: B, effort_unit: km}", "another unit"),
    ],
)
def test_messages(refused, override, message):
    assert message in "\n".join(map(str, refused("fishery_groups: {A: , B: }", override)))


def test_survival_is_not_needed_where_every_capture_is_dead(load):
    config = load("", "priors={p_live: 0, live_release_survival: null}")
    assert config.priors.live_release_survival is None


KEYS = [key.replace("NAME", "seal") for key, *_ in keys_of(SefraConfig)]
VALUES = ["null", "{}", "[]", "[[]]", "[null]", "{a: b}", "{a: [{}]}", "''", "-1", "1e999", "x"]


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(KEYS), st.sampled_from([*VALUES, '"\\0"', '"\\ud800"']))
def test_any_value_is_taken_or_refused(load, key, value):
    with contextlib.suppress(InputError):
        assert load("", f"{key}={value}").method == "sefra"
