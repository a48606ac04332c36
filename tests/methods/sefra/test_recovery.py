"""Simulated fisheries whose true values are drawn from the priors, so coverage is exact."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.api import load_config
from sefra_cli.fitting.diagnostics import draws_table
from sefra_cli.fitting.engine import Job, stan_program
from sefra_cli.fitting.fit import choose_engine
from sefra_cli.methods.sefra.config.structure import Structure
from sefra_cli.methods.sefra.deaths import draw_deaths, fishing_of
from sefra_cli.methods.sefra.fit.predictive import check_predictions
from sefra_cli.methods.sefra.fit.records import labelled_values
from sefra_cli.methods.sefra.layout import layout_of
from sefra_cli.methods.sefra.model import build_model
from sefra_cli.methods.sefra.posterior import NO_SHARED, population_by_year, posterior_of
from sefra_cli.methods.sefra.risk import risk_table
from sefra_cli.methods.sefra.stan_data import stan_data
from sefra_cli.stats.predictive import WARN_BELOW
from sefra_cli.stats.random import draw_prior
from tests.monte_carlo import Z, count_limits, row
from tests.recording.cells import how_many
from tests.support import Project

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("recovery")]

FITS, PER_FIT = 30, 10
REPLICATES = FITS * PER_FIT
GEARS = "ABC"
YEARS = [str(year) for year in range(2011, 2017)]
MEANS, CV = np.linspace(6000, 4000, len(YEARS)), 0.2
PHI, CURRENT = 0.1, 3
IN_WORDS = {
    "catchability": "Catchability",
    "p_live": "`p_live`",
    "deaths, simulated": "Current deaths",
    "deaths, known": "Current deaths, with `observed_captures: known`",
}


def simulate(species, rng):
    """Follows each animal that meets the gear, and uses none of sefra's formulas."""
    catchability = np.exp(rng.normal(-12.5, 1, len(GEARS)))
    visible = rng.beta(6, 3, len(GEARS))
    p_live, survival, rmax = rng.beta(1, 3), rng.uniform(0.5, 0.9), rng.normal(0.12, 0.01)
    population = rng.normal(MEANS, CV * MEANS)
    assert population.min() > 0

    def fish(gear, year, densities):
        caught = rng.poisson(catchability[gear] * population[year] * densities).sum()
        seen, alive = rng.random(caught) < visible[gear], rng.random(caught) < p_live
        recovers = alive & (rng.random(caught) < survival)
        return np.array([(seen & alive).sum(), (seen & ~alive).sum(), (~recovers).sum()])

    rows, deaths = [], {mode: np.zeros(len(YEARS)) for mode in ("known", "simulated")}
    for gear, year in np.ndindex(len(GEARS), len(YEARS)):
        densities = rng.exponential(rng.uniform(0.3, 2), rng.integers(200, 800))
        # Observers favour the tows where animals are dense.
        watched = rng.random(len(densities)) < np.where(densities > 1, 0.5, 0.15)
        live, dead, killed = fish(gear, year, densities[watched])
        deaths["known"][year] += killed + fish(gear, year, densities[~watched])[2]
        deaths["simulated"][year] += fish(gear, year, densities)[2]  # the same fishing, repeated
        rows.append(
            {
                "species": species,
                "population_unit": species,
                "effort_unit": "tows",
                "fishery_group": species + GEARS[gear],
                "fishing_year": YEARS[year],
                "effort": len(densities),
                "overlap": densities.sum(),
                "observed_overlap": densities[watched].sum(),
                "live_captures": live,
                "dead_captures": dead,
            }
        )
    return SimpleNamespace(
        rows=rows,
        parameters={f"catchability[{species},{species}A]": catchability[0]}
        | {f"p_live[{species}]": p_live},
        deaths=deaths,
        pst=PHI * rmax * population / 2,
    )


def fit(truths, config, seed, scratch):
    """No parameter is shared, so one fit holds several independent replicates."""
    strata = pd.DataFrame([each for truth in truths.values() for each in truth.rows])
    population = pd.concat(
        pd.DataFrame(
            {"population_unit": name, "fishing_year": YEARS, "mean": MEANS, "sd": CV * MEANS}
        )
        for name in truths
    )
    model = build_model(strata, population, config)
    keep = ("log_catchability", "population", "p_observable", "p_live")
    job = Job(
        stan_program("sefra.stan"),
        stan_data(strata, model, NO_SHARED),
        config.sampler,
        seed,
        keep,
        scratch,
    )
    samples = choose_engine("auto").sample(job)
    return strata, model, draws_table(samples.stats, labelled_values(samples, model))


def rank(draws, truth, rng):
    """Uniform if the draws are calibrated. Ties are split at random, as deaths are counts."""
    return np.mean(draws < truth) + rng.random() * np.mean(draws == truth)


def assess(truth, strata, links, draws, config, rng):
    result = {
        label.partition("[")[0]: rank(draws[label], value, rng)
        for label, value in truth.parameters.items()
    }
    posterior, layout = posterior_of(links, draws), layout_of(strata, config)
    survival = draw_prior(config.priors.live_release_survival, len(draws), rng)
    rmax = draw_prior(config.species[strata["species"].iloc[0]].rmax, len(draws), rng)
    for mode, actual in truth.deaths.items():
        deaths = draw_deaths(fishing_of(strata, posterior, survival, mode == "known"), rng)[
            "deaths"
        ]
        annual = layout.by_year(deaths, strata)[:, :, :1]
        result[f"deaths, {mode}"] = rank(
            annual[:, -CURRENT:, 0].sum(axis=1), actual[-CURRENT:].sum(), rng
        )
        table = risk_table(annual, population_by_year(links, draws), rmax, [PHI], layout)
        for quantity, value in {"deaths": actual, "risk": actual / truth.pst}.items():
            printed = row(table, quantity=quantity, period="current")
            for level, (low, high) in {95: ("q2_5", "q97_5"), 90: ("q5", "q95")}.items():
                holds = printed[low] <= value[-CURRENT:].mean() <= printed[high]
                result[f"printed {level}% {quantity}, {mode}"] = holds
    checks = check_predictions(
        strata, strata["observed_overlap"].to_numpy(), links, draws, Structure(), rng
    )[1]
    return result | {check.name: check.status for check in checks}


@pytest.fixture(scope="module")
def replicates(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("recovery"))
    names = [f"s{index}" for index in range(PER_FIT)]
    about = {"population": {"path": "population.csv"}, "rmax": "normal(0.12, 0.01)"}
    project.set(
        {
            "species": {name: dict(about) for name in names},
            "priors.log_catchability": "normal(-12.5, 1)",
            "priors.p_observable": "beta(6, 3)",
            "risk": {"phi": PHI, "current_years": CURRENT},
            "sampler": {"chains": 2, "warmup": 250, "draws": 600},
        }
    )
    config = load_config(project.config)[1]
    nature, rng = np.random.default_rng(1), np.random.default_rng(2)
    results = []
    for seed in range(FITS):
        truths = {name: simulate(name, nature) for name in names}
        strata, model, draws = fit(truths, config, seed, project.folder)
        for name, rows in strata.groupby("species"):
            links = rows.join(model.links)
            results.append(assess(truths[name], rows, links, draws, config, rng))
    return pd.DataFrame(results)


@pytest.mark.parametrize("quantity", IN_WORDS)
def test_intervals_cover_the_truth(record, replicates, quantity):
    ranks = replicates[quantity]
    shares = [f"{(abs(ranks - 0.5) <= level / 2).mean():.1%}" for level in (0.5, 0.9, 0.95)]
    record("coverage", IN_WORDS[quantity], REPLICATES, *shares)
    for level in (0.5, 0.9, 0.95):
        covered = (abs(ranks - 0.5) <= level / 2).sum()
        low, high = count_limits(REPLICATES, level)
        assert low <= covered <= high
    assert abs(ranks.mean() - 0.5) < Z * stats.uniform.std() / np.sqrt(REPLICATES)


@pytest.mark.parametrize("mode", ["simulated", "known"])
@pytest.mark.parametrize("quantity", ["deaths", "risk"])
def test_printed_intervals_cover_the_truth(record, replicates, quantity, mode):
    counts = {level: replicates[f"printed {level}% {quantity}, {mode}"].sum() for level in (90, 95)}
    if quantity == "risk":
        what = IN_WORDS[f"deaths, {mode}"].replace("deaths", "risk")
        record(
            "coverage", what, REPLICATES, "", *(f"{n / REPLICATES:.1%}" for n in counts.values())
        )
    for level, covered in counts.items():
        low, high = count_limits(REPLICATES, level / 100)
        assert covered >= low
        # An interval of counts includes both its ends, so it may hold more than its share.
        assert quantity == "deaths" or covered <= high


@pytest.mark.parametrize(
    "check",
    [
        "captures_by_year",
        "captures_trend",
        "captures_by_group_and_year",
        "captures_by_group",
        "live_captures",
    ],
)
def test_predictive_checks_seldom_raise_a_false_alarm(record, replicates, check):
    statuses = replicates[check]
    alarms = (statuses != "pass").sum()
    record("false-alarms", f"`{check}`", how_many(statuses != "pass"))
    assert alarms <= count_limits(REPLICATES, WARN_BELOW)[1]
    assert not (statuses == "fail").any()
