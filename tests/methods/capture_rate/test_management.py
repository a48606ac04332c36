"""Limits such as PBR, and recovery, from captures."""

import pytest
from scipy import stats

from tests.methods.capture_rate.test_several_species import several
from tests.methods.capture_rate.trawl import project_of
from tests.monte_carlo import assert_mean, row
from tests.support import check_named, refusal_of

EFFORT = """\
fishing_year,effort,observed_effort,captures
2015,1000,400,9
2016,2000,500,14
"""
PORPOISE = {"population": {"estimate": 3760, "cv": 0.561}, "rmax": 0.058}


def test_the_published_pbr_beside_a_mortality_limit(tmp_path):
    risk = {"pbr": {"recovery_factor": 0.5}, "mortality_limit": {"2015": 40}}
    settings = {"priors.base_rate": "gamma(2, 100)", "species.seal": PORPOISE, "risk": risk}
    project = project_of(tmp_path, EFFORT, settings)
    assert "In 2015 to 2016," in project.run().answers[-1].sentences[0]
    summary = project.table("risk/summary")
    assert round(row(summary, quantity="pbr", period="current")["q50"]) == 35
    assert list(summary.query("quantity == 'deaths'")["period"]) == ["2015", "2016", "current"]
    assert list(summary.query("quantity == 'risk'")["period"]) == ["2015"]
    # Over 35.1 a year is over 70 in both years, of which observers saw 23.
    is_over = project.table("predict/draws").groupby("draw")["captures"].sum() > 70
    assert_mean(is_over, stats.nbinom(25, 1000 / 3100).sf(70 - 23))
    for table in (summary.query("period == 'current'"), project.table("risk/limits")):
        assert row(table, quantity="pbr_ratio")["p_exceeds_1"] == is_over.mean()


def test_recovery_ends_at_the_equilibrium(tmp_path):
    seal = {"population": 2000, "rmax": 0.1, "depletion": "uniform(0.2, 0.9)"}
    risk = {"current_years": 1, "recovery": {"years": 1000, "shape": 2}}
    settings = {"priors.base_rate": "gamma(2, 100)", "species.seal": seal, "risk": risk}
    project = project_of(tmp_path, EFFORT, settings)
    project.run()
    rate = project.table("fit/draws")["base_rate"]  # 2,000 tows meet 2,000 animals
    ends = (1 - rate / 0.1) ** 0.5
    end = row(project.table("risk/recovery"), scenario="current", year=1000)
    assert [end["mean"], end["p_at_goal"]] == pytest.approx([ends.mean(), (ends >= 0.8).mean()])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk.modified_pbr": {}}, "species.seal.population: a limit"),
        ({"risk.modified_pbr": {}, "species.seal.population": 100}, "species.seal.rmax: a PBR"),
        ({"species.seal.depletion": 0.5}, "species.seal.population: a limit"),
    ],
)
def test_missing_keys(tmp_path, settings, words):
    assert words in refusal_of(project_of(tmp_path, EFFORT, settings))


@pytest.mark.slow
def test_several_species_leave_none_out_in_silence(tmp_path):
    settings = {"risk.share_of_abundance": 0.01, "species.turtle.population": 500}
    of_petrel = {"population": 1500, "rmax": 0.1, "depletion": 0.5}
    settings |= {f"species.petrel.{key}": value for key, value in of_petrel.items()}
    project, _ = several(tmp_path, settings)
    result = project.run("report", jobs=1)
    answers = {answer.subject: answer for answer in result.answers}
    words = " ".join(answers["Limits on deaths"].sentences)
    assert "which is 15.0 petrels a year" in words
    assert "For Buller's albatross and whale, no population is given" in words
    assert "For turtles, there is no model" in words
    assert check_named(result, "unassessed_population").status == "warn"
    assert "current" not in [cells[1] for cells in answers["The mortality limits"].rows]
    assert set(project.table("risk/recovery")["species"]) == {"petrel"}
