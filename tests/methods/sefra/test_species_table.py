"""Species and their priors from `inputs.species`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.config.views import as_yaml
from sefra_cli.methods.sefra.demography import adults_prior
from tests.monte_carlo import row
from tests.support import check_named

WIDE = """\
species,label,group,population,population_sd,breeding_pairs,p_breeding,rmax,lambda_max,notes
shag,shags,birds,5000,500,,,"normal(0.1, 0.01)",,x
tern,terns,birds,,,1500,"beta(60, 20)",,1.2,y
"""
LONG = """\
species,parameter,value,mean,sd,lower,upper,meanlog,sdlog
shag,population,,,,,,8.5,0.2
shag,Optimal survival,,95,2,,,,
shag,age_at_first_breeding,,9,,7.3,11,,
shag,adult-survival,90,,,,,,
tern,population,4000,,,,,,
tern,rmax,"uniform(0.1, 0.2)",,,,,,
"""
PERCENT = {"inputs.species.percent": ["optimal_survival", "adult_survival"]}


def give(project, table, settings=None, species=("shag", "tern")):
    header = "species,fishery_group,fishing_year,effort,observed_effort,live_captures,dead_captures"
    project.write("effort.csv", "\n".join([header, *(f"{s},NET,2020,100,50,0,9" for s in species)]))
    project.write("species.csv", table)
    project.set({"species": None, "inputs.species.path": "species.csv", "risk.current_years": 1})
    project.set(settings or {})


def species_of(project):
    return load_config(project.config)[1].species


def test_a_row_for_each_species(project):
    give(project, WIDE)
    shag, tern = species_of(project).values()
    assert shag.population.family == "lognormal"
    assert shag.population.uncut().stats() == pytest.approx((5000, 500**2))
    assert (shag.label, shag.group, str(shag.rmax)) == ("shags", "birds", "normal(0.1, 0.01)")
    assert str(tern.population.breeding_pairs) == "1500"
    assert str(tern.population.p_breeding) == "beta(60, 20)"
    assert str(tern.rmax.lambda_max) == "1.2"


def test_only_a_number_of_animals_may_have_a_mark_for_thousands(project):
    give(project, "species,population,lambda_max\nshag,12000,1.045\n")
    assert species_of(project)["shag"].rmax.lambda_max.is_fixed_at(1.045)
    project.write("species.csv", "species,population,lambda_max\nshag,12.000,1.045\n")
    (problem,) = project.problems()
    assert (problem.code, problem.where) == ("ambiguous", "species.csv, line 2")
    assert "for decimals or for thousands" in problem.cause


def test_long_form_in_percent(project):
    give(project, LONG, PERCENT)
    shag, tern = species_of(project).values()
    assert str(shag.population) == "lognormal(8.5, 0.2)"
    assert shag.rmax.survival.family == "beta"
    assert shag.rmax.survival.uncut().stats() == pytest.approx((0.95, 0.02**2))
    age = shag.rmax.age_at_first_breeding.uncut()
    assert [age.mean(), *age.interval(0.95)] == pytest.approx([9, 7.3, 11], rel=0.005)
    assert shag.adult_survival.is_fixed_at(0.9)
    assert (str(tern.population), str(tern.rmax)) == ("4000", "uniform(0.1, 0.2)")


def test_the_config_goes_over_the_table_and_the_ledger_says_so(project):
    settings = {
        "species.Shag.rmax.survival": 0.8,
        "species.gull": {"from_table": "tern", "rmax": 0.3},
        "species.seal": {"population": 10, "rmax": 0.1},
    }
    give(project, LONG, PERCENT | settings, ["Shag", "gull", "seal"])
    species = species_of(project)
    assert list(species) == ["Shag", "gull", "seal"]
    assert species["Shag"].rmax.survival.is_fixed_at(0.8)
    assert species["Shag"].rmax.age_at_first_breeding.uncut().mean() == pytest.approx(9)
    assert (str(species["gull"].population), str(species["gull"].rmax)) == ("4000", "0.3")
    project.run("groom")
    ledger = project.table("groom/ledger").query("table == 'species'").set_index("rule")
    assert ledger.loc["unused_priors", "rows_dropped"] == 2
    assert "optimal_survival of shag and rmax of tern" in ledger.loc["unused_priors", "description"]
    assert ledger.loc["percent", "rows_changed"] == 1
    assert list(project.table("ingest/species")["source_line"]) == [2, 4, 5, 6]


FIXED = "species,population,rmax\nshag,5000,0.1\ntern,2000,0.2\n"


def test_the_run_follows_the_table_and_so_does_its_own_config(project):
    give(project, FIXED, {"sensitivities.low.species.tern.rmax": 0.05, "species.shag.label": "a"})
    project.run("ingest")
    kept = project.run_dir / "config.yaml"

    def state(config):
        return sefra_cli.status(config, run_dir=project.run_dir).stages[0].state

    assert state(kept) == "fresh"
    project.write("species.csv", FIXED.replace("0.1", "0.15"))
    assert state(kept) == state(project.config) == "stale"
    config = load_config(kept)[1]
    assert config.species["shag"].rmax.is_fixed_at(0.15)
    low = config.sensitivities["low"].species
    assert [str(species.rmax) for species in low.values()] == ["0.15", "0.05"]


@pytest.mark.slow
def test_the_threshold_is_the_table_s_and_the_run_s_config_repeats_it(project):
    give(project, FIXED, {"sampler": {"warmup": 100, "draws": 100}})
    project.run("report")
    risk = project.table("risk/summary")
    for species, growth in {"shag": 0.1 * 5000, "tern": 0.2 * 2000}.items():
        pst = row(risk, species=species, quantity="pst", period="current")
        assert pst["mean"] == pytest.approx(0.5 * 0.1 * growth)
    again = project.folder / "again"
    sefra_cli.run(project.run_dir / "config.yaml", "risk", run_dir=again)
    pd.testing.assert_frame_equal(sefra_cli.read_table(again, "risk/summary"), risk)


def test_a_density_path_starts_from_the_table(project):
    (project.folder / "maps").mkdir()
    project.write("maps/shag.csv", "longitude,latitude,density\n")
    project.write("maps/birds.csv", "species,population,rmax,density_path\nshag,10,0.1,shag.csv")
    settings = {"inputs.effort.layout": "events", "species.shag.density.per": "cell"}
    give(project, "", settings | {"inputs.species.path": "maps/birds.csv"})
    config = load_config(project.config)[1]
    assert config.species["shag"].density.path == project.folder / "maps" / "shag.csv"
    again = project.write("again.yaml", as_yaml(config, project.folder))
    assert load_config(again)[1].species == config.species


PARTS = """\
species,breeding_pairs,p_breeding,optimal_survival,age_at_first_breeding,adult_survival
north,"lognormal(9.8, 0.25)","beta(26, 4)","beta(48, 2)","lognormal(2.3, 0.35)","beta(48, 2)"
south,"lognormal(9, 0.15)","beta(60, 40)","beta(80, 10)","lognormal(1.8, 0.2)","beta(70, 12)"
"""


@pytest.mark.slow
def test_a_sum_of_species_against_simulation(project):
    give(project, PARTS, {"species.both.from_table": ["north", "south"]})
    (both,) = species_of(project).values()
    rng, size = np.random.default_rng(1), 100_000
    numbers = 2 * rng.lognormal([9.8, 9], [0.25, 0.15], (size, 2))
    numbers /= rng.beta([26, 60], [4, 40], (size, 2))
    best, age = (
        rng.beta([48, 80], [2, 10], (size, 2)),
        rng.lognormal([2.3, 1.8], [0.35, 0.2], (size, 2)),
    )
    rmax = optimize.newton(
        lambda rate: rate * (age + best / (np.exp(rate) - best)) - 1, np.full((size, 2), 0.08)
    )
    survivors = numbers * rng.beta([48, 70], [2, 12], (size, 2))
    animals = both.population.uncut().rvs(size, rng)
    for found, exact, tolerance in [
        (animals, numbers.sum(axis=1), 0.02),
        (animals * both.rmax.uncut().rvs(size, rng), (rmax * numbers).sum(axis=1), 0.05),
        (both.adult_survival.uncut().rvs(size, rng), survivors.sum(1) / numbers.sum(1), 0.005),
    ]:
        levels = [0.025, 0.5, 0.975]
        assert np.quantile(found, levels) == pytest.approx(np.quantile(exact, levels), tolerance)
        assert found.mean() == pytest.approx(exact.mean(), 0.01)


def test_a_sum_of_fixed_values_is_exact_and_one_population(project):
    table = "species,population,rmax,adult_survival\nnorth,3000,0.1,0.9\nsouth,1000,0.2,0.5\n"
    settings = {
        "species.both.from_table": ["north", "south"],
        "model.captures": "negative_binomial",
    }
    give(project, table, settings, ["both"])
    (both,) = load_config(project.config)[1].units.values()
    assert list(map(str, [both.population, both.rmax, both.adult_survival])) == [
        "4000",
        "0.125",
        "0.8",
    ]
    project.run("groom")
    assert row(project.table("groom/ledger"), rule="summed_species")["rows_changed"] == 6


SHORT = "species,parameter,mean,sd\nshag,population,5000,100\nshag,rmax,0.1,0.01\n"


@pytest.mark.parametrize(
    ("table", "settings", "code", "words"),
    [
        (LONG, {}, "bad_row", ["line 3", "95 is above 1", "inputs.species.percent"]),
        (
            SHORT,
            {"inputs.species.percent": ["rmax"]},
            "bad_row",
            ["line 3", "looks like a fraction"],
        ),
        (WIDE, {"inputs.species.percent": ["p_breeding"]}, "bad_row", ["line 3", "has no percent"]),
        (SHORT + "shag,rmax,0.2,0.01", {}, "repeated", ["line 4", "given again", "line 3"]),
        (WIDE + "Shag,,,1,,,,0.1,,", {}, "repeated", ["line 4", "given again"]),
        (SHORT + "shag,clutch,2,1", {}, "unknown_name", ["line 4", "'clutch' is not a parameter"]),
        (SHORT + "shag,adult_survival,,", {}, "bad_row", ["line 4", "there is no value"]),
        (SHORT + "shag,adult_survival,0.9,", {}, "bad_row", ["line 4", "only mean"]),
        (SHORT + "shag,adult_survival,0.9,0.4", {}, "bad_row", ["line 4", "no beta distribution"]),
        (SHORT + "shag,lambda_max,1.1,0.01", {}, "ambiguous", ["line 2", "each give its rmax"]),
        (SHORT + "tern,rmax,0.1,0.01", {}, "missing_data", ["line 4", "tern has no population"]),
        (SHORT.replace("parameter", "what"), {}, "missing_column", ["columns.parameter"]),
        (WIDE.replace("1.2", ""), {}, "missing_data", ["line 3", "tern has no rmax"]),
        (WIDE.replace("1.2", "high"), {}, "bad_cell", ["line 3", "'high' is neither"]),
        (WIDE.replace("notes", "adult_survivl"), {}, "unknown_name", ["columns.adult_survival"]),
        (LONG.replace(",,,,,,8.5", ",,5000,,,,3.7"), PERCENT, "bad_row", ["line 2", "natural log"]),
        (
            WIDE,
            {"species.shags.label": "shags"},
            "unknown_name",
            ["species.shags", "Did you mean 'shag'"],
        ),
        (WIDE, {"species.both.from_table": ["shag", "gull"]}, "unknown_name", ["has no 'gull'"]),
        (WIDE, {"species.both.from_table": ["shag", "shag"]}, "repeated", ["count twice"]),
        (WIDE, {"species.shag.from_table": "tern"}, "contradiction", ["has a shag too"]),
        (WIDE, {"species.shag": {"label": None}}, "bad_value", ["null cannot remove"]),
        (WIDE, {"inputs.species.percents": []}, "unknown_key", ["Did you mean 'percent'"]),
        (
            LONG,
            PERCENT | {"species.both.from_table": ["shag", "tern"]},
            "missing_data",
            ["no adult_survival"],
        ),
    ],
)
def test_nothing_is_invented(project, table, settings, code, words):
    give(project, table, settings)
    refusal = "\n".join(str(problem) for problem in project.problems() if problem.code == code)
    assert [word for word in words if word not in refusal] == [], refusal


def test_an_unread_error_column_is_named(project):
    give(project, "species,population,population_se,rmax\nshag,5000,500,0.1\n", species=["shag"])
    check = check_named(project.run("ingest"), "unread_uncertainty")
    assert "population_se" in check.finding
    project.set({"inputs.species.columns.population_sd": "population_se"})
    assert project.run("ingest").checks == []
    assert species_of(project)["shag"].population.uncut().std() == pytest.approx(500)


@pytest.mark.slow
def test_a_config_without_the_table_loads_without_pandas(project):
    script = "import sys; from sefra_cli.api import load_config as load; load(sys.argv[1]); "
    script += "assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, project.config], check=True)


@pytest.mark.reference
def test_the_southern_longline_demography(project, reference_data):
    path = reference_data / "southern_longline" / "demography.csv"
    codes = ["DAM", "DBN", "DIP", "DIQ", "DIW", "DIX", "DQS"]
    names = {
        "population_total": "population",
        "breeding_probability": "p_breeding",
        "age_first_breeding": "age_at_first_breeding",
        "survival_optimal": "optimal_survival",
        "survival_current": "adult_survival",
    }
    source = {
        "path": str(path),
        "columns": {"meanlog": "mean_log", "sdlog": "sd_log"},
        "values": {"parameter": names},
        "where": {"species": codes},
    }
    give(project, "", {"inputs.species": source}, codes)
    assert project.problems() == []
    table = pd.read_csv(path, index_col=["species", "parameter"])
    for code, species in species_of(project).items():
        logs = table.loc[(code, "population_total"), ["mean_log", "sd_log"]]
        assert species.population.arguments == pytest.approx(tuple(logs))
        mean, sd = table.loc[(code, "survival_optimal"), ["mean", "sd"]]
        assert species.rmax.survival.uncut().stats() == pytest.approx((mean, sd**2))


@pytest.mark.reference
def test_the_new_zealand_albatross_demography(project, reference_data):
    path = reference_data / "pacific_longline" / "albatross_demography.csv"
    names = {"breeding-probability": "p_breeding", "first-breeding-age": "age_at_first_breeding"}
    source = {
        "path": str(path),
        "columns": {"species": "sp", "parameter": "par", "lower": "lcl", "upper": "ucl"},
        "values": {"parameter": names},
        "where": {"parameter": ["breeding-pairs", "adult-survival", *names.values()]},
        "percent": ["p_breeding", "adult_survival"],
        "adult_survival_is_optimal": True,
    }
    give(project, "", {"inputs.species": source})
    table, species = pd.read_csv(path, index_col=["sp", "par"]), species_of(project)
    assert len(species) == 12
    for name in species:
        mean, lower, upper = table.loc[(name, "adult-survival"), ["mean", "lcl", "ucl"]] / 100
        survival = stats.beta(*species[name].adult_survival.arguments)
        assert survival.mean() == pytest.approx(mean)
        assert survival.interval(0.95) == pytest.approx((lower, upper), abs=0.1 * (upper - lower))
    parts = ["Northern Buller's mollymawk", "Southern Buller's mollymawk"]
    project.set({"species.bullers.from_table": parts})
    adults = sum(adults_prior(species[name].population).uncut().mean() for name in parts)
    assert species_of(project)["bullers"].population.uncut().mean() == pytest.approx(adults, 0.005)
