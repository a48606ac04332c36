"""Simulated cases in which the model would give nonsense without complaint."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.methods.sefra.fit.priors import _judge_sensitivity
from sefra_cli.methods.sefra.predict.checks import check_mortality
from tests.monte_carlo import assert_distribution, death_draws, row
from tests.support import EFFORT, check_named

HEADER = EFFORT.splitlines()[0] + "\n"
UNOBSERVED = EFFORT + "2016/17,POT,1000,0,0,0\n"
GROUPS = {"TRAWL": {}, "NET": {}}
N = 5000


def run_with(project, effort, settings=(), stage="fit"):
    project.write("effort.csv", effort)
    project.set({"species.seal.population": N} | dict(settings))
    return project.run(stage)


def annual(captures):
    return HEADER + "".join(f"{2001 + i},TRAWL,1000,500,0,{n}\n" for i, n in enumerate(captures))


def test_sound_data_pass_every_check(project):
    assert project.run().verdict == "pass"


@pytest.mark.parametrize(
    "effort",
    [
        UNOBSERVED,
        HEADER.replace("\n", ",overlap,observed_overlap\n")
        + "2015/16,TRAWL,100,50,0,3,10,5\n2016/17,POT,100,50,0,0,10,0\n",
    ],
    ids=["no observers", "observers where there are no animals"],
)
def test_no_observed_overlap_is_refused(project, effort):
    project.write("effort.csv", effort)
    assert len(project.problems()) == 1
    with pytest.raises(sefra_cli.InputError) as refusal:
        project.run()
    for words in ("POT", "Merge", "shares_catchability_with", "log_catchability"):
        assert words in str(refusal.value)
    assert not (project.run_dir / "fit" / "draws.parquet").exists()


# NET has 11 captures on 400 observed tows, and 900 tows in all.
NET_WITH_POT = stats.nbinom(1 + 11, (1 + N * 400) / (1 + N * (400 + 900 + 1000)))


@pytest.mark.parametrize(
    ("groups", "members", "exact"),
    [
        ({"NET": {"where": {"fishery_group": ["NET", "POT"]}}}, ["NET"], NET_WITH_POT),
        ({"POT": {"shares_catchability_with": "NET"}}, ["NET", "POT"], NET_WITH_POT),
        ({"POT": {"catchability": "gamma(4, 2e6)"}}, ["POT"], stats.nbinom(4, 2 / (2 + 5))),
    ],
    ids=["merge", "pool", "prior"],
)
def test_each_remedy_for_no_observed_overlap_works(project, groups, members, exact):
    settings = {
        "fishery_groups": GROUPS | groups,
        "priors": {"catchability": "exponential(1)", "live_release_survival": 0},
    }
    result = run_with(project, UNOBSERVED, settings, "predict")
    assert result.verdict != "fail"
    assert_distribution(death_draws(project.run_dir)[members].sum(axis=1), exact)
    assert ("POT" in check_named(result, "prior_sensitivity").finding) == (members == ["POT"])


def test_a_vague_prior_is_no_remedy(project):
    groups = GROUPS | {"POT": {"log_catchability": "normal(0, 10)"}}
    with pytest.raises(sefra_cli.InputError, match="POT"):
        run_with(project, UNOBSERVED, {"fishery_groups": groups}, "predict")


def test_no_captures_warn_and_few_are_named(project):
    result = run_with(project, EFFORT + "2016/17,POT,300,100,0,0\n2016/17,LINE,300,100,0,3\n")
    check = check_named(result, "prior_sensitivity")
    leaning, few = check.finding.split("These parameters rest on few captures")
    assert check.status == "warn"
    assert "POT (0 captures" in leaning
    assert "LINE (3 captures" in few
    assert "TRAWL" not in check.finding


def test_a_group_that_meets_no_animals_kills_none_whatever_its_prior(project):
    effort = HEADER.replace("\n", ",overlap,observed_overlap\n")
    effort += "2015/16,TRAWL,100,50,8,30,10,5\n2016/17,POT,100,50,0,0,0,0\n"
    groups = {"TRAWL": {}, "POT": {"log_catchability": "normal(0, 500)"}}
    result = run_with(project, effort, {"fishery_groups": groups}, "predict")
    assert not death_draws(project.run_dir)["POT"].any(axis=None)
    assert check_named(result, "prior_sensitivity").status == "pass"


# TRAWL's captures alone put its log catchability at -13.1, give or take 0.26.
@pytest.mark.parametrize(
    ("prior", "status"),
    [("normal(-14, 0.3)", "warn"), ("uniform(-30, -13.2)", "warn"), ("uniform(-30, 0)", "pass")],
)
def test_a_prior_that_holds_catchability_down_warns(project, prior, status):
    groups = GROUPS | {"TRAWL": {"log_catchability": prior}}
    check = check_named(run_with(project, EFFORT, {"fishery_groups": groups}), "prior_sensitivity")
    assert check.status == status
    assert ("TRAWL" in check.finding) == (status == "warn")


def test_drift_names_the_years(project):
    result = run_with(project, annual([5, 8, 40, 40, 40, 72, 75]))
    check = check_named(result, "captures_by_year")
    assert check.status == "fail"
    named = [year for year in range(2001, 2008) if str(year) in check.finding]
    assert named == [2001, 2002, 2006, 2007]
    assert "model.candidates" in check.remedy
    assert "too low" in check_named(result, "captures_trend").finding


def test_a_drift_too_gentle_to_scatter_is_found(project):
    result = run_with(project, annual(range(50, 30, -1)))
    assert check_named(result, "captures_by_year").status == "pass"
    assert check_named(result, "captures_trend").status == "warn"
    assert "too high" in check_named(result, "captures_trend").finding


def test_a_population_by_year_explains_a_drift(project):
    captures = [5, 8, 40, 40, 40, 72, 75]
    rows = "".join(f"{2001 + i},{1000 * n},0\n" for i, n in enumerate(captures))
    project.write("population.csv", "fishing_year,mean,sd\n" + rows)
    project.write("effort.csv", annual(captures))
    result = project.run("fit")
    for name in ("captures_by_year", "captures_trend", "captures_by_group_and_year"):
        assert check_named(result, name).status == "pass"


def test_groups_that_are_wrongly_pooled_are_named(project):
    effort = EFFORT + "2016/17,POT,300,100,60,0\n"
    groups = GROUPS | {"POT": {"shares_catchability_with": "NET"}}
    result = run_with(project, effort, {"fishery_groups": groups})
    for name in ("captures_by_group", "live_captures"):
        assert check_named(result, name).status == "warn"
        assert "POT (60 seen" in check_named(result, name).finding


def test_impossible_mortality_is_monitored_and_imposed(project):
    limit = 20  # an eighth of 160
    settings = {"species.seal.population": 160, "species.seal.adult_survival": 0.875}
    monitored = check_named(run_with(project, EFFORT, settings, "risk"), "mortality")
    before = death_draws(project.run_dir)
    over = (before.T.groupby("fishing_year").sum() > limit).any()
    assert monitored.status == "warn"
    assert monitored.value == pytest.approx(over.mean())

    project.set({"predict.mortality_constraint": "impose", "species.seal.rmax": 0.1})
    assert f"{(~over).sum():,} draws" in check_named(project.run(), "mortality").finding
    assert death_draws(project.run_dir).equals(before[~over])
    risk = row(
        project.table("risk/summary"), quantity="risk", fishery_group="NET", period="2016/17"
    )
    assert risk["mean"] == pytest.approx(before[~over]["NET", "2016/17"].mean() / 0.8)


@pytest.mark.parametrize(
    ("n_over", "deaths", "impose", "status", "kept"),
    [
        (0, 0, False, "pass", 1000),
        (20, 26, False, "warn", 1000),
        (500, 26, False, "fail", 1000),
        (30, 101, False, "fail", 1000),
        (5, 26, True, "note", 995),
        (20, 26, True, "warn", 980),
        (550, 26, True, "fail", 450),
        (700, 26, True, "fail", 1000),
    ],
)
def test_the_verdict_on_mortality(n_over, deaths, impose, status, kept):
    table = np.full((1000, 2), 25)  # at the limit, which is allowed
    table[:n_over, 1] = deaths
    keep, check = check_mortality(
        table, np.full((1000, 2), 100), np.full(1000, 0.75), ["2001", "2002"], impose
    )
    assert (check.status, keep.sum()) == (status, kept)
    assert ("2002" in check.finding, "2001" in check.finding) == (n_over > 0, False)


def test_sharing_is_advised_only_for_a_group_whose_effort_unit_another_has():
    strata = pd.DataFrame({"fishery_group": ["A", "B", "C"], "effort_unit": ["km", "km", "hours"]})
    table = pd.DataFrame({"parameter": ["catchability"], "applies_to": None, "captures": 0})
    for group, is_advised in {"B": True, "C": False}.items():
        leaning = table.assign(fishery_group=group, sensitivity=0.3)
        remedy = _judge_sensitivity(leaning, np.array([False]), strata).remedy
        assert ("shares_catchability_with" in remedy) == is_advised
