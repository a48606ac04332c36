"""Sums over several runs, and the deaths of chicks by cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.methods.population.equations import sum_by_rank
from tests.methods.population.colony import project_of, refused
from tests.methods.population.test_results import FIXED, RISK, eigenvalue
from tests.monte_carlo import Z, row
from tests.recording.cells import of_published, of_summary
from tests.support import ROOT, Project, refusal_of

DATA = ROOT / "sample_data" / "hoiho"
NOW = {"quantity": "population", "stage": "adult", "region": "ALL", "period": "2002"}


def birds(folder, label, settings=None, first_year=2000, **rates):
    """Every rate is fixed, so only the first numbers are estimated."""
    fixed = {
        name: {"prior": each, "year_effects": "none"} for name, each in (FIXED | rates).items()
    }
    model = {"life_cycle": {"immature_ages": 3}, "rates": fixed}
    counts = pd.DataFrame({"fishing_year": range(first_year, 2003), "nests": 1000})
    common = {"label": label, "model": model, "projection.years": 30, "sampler.draws": 500}
    return project_of(folder, common | (settings or {}), counts=counts)


@pytest.fixture(scope="module")
def females(tmp_path_factory):
    source = {"path": str(DATA / "necropsy_by_age_inferred.csv"), "columns": {"count": "birds"}}
    settings = {"inputs.chick_necropsies": source | {"where": {"sex": "female", "age": "chick"}}}
    project = birds(tmp_path_factory.mktemp("sexes") / "birds", "females", settings)
    project.run("risk")
    return project


def total_with(females, **more):
    return {"risk.total": {"label": "birds", "add": [{"run": str(females.run_dir)}], **more}}


def width(summary):
    return summary["q97_5"] - summary["q2_5"]


def test_the_deaths_of_chicks_are_split_as_in_the_published_table(record, females):
    published = pd.read_csv(DATA / "published_parameters.csv")
    for _, rows in published.query("sex == 'female' and age == 'chick'").iterrows():
        ours = row(females.table("predict/chick_cause_shares"), cause=rows["cause"])
        if rows["cause"] == "malnutrition":
            what = "The share of malnutrition in deaths of female chicks (`population` method)"
            record("hoiho", what, of_summary(ours, ".3f"), of_published(rows, ".3f"))
        error = width(ours) / 3.9 * np.sqrt(1 / 1000 + 1 / rows["effective_n"])
        assert abs(ours["q50"] - rows["q50"]) <= Z * 1.25 * error + 0.0005
        assert abs(ours["q97_5"] - rows["q97.5"]) <= Z * 3.5 * error + 0.0005
    by_cause = females.table("predict/chick_causes").query("region == 'ALL' and period == '2002'")
    breeders = row(females.table("predict/summary"), **NOW | {"stage": "breeder"})["mean"]
    assert len(by_cause) == 5
    assert by_cause["mean"].sum() == pytest.approx(breeders * 0.5 * (0.8 + 0.8 * 0.8) * 0.3)


@pytest.mark.parametrize(
    ("necropsies", "code", "words"),
    [
        ("cause\nunknown\n", "bad_row", "not a cause"),
        ("cause,count\nstoat,0\n", "missing_data", "no necropsy"),
    ],
)
def test_necropsies_that_say_nothing_are_refused(tmp_path, necropsies, code, words):
    counts = "fishing_year,nests\n2000,9\n2001,9\n2002,9\n"
    assert words in refused(project_of(tmp_path, counts=counts, chick_necropsies=necropsies), code)


def test_necropsies_need_numbers_of_chicks(tmp_path):
    fledging = "fishing_year,hatched,fledged\n2000,9,5\n2001,9,5\n2002,9,5\n"
    project = project_of(tmp_path, fledging=fledging, chick_necropsies="cause\nstoat\n")
    assert "no numbers of chicks" in refused(project, "missing_data")


def test_sums_by_rank_have_the_summed_spread_of_normals():
    first, second = np.random.default_rng(1).normal(size=(2, 4000, 2)) * [[[1, 0]], [[2, 2]]]
    summed = sum_by_rank(first, second)
    assert stats.kstest(summed[:, 0], "norm", (0, 3)).pvalue > 0.01
    assert (summed[:, 1] == second[:, 1]).all()


def test_the_total_is_the_sum_of_two_sexes_with_their_own_rates(females, tmp_path):
    settings = total_with(females) | {"sampler.draws": 1000, "seed": 2}
    males = birds(tmp_path, "males", settings, first_year=1999, adult_survival=0.8)
    result = males.run("risk")
    assert result.answers[-1].subject == "All birds together"
    now = [row(sex.table("predict/summary"), **NOW) for sex in (females, males)]
    total = males.table("risk/total_summary")
    assert total["period"].min() == "2000"
    for column in ("mean", "q2_5", "q97_5"):
        assert row(total, **NOW)[column] == pytest.approx(sum(sex[column] for sex in now), rel=2e-3)
    for mortality, share in [("chick", 0), ("adult", 0.5)]:
        case = {"mortality": mortality, "share_removed": share, "region": "ALL", "period": "2032"}
        parts = [row(sex.table("risk/alleviation"), **case)["mean"] for sex in (females, males)]
        found = row(males.table("risk/total_alleviation"), **case)["mean"]
        assert found == pytest.approx(sum(parts), rel=1e-3)
    needed = [
        row(sex.table(f"risk/{name}"), region="ALL", mortality="adult")["q50"]
        for sex, name in [(males, "steady"), (males, "total_steady"), (females, "steady")]
    ]
    assert needed[0] > needed[1] > needed[2]

    males.run("risk", overrides={"risk.total.errors": "independent"})
    apart = row(males.table("risk/total_summary"), **NOW)
    assert width(apart) == pytest.approx(np.hypot(*map(width, now)), rel=0.12)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"label": "Females"}, "would count twice"),
        ({"model.life_cycle.sex_share": 0.6}, "add to 1.1"),
        ({"groom.years.max": "2001"}, "that run ends in 2002, and this one in 2001"),
    ],
)
def test_runs_that_do_not_add_up_are_refused(females, tmp_path, settings, words):
    males = birds(tmp_path, "males", total_with(females) | settings, first_year=1999)
    assert words in "\n".join(map(str, males.problems()))


@pytest.mark.slow
def test_other_regions_are_added_and_each_run_loses_its_own_fishing(females):
    folder = females.folder.parent
    south = birds(folder / "south", "females", {"regions": {"south": {}}})
    south.run("predict")
    effort = "fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures\n"
    fishing = {}
    for name, dead in {"birds": 50, "south": 100}.items():
        files = {
            "effort.csv": effort + f"2002,NET,1,1,0,{dead}\n",
            "necropsies.csv": "cause\nshark\n",
        }
        risk = Project(folder / f"{name}_risk", RISK.replace("/birds/", f"/{name}/"), files)
        risk.run("predict")
        fishing[name] = {"run": str(risk.run_dir)}
    south.set(total_with(females) | {"risk.without_fishing": fishing["south"]})
    assert "only some of the animals" in refusal_of(south)

    south.set(
        {"risk.total.add": [{"run": str(females.run_dir), "without_fishing": fishing["birds"]}]}
    )
    assert "other_numbers" not in {check.name for check in south.run("report").checks}
    unfished = south.table("risk/total_alleviation").query(
        "mortality == 'fishing' and share_removed == 1"
    )
    animals = row(females.table("predict/summary"), **NOW | {"stage": "ALL"})["mean"]
    animals -= row(females.table("predict/summary"), **NOW | {"stage": "fledgling"})["mean"]
    for region, dead in {"population": 50, "south": 100}.items():
        before, last = unfished[unfished["region"] == region]["mean"][-2:]
        assert last / before == pytest.approx(eigenvalue(adult=0.85 + dead / animals), abs=0.004)

    south.set(
        {
            "risk.total.add": [
                {
                    "run": str(females.run_dir),
                    "without_fishing": {**fishing["birds"], "species": "seal"},
                }
            ]
        }
    )
    assert "risk.total.add.0.without_fishing" in refusal_of(south)
