"""The answer is no surer than the records. The data are simulated, with limits known by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.methods.sefra.record_limits import _with_shared
from tests.monte_carlo import row
from tests.reporting.recoveries import without_figures
from tests.support import Project, check_named

CONFIG = """\
method: sefra
simulated: true
inputs: {effort: {path: effort.csv, unit: events}}
species: {dolphin: {population: "lognormal(9.2, 0.1)", rmax: "normal(0.05, 0.005)"}}
priors: {p_live: 0}
risk: {phi: 0.2}
sampler: {chains: 2, warmup: 200, draws: 500}
"""
PST = 0.5 * 0.2 * 0.05 * np.exp(9.2)
DOUBT = "cannot rule out a risk above 1"
# Each group's effort and observed effort in a year, and its captures in all ten years.
TRAWL = {"TRAWL": (2000, 400, 20)}
UNSEEN = TRAWL | {"SETNET": (5000, 10, 0)}


def most(captures):
    return stats.chi2.ppf(0.975, 2 * captures + 2) / 2


def effort_of(groups):
    rows = [
        (2015 + year, name, effort, observed, captures // 10 + (year < captures % 10))
        for name, (effort, observed, captures) in groups.items()
        for year in range(10)
    ]
    columns = ["fishing_year", "fishery_group", "effort", "observed_effort", "dead_captures"]
    return pd.DataFrame(rows, columns=columns)


def assess(folder, effort, settings=None, stage="risk"):
    effort = effort_of(effort) if isinstance(effort, dict) else effort
    project = Project(folder, CONFIG, {"effort.csv": effort})
    project.set(settings or {})
    with pytest.MonkeyPatch.context() as patch:
        without_figures(patch)
        result = project.run(stage)
    return project, result, " ".join(result.answers[0].sentences)


def limit(project, group, unit="ALL"):
    return row(project.table("risk/record_limits"), fishery_group=group, population_unit=unit)


def page_of(project):
    return (project.run_dir / "report" / "index.html").read_text(encoding="utf-8")


def test_no_captures_on_next_to_no_coverage(tmp_path):
    project, result, words = assess(tmp_path, UNSEEN, stage="report")
    assert "below" not in words
    for text in (words, page_of(project), result.model_dump_json()):
        assert DOUBT in text
        assert "SETNET could alone" in text
    assert limit(project, "SETNET")["deaths_limit"] == pytest.approx(184.4, rel=0.005)
    assert limit(project, "ALL")["risk_limit"] == pytest.approx((184.4 + 10) / PST, rel=0.03)
    assert check_named(result, "few_records").status == "warn"
    assert all(values["few_records"] for values in result.answers[0].values)
    other, *_ = assess(tmp_path / "seen", TRAWL | {"SETNET": (5000, 1000, 0)})
    compared = sefra_cli.compare([project.run_dir, other.run_dir]).results.rows
    assert ["few records" in " ".join(cells) for cells in compared] == [True, False]


def test_no_captures_on_enough_coverage_is_an_answer(tmp_path):
    _, result, words = assess(tmp_path, TRAWL | {"SETNET": (5000, 100, 0)})
    assert "That is below" in words
    assert DOUBT not in words
    assert "few_records" not in {check.name for check in result.checks}


@pytest.mark.slow
@pytest.mark.parametrize(("captures", "effort"), [(2, 700), (12, 500)])
def test_a_prior_cannot_hide_what_the_records_allow(tmp_path, captures, effort):
    groups = {"TRAWL": {}, "SETNET": {"log_catchability": "normal(-16, 0.1)"}}
    fishery = TRAWL | {"SETNET": (effort, 10, captures)}
    project, _, words = assess(tmp_path, fishery, {"fishery_groups": groups})
    assert DOUBT in words
    by_hand = most(captures) * effort / 100
    assert limit(project, "SETNET")["deaths_limit"] == pytest.approx(by_hand, rel=0.005)


@pytest.mark.slow
def test_a_small_fishery_adds_nothing_to_an_interval_that_already_passes_1(tmp_path):
    project, _, words = assess(tmp_path, {"TRAWL": (2000, 100, 22), "SETNET": (300, 20, 1)})
    assert limit(project, "ALL")["risk_limit"] > 1
    assert DOUBT not in words


@pytest.mark.slow
def test_many_captures_in_clusters_are_left_to_the_interval(tmp_path):
    effort = effort_of({"LINE": (80, 10, 0)})
    effort["dead_captures"] = [0, 0, 0, 0, 12, 0, 0, 0, 0, 0]
    effort.loc[[1, 7], "dead_captures"] = 9
    _, _, words = assess(tmp_path, effort, {"model.captures": "negative_binomial"})
    assert "probably below" in words


def test_groups_that_pass_1_only_together(tmp_path):
    project, _, words = assess(tmp_path, TRAWL | dict.fromkeys("ABC", (500, 10, 1)))
    assert "could together" in words
    assert limit(project, "A")["deaths_limit"] + 10 < PST
    assert limit(project, "ALL")["deaths_limit"] == pytest.approx(5 * most(3) + 10, rel=0.02)


@pytest.mark.slow
def test_shared_catchability_shares_the_records_with_a_note(tmp_path):
    groups = {"TRAWL": {}, "SETNET": {"shares_catchability_with": "TRAWL"}}
    _, result, words = assess(tmp_path, UNSEEN, {"fishery_groups": groups})
    assert DOUBT not in words
    assert "SETNET" in check_named(result, "borrowed_records").finding


@pytest.mark.slow
def test_two_thin_groups_with_one_catchability_have_one_limit(tmp_path):
    groups = {"TRAWL": {}, "SETNET": {}, "POT": {"shares_catchability_with": "SETNET"}}
    project, _, words = assess(tmp_path, UNSEEN | {"POT": (900, 0, 0)}, {"fishery_groups": groups})
    assert DOUBT in words
    deaths = limit(project, "POT + SETNET")["deaths_limit"]
    assert deaths == pytest.approx(most(0) * 59, rel=0.005)


@pytest.mark.slow
def test_pooling_is_no_record(tmp_path):
    fishery = UNSEEN | {"POT": (20, 0, 0), "LINE": (2000, 400, 10)}
    settings = {"model.catchability": "pooled", "priors.fishery_sd": "normal(0, 0.2) T[0, ]"}
    settings |= {"priors.interaction_sd": "normal(0, 0.2) T[0, ]", "planning": {}}
    project, result, words = assess(tmp_path, fishery, settings, "report")
    assert "no record limits its deaths" in words
    assert "no limit" in page_of(project)
    assert limit(project, "SETNET")["deaths_limit"] == pytest.approx(184.4, rel=0.005)
    assert "cannot rule out" in result.answers[-1].sentences[0]
    assert "Infinity" not in result.model_dump_json()


@pytest.mark.slow
def test_clusters_cryptic_deaths_and_known_captures_move_the_limit(tmp_path):
    settings = {"model.captures": "negative_binomial", "priors.overdispersion": 4}
    settings |= {"priors.p_observable": 0.5, "predict.observed_captures": "known"}
    project, *_ = assess(tmp_path, TRAWL | {"SETNET": (100, 60, 0)}, settings)
    per_event = np.log(40) * 4 / np.log(5) / 600  # no cluster is seen with probability 1 in 40
    deaths = limit(project, "SETNET")["deaths_limit"]
    assert deaths == pytest.approx(per_event * (40 + 100), rel=0.005)


@pytest.mark.slow
def test_a_unit_is_named_when_the_species_is_safe(tmp_path):
    units = {"north": {"population": 500}, "south": {"population": 50_000}}
    effort = effort_of(TRAWL | {"SETNET": (1000, 10, 0)})
    is_net = effort["fishery_group"] == "SETNET"
    parts = [
        effort.assign(species="dolphin/north", dead_captures=0, overlap=effort["effort"] * is_net),
        effort.assign(species="dolphin/south", overlap=effort["effort"] * ~is_net),
    ]
    settings = {"species.dolphin.units": units, "species.dolphin.population": None}
    project, _, words = assess(tmp_path, pd.concat(parts), settings, "report")
    assert "That is below" in words
    assert f"units (north), the records {DOUBT}" in words
    risk = limit(project, "SETNET", "dolphin/north")["risk_limit"]
    assert risk == pytest.approx(10 * most(0) / 2.5, rel=0.02)


@pytest.mark.slow
def test_the_ranking_of_many_species_marks_those_in_doubt(tmp_path):
    sizes = dict(zip("abcde", [1e4, 2e4, 1e5, 1e6, 1e7], strict=True))
    species = {name: {"population": size, "rmax": 0.05} for name, size in sizes.items()}
    effort = pd.concat(effort_of(UNSEEN).assign(species=name) for name in sizes)
    project, result, words = assess(tmp_path, effort, {"species": species}, "report")
    assert f"{DOUBT} for 2 species" in words
    assert [cells[0] for cells in result.answers[0].rows if "few records" in cells[3]] == ["A", "B"]
    assert page_of(project).count("SETNET could alone") == 2


def test_unidentified_captures_raise_the_limit():
    table = pd.DataFrame({"captures": [0, 40, 0, 0], "excess_variance": 0.0}, list("abcd"))
    # Ten could be a or b. Three could be c or d. Two are of two units, both with b's catchability.
    shared = pd.DataFrame({"capture": [0, 0, 1, 1, 2, 2], "source": list("abcdbb")})
    shared = shared.assign(live_captures=0, dead_captures=[10, 10, 3, 3, 2, 2])
    limits = _with_shared(table, shared)["most_captures"]
    assert list(limits) == pytest.approx([most(0) * 52 / 42, most(52), most(3), most(3)])
