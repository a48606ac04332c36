"""Limits such as PBR, and recovery, in whole runs."""

import pandas as pd
import pytest

from tests.grooming.fleet import Fleet, events
from tests.monte_carlo import row
from tests.support import EFFORT, Project, check_named, refusal_of

NOW = {"fishery_group": "ALL", "period": "current"}
PORPOISE = {"population": {"estimate": 3760, "cv": 0.561}, "rmax": 0.058, "depletion": 0.4}
SMALL = {"chains": 2, "warmup": 200, "draws": 300}


def answer_on(result, subject):
    (answer,) = [answer for answer in result.answers if answer.subject == subject]
    return answer


@pytest.fixture(scope="module")
def porpoise(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("porpoise"))
    risk = {"pbr": {"recovery_factor": 0.5}, "current_years": 2, "recovery": {"years": 1000}}
    scenarios = {"half": {"scale": {"ALL": 0.5}}, "none": {"scale": {"ALL": 0}}}
    project.set({"species.seal": PORPOISE, "risk": risk, "scenarios": scenarios, "sampler": SMALL})
    project.result = project.run()
    return project


def test_the_published_pbr_and_the_chance_of_exceeding_it(porpoise):
    summary, draws = porpoise.table("risk/summary"), porpoise.table("predict/draws")
    pbr = row(summary, quantity="pbr", **NOW)
    assert round(pbr["q2_5"]) == round(pbr["q97_5"]) == 35
    deaths = draws.query("fishing_year != '2014/15'").groupby("draw")["deaths"].sum() / 2
    for name, limit in (("pbr_ratio", pbr["q50"]), ("tenth_of_pbr_ratio", pbr["q50"] / 10)):
        for ratio in (
            row(summary, quantity=name, **NOW),
            row(porpoise.table("risk/limits"), quantity=name, scenario="current"),
        ):
            assert ratio["p_exceeds_1"] == (deaths > limit).mean()
            assert ratio["mean"] == pytest.approx(deaths.mean() / limit)


def test_with_no_phi_the_limits_come_first(porpoise):
    assert set(porpoise.table("risk/summary")["phi"].dropna()) == {0.5}
    assert porpoise.result.answers[0].subject == "Limits on deaths"
    assert "PBR, which is 35.1 seal a year" in porpoise.result.answers[0].sentences[0]
    assert check_named(porpoise.result, "phi_is_recovery_factor").status == "note"


def test_each_scenario_has_the_deaths_of_its_own_table(porpoise):
    limits, scenarios = porpoise.table("risk/limits"), porpoise.table("risk/scenarios")
    pbr = row(limits, quantity="pbr")["q50"]
    for name in ("half", "none"):
        deaths = row(scenarios, scenario=name, quantity="deaths")["mean"]
        assert row(limits, scenario=name, quantity="pbr_ratio")["mean"] == pytest.approx(
            deaths / pbr
        )


def test_recovery_ends_at_the_population_outcome(porpoise):
    ends = porpoise.table("risk/recovery").query("year == 1000").set_index("scenario")
    outcome = row(porpoise.table("risk/summary"), quantity="population_outcome", **NOW)
    loss = 1 - outcome["q50"]
    assert (1 - ends["q50"]).to_dict() == pytest.approx(
        {"current": loss, "half": loss / 2, "none": 0, "no_deaths": 0}, abs=1e-6
    )


def test_units_with_expected_deaths(tmp_path):
    effort = events(40, observed=[1, 0] * 20, dead_captures=[1, 0, 0, 0] * 10)
    captures = {"event_id": effort["event_id"][effort["dead_captures"] == 1], "species": "seal"}
    fleet = Fleet(tmp_path).give(effort, captures=captures)
    units = {
        "east": {"population": 3000, "rmax": 0.1, "depletion": 0.75},
        "west": {"population": 1000, "rmax": 0.06, "depletion": 0.25},
    }
    risk = {"deaths": "expected", "modified_pbr": {}, "recovery": {"years": 1000}}
    fleet.set({f"risk.{key}": value for key, value in risk.items()})
    fleet.set({"species.seal": {"units": units}, "sampler": SMALL, "risk.phi": 0.1})
    fleet.set({"scenarios": {"same": {"scale": {"ALL": 1}}}})
    fleet.run()
    limits, paths = fleet.table("risk/limits"), fleet.table("risk/recovery")
    summary = pd.concat(
        [fleet.table("risk/summary").assign(population_unit="ALL"), fleet.table("risk/units")]
    )
    for unit, limit, start in (("ALL", 18, 0.5), ("seal/east", 15, 0.75), ("seal/west", 3, 0.25)):
        of_unit = {"population_unit": unit}
        assert row(limits, quantity="modified_pbr", **of_unit)["q50"] == pytest.approx(limit)
        # With a known population, and phi = F, the PST is the PBR.
        risk = row(summary, quantity="risk", **NOW, **of_unit)["q50"]
        outcome = row(summary, quantity="population_outcome", **NOW, **of_unit)["q50"]
        ratio = {"quantity": "modified_pbr_ratio", **of_unit}
        assert row(summary, **ratio, **NOW)["q50"] == pytest.approx(risk)
        for scenario in ("current", "same"):
            assert row(limits, scenario=scenario, **ratio)["q50"] == pytest.approx(risk)
            path = paths.query("scenario == @scenario and population_unit == @unit")["q50"]
            assert [path.iloc[0], path.iloc[-1]] == pytest.approx([start, outcome])


def test_few_records_are_judged_against_each_limit(project):
    header = EFFORT.splitlines()[0]
    project.write("effort.csv", f"{header}\n2015/16,NET,5000,50,0,0\n2016/17,NET,5000,50,0,0\n")
    # The records allow about 180 deaths a year: under the PST and the share, and over the PBR.
    seal = {"population": 10000, "rmax": 0.1}
    limits = {"risk.pbr.recovery_factor": 0.1, "risk.share_of_abundance": 0.1, "risk.phi": 1}
    project.set({"species.seal": seal, "sampler": SMALL, **limits})
    answer = answer_on(project.run(), "Limits on deaths")
    marked = project.table("risk/limits").query("few_records == 1")["quantity"]
    assert list(marked) == ["pbr_ratio", "tenth_of_pbr_ratio"]
    assert "too few to rule out" in answer.sentences[1]
    assert not (project.run_dir / "risk" / "recovery.parquet").exists()

    scenarios = {"double": {"scale": {"ALL": 2}}, "none": {"scale": {"ALL": 0}}}
    project.set({"scenarios": scenarios, "species.seal.depletion": 0.5})
    result = project.run()
    marked = project.table("risk/limits").query("few_records == 1 and quantity == 'pbr_ratio'")
    assert list(marked["scenario"]) == ["current", "double"]
    assert "few_records" not in [check.name for check in result.checks]
    assert "the observer records are few" in answer_on(result, "Recovery").sentences[2]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"species.seal.population": {"estimate": 100}}, "population.cv: this key is required"),
        ({"species.seal.population": {"estimate": 100, "cv": 56}}, "write 0.25 for 25%"),
        ({"risk": {"pbr": {"recovery_factor": 5}}}, "risk.pbr.recovery_factor: '5'"),
        ({"risk": {"share_of_abundance": 0.01}}, "set `phi` to 2 ×"),
        ({"risk.modified_pbr.by_species": {"seel": 0.2}}, "Did you mean 'seal'?"),
        ({"species.seal.depletion": 40}, "above 0 and at most 1"),
        ({"species.seal.depletion": 0.4, "scenarios.no_deaths": {}}, "has this name"),
    ],
)
def test_bad_keys(project, settings, words):
    project.set(settings)
    assert words in refusal_of(project)


@pytest.mark.slow
def test_many_species_and_candidate_models_in_the_report(project):
    names = ["a", "b", "c", "d", "e"]
    effort = pd.read_csv(project.folder / "effort.csv")
    project.write("effort.csv", pd.concat(effort.assign(species=name) for name in names))
    species = {name: {"population": 2000 * size, "rmax": 0.1} for size, name in enumerate(names, 1)}
    species["b"]["depletion"] = species["c"]["depletion"] = "beta(5, 5)"
    pbr = {"recovery_factor": 0.5, "by_species": {"e": 0.01}}
    candidates = [{"captures": "poisson"}, {"captures": "negative_binomial"}]
    project.set({"species": species, "risk.pbr": pbr, "model.candidates": candidates})
    project.set({"sampler": SMALL, "scenarios": {"half": {"scale": {"ALL": 0.5}}}})
    result = project.run("report")
    answer = answer_on(result, "Limits on deaths")
    assert [cells[0] for cells in answer.rows] == ["E", "A", "B", "C", "D"]
    assert "above PBR for 1 of 5 species: e." in answer.sentences[0]
    assert "There is no projection for a, d and e." in answer_on(result, "Recovery").sentences
    by_model = project.table("risk/candidates").query("species == 'a'")
    means = by_model.pivot(index="candidate", columns="quantity", values="mean")
    assert means["pbr_ratio"].tolist() == pytest.approx((means["deaths"] / 50).tolist())
    page = (project.run_dir / "report" / "index.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("each limit, under each model", "B: half"))
