"""What capture does to animals, by fishery group and species group; and who can be caught."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.methods.sefra.model import build_model
from tests.grooming.fleet import Fleet, events
from tests.monte_carlo import assert_distribution, assert_mean, row

SPECIES = {
    name: {"population": 1000, "rmax": 0.1} | ({"group": "birds"} if name != "seal" else {})
    for name in ("seal", "shag", "tern")
}


def give(project, settings, captures=lambda species, group: (2, 3)):
    rows = [
        f"{species},{group},2020,1000,100,{','.join(map(str, captures(species, group)))}"
        for species in SPECIES
        for group in ("TRAWL", "NET")
    ]
    header = "species,fishery_group,fishing_year,effort,observed_effort,live_captures,dead_captures"
    project.write("effort.csv", "\n".join([header, *rows]))
    project.set({"species": SPECIES, "risk.current_years": 1, "sampler.draws": 500} | settings)


def test_the_most_particular_prior_holds(project):
    give(
        project,
        {
            "priors": {"catchability": 1e-4, "p_live": 0.5, "live_release_survival": 0.9},
            "fishery_groups": {
                "TRAWL": {"cryptic_multiplier": 4, "live_release_survival": 0.6},
                "NET": {"catchability": "gamma(2, 20000)"},
            },
            "species_groups.birds": {
                "p_observable": 0.8,
                "p_live": 0.2,
                "fishery_groups": {"TRAWL": {"p_observable": 0.1, "p_live": 0.7}},
            },
        },
    )
    project.run("predict")
    draws, table = project.table("fit/draws"), project.table("predict/summary")
    for species, group, p_observable, p_live, survival in [
        ("seal", "TRAWL", 0.25, 0.5, 0.6),
        ("seal", "NET", 1, 0.5, 0.9),
        ("shag", "TRAWL", 0.1, 0.7, 0.6),
        ("tern", "NET", 0.8, 0.2, 0.9),
    ]:
        catchability = draws[f"catchability[{species},{group}]"]
        if group == "NET":
            exposure = 100 * 1000 * p_observable
            assert_distribution(catchability, stats.gamma(2 + 5, scale=1 / (20000 + exposure)))
        caught = 1000 * 1000 * catchability.mean()
        own = table.query("species == @species and fishery_group == @group and period == '2020'")
        means = own.set_index("quantity")["mean"]
        assert means["expected_deaths"] == pytest.approx(caught * (1 - p_live * survival))
        for quantity, share in {
            "dead_captures": p_observable * (1 - p_live),
            "live_release_deaths": p_observable * p_live * (1 - survival),
            "cryptic_deaths": (1 - p_observable) * (1 - p_live * survival),
        }.items():
            error = np.sqrt(caught * share / len(draws))  # Poisson, given the draws
            assert abs(means[quantity] - caught * share) <= 4.5 * error


def test_whose_captures_inform_p_live_and_a_multiplier_keeps_its_prior(project):
    counts = {"seal": (1, 9), "shag": (6, 2), "tern": (10, 1)}
    give(
        project,
        {
            "fishery_groups": {
                "TRAWL": {"cryptic_multiplier": "uniform(2, 8)"},
                "NET": {"p_live": "beta(1, 1)"},
            },
            "species_groups.birds.fishery_groups.TRAWL.p_live": "beta(2, 2)",
        },
        lambda species, group: counts[species] if group == "TRAWL" else counts[species][::-1],
    )
    project.run("fit")
    draws = project.table("fit/draws")
    for label, shapes in {
        "birds,TRAWL": (2 + 16, 2 + 3),
        "seal": (1 + 1, 3 + 9),
        "seal,NET": (1 + 9, 1 + 1),
        "tern,NET": (1 + 1, 1 + 10),
    }.items():
        assert_distribution(draws[f"p_live[{label}]"], stats.beta(*shapes))
    # Captures cannot tell a multiplier from a catchability with a vague prior.
    assert_distribution(1 / draws["p_observable[TRAWL]"], stats.uniform(2, 6))


@pytest.mark.parametrize(
    ("sharing", "label"),
    [
        ({"model.p_observable": "shared"}, "ALL"),
        pytest.param(
            {"fishery_groups.NET.shares_p_observable_with": "TRAWL"},
            "TRAWL",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_shared_multiplier_does_not_average_away(project, sharing, label):
    """With 40,000 captures seen in all, deaths are 40,000 × the one multiplier."""
    header = "fishery_group,fishing_year,effort,observed_effort,dead_captures"
    project.write("effort.csv", f"{header}\nTRAWL,2020,100,100,20000\nNET,2020,100,100,20000")
    settings = {
        "species.seal.population": 1e7,
        "priors": {"cryptic_multiplier": "uniform(2, 8)", "p_live": 0},
        "risk.current_years": 1,
    }
    groups = {} if label == "ALL" else {"fishery_groups": {"TRAWL": {}, "NET": {}}}
    project.set(settings | groups | sharing)
    project.run("predict")
    assert list(project.table("fit/draws").filter(like="p_obs")) == [f"p_observable[{label}]"]
    deaths = project.table("predict/draws").groupby("draw")["deaths"].sum()
    assert_distribution(deaths / 40_000, stats.uniform(2, 6))

    project.set(dict.fromkeys(sharing))
    stages = sefra_cli.status(project.config, run_dir=project.run_dir).stages
    assert [stage.state for stage in stages[:4]] == ["fresh", "fresh", "fresh", "stale"]


def test_a_group_with_its_own_prior_stays_out_of_a_shared_p_observable(project):
    settings = {
        "model.p_observable": "shared",
        "priors.p_observable": "beta(8, 2)",
        "species_groups.birds.fishery_groups.TRAWL.p_observable": "beta(2, 8)",
        "fishery_groups": {"TRAWL": {}, "NET": {}},
    }
    give(project, settings)
    project.run("overlap")
    strata, config = project.table("overlap/overlap"), load_config(project.config)[1]
    links = build_model(strata, project.table("groom/population"), config).links
    apart = (strata["species"] != "seal") & (strata["fishery_group"] == "TRAWL")
    assert set(links["p_observable"][apart]) == {"p_observable[birds,TRAWL]"}
    assert set(links["p_observable"][~apart]) == {"p_observable[ALL]"}


SHARES = {"fishery_groups": {"TRAWL": {}, "NET": {"shares_p_observable_with": "TRAWL"}}}


@pytest.mark.parametrize(
    ("settings", "where", "cause"),
    [
        ({"fishery_groups.NET.shares_p_observable_with": "TRAWL"}, "NET", "not a fishery group"),
        ({"fishery_groups.NET.shares_p_observable_with": "NET"}, "NET", "of its own to share"),
        (
            deepcopy(SHARES) | {"fishery_groups.NET.cryptic_multiplier": 2},
            "NET.shares_p_observable_with",
            "already",
        ),
        (
            SHARES | {"species_groups.birds.fishery_groups.NET.p_observable": 0.5},
            "NET.shares_p_observable_with",
            "species_groups.birds",
        ),
        ({"priors.cryptic_multiplier": 0.5}, "priors.cryptic_multiplier", "at least 1"),
        (
            {"priors.cryptic_multiplier": 2, "priors.p_observable": 0.5},
            "priors.cryptic_multiplier",
            "says this already",
        ),
        ({"species_groups.bird.p_live": 0.5}, "species_groups.bird", "no species has this"),
        (
            {
                "fishery_groups": {"TRAWL": {"cryptic_multiplier": 2}, "NET": {}},
                "species_groups.birds.p_observable": 0.5,
            },
            "species_groups.birds",
            "each have a prior for p_observable",
        ),
        (
            {"species_groups.birds.fishery_groups.TRAWLS.p_live": 0.5},
            "fishery_groups.TRAWLS",
            "is not in `fishery_groups`",
        ),
        (
            {"priors": {}, "species_groups.birds.live_release_survival": 0.5},
            "priors.live_release_survival",
            "required",
        ),
        ({"species_groups.seal.p_live": 0}, "effort.csv, line 2", "rules out"),
    ],
)
def test_bad_fates(project, settings, where, cause):
    give(project, settings)
    problem = project.problems()[0]
    assert where in problem.where
    assert cause in problem.cause


def test_unavailable_by_month(tmp_path):
    dates = ["2020-01-15", "2020-02-15", "2020-03-15", "2020-04-15"]
    rows = events(date=dates, effort=[1, 10, 100, 1000], observed=[1, 0, 1, 0], seals=2.0)
    fleet = Fleet(tmp_path).give(rows)
    away = {"moult": {1: 0.5, 2: 1}, "nest": {1: 0.2, 3: 0.25}}
    assert "Give `density`" in fleet.refusal({"species.seal.unavailable": away})
    # In a fishing year that begins in October, months are still those of the calendar.
    fleet.groom({"species.seal.density.column": "seals", "groom.fishing_year_start": 10}, "overlap")
    (found,) = fleet.table("overlap/overlap").itertuples()
    assert found.overlap == pytest.approx(0.5 * 0.8 + 0 + 75 + 1000)
    assert found.observed_overlap == pytest.approx(0.5 * 0.8 + 75)

    fleet.give(rows.assign(observed=1, dead_captures=[0, 1, 0, 0]))
    assert "line 3: a capture of seal lies where its density is zero" in fleet.refusal()
    fleet.give(rows.drop(columns="date").assign(fishing_year="2019/20"))
    assert "the effort table has no months" in fleet.problems()[0].cause
    for month, share in [(13, 0.5), (1, 50)]:
        bad = {"species.seal.unavailable": {"moult": {month: share}}}
        assert "unavailable.moult" in fleet.refusal(bad)


def test_units_of_one_class_share_a_catchability(project):
    units = {
        "female": {"population": 3000},
        "male": {"population": 1000},
        "young": {"population": 500, "catchability_class": "young"},
    }
    rows = {"species": [f"seal/{name}" for name in units], "dead_captures": [4, 5, 20]}
    constant = {"fishery_group": "NET", "fishing_year": 2020, "effort": 100, "observed_effort": 10}
    pd.DataFrame(rows | constant).to_csv(project.folder / "effort.csv", index=False)
    project.set(
        {
            "species.seal": {"rmax": 0.1, "units": units},
            "species.seal.units.young.rmax": 0.2,
            "priors": {"catchability": "gamma(2, 1000)", "p_live": 0},
            "risk.current_years": 1,
            "sampler.draws": 500,
        }
    )
    project.run()
    draws = project.table("fit/draws")
    adult, young = stats.gamma(2 + 9, scale=1 / 41_000), stats.gamma(2 + 20, scale=1 / 6000)
    assert_distribution(draws["catchability[seal,NET]"], adult)
    assert_distribution(draws["catchability[seal,young,NET]"], young)
    deaths = project.table("predict/draws").groupby("draw")["deaths"].sum()
    assert_mean(deaths, 100 * (4000 * adult.mean() + 500 * young.mean()))
    pst = row(project.table("risk/summary"), quantity="pst", period="current")
    assert pst["mean"] == pytest.approx(0.5 * 0.1 * (0.1 * 4000 + 0.2 * 500))
