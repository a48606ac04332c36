"""The hoiho example: published priors and necropsies, with a simulated fishery."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from tests.monte_carlo import Z, count_limits, row, standard_error
from tests.recording.cells import how_many, of_published, of_summary
from tests.support import ROOT, check_named
from tools.simulate import hoiho as simulation

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("hoiho")]

CONFIG, DATA = ROOT / "configs" / "hoiho.yaml", ROOT / "sample_data" / "hoiho"
PUBLISHED = pd.read_csv(DATA / "published_parameters.csv")
NECROPSIES = DATA / "necropsy_by_age_inferred.csv"
UNIT_OF_AGE = {"juvenile": "juveniles", "adult": "catlins_breeders"}
QUANTILES = {"q2_5": 0.025, "q50": 0.5, "q97_5": 0.975}


@pytest.fixture(scope="module")
def hoiho(tmp_path_factory):
    return sefra_cli.run(CONFIG, run_dir=tmp_path_factory.mktemp("hoiho"))


def assert_quantiles(summary, exact, n):
    for column, level in QUANTILES.items():
        assert abs(exact.cdf(summary[column]) - level) <= Z * np.sqrt(level * (1 - level) / n)


def deaths(run_dir):
    long = sefra_cli.read_table(run_dir, "predict/draws").astype({"fishery_group": str})
    return long.groupby(["draw", "fishery_group"])["deaths"].sum().unstack()


def test_the_causes_have_their_dirichlet_shares(hoiho):
    shares = sefra_cli.read_table(hoiho.run_dir, "predict/cause_shares")
    n = len(sefra_cli.read_table(hoiho.run_dir, "fit/draws"))
    necropsies = pd.read_csv(NECROPSIES).query("age != 'chick'")
    for (sex, age), counts in necropsies.groupby(["sex", "age"]):
        for cause, birds in zip(counts["cause"], counts["birds"], strict=True):
            exact = stats.beta(birds + 1, counts["birds"].sum() + 5 - birds - 1)
            found = row(shares, population_unit=f"{sex}/{UNIT_OF_AGE[age]}", cause=cause)
            assert abs(found["mean"] - exact.mean()) <= Z * exact.std() / np.sqrt(n)
            assert_quantiles(found, exact, n)


def test_the_causes_are_as_published_for_each_sex_and_age(record, hoiho):
    """The ages were inferred from the published means, so only the quantiles are a test."""
    by_sex = pd.read_csv(NECROPSIES).groupby(["sex", "cause"])["birds"].sum()
    printed = pd.read_csv(DATA / "necropsy.csv").set_index(["sex", "cause"])["birds"]
    assert by_sex.to_dict() == printed.to_dict()
    shares = sefra_cli.read_table(hoiho.run_dir, "predict/cause_shares")
    n = len(sefra_cli.read_table(hoiho.run_dir, "fit/draws"))
    rows = PUBLISHED.query("parameter == 'p_cause' and age != 'chick'")
    assert len(rows) == 20
    for _, published in rows.iterrows():
        unit = f"{published['sex']}/{UNIT_OF_AGE[published['age']]}"
        ours = row(shares, population_unit=unit, cause=published["cause"])
        error = (ours["q97_5"] - ours["q2_5"]) / 3.9 * np.sqrt(1 / published["effective_n"] + 1 / n)
        if published["sex"] == "female" and published["cause"] in ("malnutrition", "predation"):
            what = (
                f"The share of {published['cause']} in other deaths of {published['age']} females"
            )
            record("hoiho", what, of_summary(ours, ".3f"), of_published(published, ".3f"))
        # The multiples are those of the test of `p_observable`, below.
        for column, multiple in {"q2.5": 3.5, "q50": 1.25, "q97.5": 3.5}.items():
            gap = abs(ours[column.replace(".", "_")] - published[column])
            assert gap <= Z * multiple * error + 0.0005


def test_the_causes_add_up_to_all_deaths(hoiho):
    causes = sefra_cli.read_table(hoiho.run_dir, "predict/causes")
    draws = pd.read_csv(DATA / "simulated_population.csv.gz")
    unit, year = "female/otago_peninsula_breeders", "2010/11"
    animals = draws.query(f"species == {unit!r} and fishing_year == {year!r}")["population"].mean()
    found = causes.query(f"population_unit == {unit!r} and period == {year!r}")["mean"].sum()
    assert found == pytest.approx(0.2 * animals, rel=0.02)


def test_p_observable_and_rmax_are_as_published(record, hoiho):
    """The published figures have Monte Carlo error too, and three decimals."""
    fitted = sefra_cli.read_table(hoiho.run_dir, "fit/parameters")
    for _, published in PUBLISHED.query("parameter == 'p_observable'").iterrows():
        ours = row(fitted, parameter="p_observable", fishery_group=published["method"].upper())
        if published["sex"] == "female":
            what = f"`p_observable`, {published['method'].replace('_', ' ')}s"
            record("hoiho", what, of_summary(ours, ".3f"), of_published(published, ".3f"))
        sd = (ours["q97_5"] - ours["q2_5"]) / 3.9
        error = sd * np.sqrt(1 / published["effective_n"] + 1 / ours["ess_bulk"])
        assert abs(ours["mean"] - published["mean"]) <= Z * error + 0.0005
        assert abs(ours["q50"] - published["q50"]) <= Z * 1.25 * error + 0.0005
        # A 2.5% quantile of a normal has 2.7 times the mean's error, and a skewed tail more.
        assert abs(ours["q2_5"] - published["q2.5"]) <= Z * 3.5 * error + 0.0005
        assert abs(ours["q97_5"] - published["q97.5"]) <= Z * 2.7 * error + 0.0005
    rmax = sefra_cli.read_table(hoiho.run_dir, "risk/rmax")
    (published,) = PUBLISHED.query("parameter == 'rmax'")["q50"].unique()
    theirs = row(PUBLISHED, parameter="rmax", sex="female")
    record("hoiho", "rmax", of_summary(rmax.iloc[0], ".3f"), of_published(theirs, ".3f"))
    error_of_median = 1.25 * 0.02 / np.sqrt(len(sefra_cli.read_table(hoiho.run_dir, "fit/draws")))
    assert rmax["q50"].to_numpy() == pytest.approx(published, abs=0.0005 + Z * error_of_median)


def test_without_cryptic_deaths_only_the_observable_share_dies(record, hoiho):
    draws = sefra_cli.read_table(hoiho.run_dir, "fit/draws")
    fitted = sefra_cli.read_table(hoiho.run_dir, "fit/parameters")
    reference = deaths(hoiho.run_dir)
    no_cryptic = deaths(Path(hoiho.run_dir, "sensitivities", "no_cryptic"))
    for group in reference:
        label = row(fitted, parameter="p_observable", fishery_group=group)["label"]
        observable = reference[group].to_numpy() * draws[label].to_numpy()
        error = np.hypot(standard_error(observable), standard_error(no_cryptic[group]))
        what = f"Hoiho with no cryptic deaths: mean deaths in `{group}`"
        cells = f"{no_cryptic[group].mean():.1f}", f"{observable.mean():.1f} ± {error:.1f}"
        record("populations", what, "The main run × `p_observable`", *cells)
        assert abs(observable.mean() - no_cryptic[group].mean()) <= Z * error
    assert no_cryptic["SET_NET"].mean() < 0.8 * reference["SET_NET"].mean()


def test_unknown_birds_taken_as_adult_females_add_to_the_females_only(hoiho):
    def captures(run_dir):
        shared = sefra_cli.read_table(run_dir, "overlap/shared_captures").drop_duplicates("capture")
        rows = pd.concat([sefra_cli.read_table(run_dir, "overlap/overlap"), shared])
        return rows.groupby("species")["dead_captures"].sum().to_dict()

    caught = pd.read_csv(DATA / "simulated_captures.csv")
    assert (caught["age"] == "unknown").any()
    counts = caught["sex"].value_counts()
    assert captures(hoiho.run_dir) == {"female": counts["female"], "male": counts["male"]}
    assert captures(Path(hoiho.run_dir, "sensitivities", "unk_fem")) == {
        "female": counts["female"] + counts["unknown"],
        "male": counts["male"],
    }
    assert check_named(hoiho, "unidentified_captures").status == "warn"


def against_truth(run_dir, folder, by):
    truth = pd.read_csv(folder / "simulated_truth.csv")
    truth["population_unit"] = truth["species"] + "/" + truth["unit"]
    long = sefra_cli.read_table(run_dir, "predict/draws").astype({by: str})
    totals = long.groupby(["draw", by])["deaths"].sum().unstack()
    found = totals.quantile(list(QUANTILES.values())).T.set_axis(list(QUANTILES), axis=1)
    found["truth"] = truth.groupby(by)["deaths"].sum()
    return found.assign(held=found["truth"].between(found["q2_5"], found["q97_5"]))


def record_sexes(record, case, sexes):
    for sex, found in sexes.iterrows():
        cells = of_summary(found), f"{found['truth']:,}"
        record("populations", f"{case}: deaths of {sex}s", "The truth", *cells)


def test_the_example_holds_its_truth(record, hoiho):
    sexes = against_truth(hoiho.run_dir, DATA, "species")
    record_sexes(record, "The hoiho example", sexes)
    assert sexes["held"].all()


def test_many_captures_recover_each_unit_closely(record, tmp_path, monkeypatch):
    """Fifteen times the catchability, and a known p_observable, leave a bias nowhere to hide."""
    catchability = {key: 15 * value for key, value in simulation.CATCHABILITY.items()}
    monkeypatch.setattr(simulation, "CATCHABILITY", catchability)
    monkeypatch.setattr(simulation, "P_OBSERVABLE", dict.fromkeys(["SET_NET", "TRAWL"], (3e9, 1e9)))
    simulation.write_example(tmp_path, 2)
    text = CONFIG.read_text(encoding="utf-8").partition("sensitivities:")[0]
    text = text.replace(f"../sample_data/hoiho/{NECROPSIES.name}", str(NECROPSIES))
    config = tmp_path / "hoiho.yaml"
    config.write_text(text.replace("../sample_data/hoiho/", ""), encoding="utf-8")
    settings = {"groom.unidentified_captures": "model", "sampler.warmup": 300, "sampler.draws": 400}
    settings |= {f"fishery_groups.{name}.p_observable": 0.75 for name in ("SET_NET", "TRAWL")}
    sefra_cli.run(config, "predict", run_dir=tmp_path / "run", overrides=settings)

    sexes = against_truth(tmp_path / "run", tmp_path, "species")
    record_sexes(
        record, "Hoiho with 15 times the catchability, and unknown sex and age modelled", sexes
    )
    sd = (sexes["q97_5"] - sexes["q2_5"]) / 3.9
    assert (sd < 0.08 * sexes["truth"]).all()
    assert ((sexes["q50"] - sexes["truth"]).abs() <= 3 * sd).all()
    units = against_truth(tmp_path / "run", tmp_path, "population_unit")
    what = "The same: 95% intervals of the population units that hold the truth"
    record("populations", what, "The truth", how_many(units["held"]), "")
    assert units["held"].sum() >= count_limits(len(units), 0.95)[0]
