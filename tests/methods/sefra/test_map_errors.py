"""A map's uncertainty inside the fit, against quadrature and against a fit of each map."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sefra_cli.methods.sefra.results import log_likelihood
from sefra_cli.pipeline.stored import StoredRun
from tests.maps.fishery import COLUMN, FRAME, caught, events_on, spatial_project
from tests.monte_carlo import Quadrature, assert_distribution, death_draws


def stack(n_maps, spread):
    """Return maps whose slopes are the quantiles of a normal."""
    scores = stats.norm.ppf((np.arange(n_maps) + 0.5) / n_maps)
    return np.exp(-COLUMN * (0.3 + spread * scores[:, np.newaxis]))


def fishery(groups, rate):
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 2000, rng, groups)
    cell = FRAME.cells(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    events["observed"] &= COLUMN[cell] > 3
    return events, rng.poisson(rate * events["effort"])


def test_under_a_tight_prior_the_population_is_as_unsure_as_the_map(tmp_path):
    events, counts = fishery(["NET"], 0.2)
    project = spatial_project(tmp_path, events, caught(events, counts), {"seal": stack(200, 0.05)})
    project.run("overlap")
    maps = project.table("overlap/draws").groupby("map_draw")[["overlap", "observed_overlap"]].sum()
    captures = (counts * events["observed"]).sum()
    catchability = float(captures / 5000 / maps["observed_overlap"].median())
    project.set(
        {
            "model.map_error": "in_fit",
            "priors.catchability": catchability,
            "priors.live_release_survival": 0,
            "species.seal.population": "lognormal(8.5, 0.3)",
            "scenarios": {"same": {"scale": {"ALL": 1}}},
        }
    )
    result = project.run()
    assert "map_feedback" not in {check.name for check in result.checks}
    logs = np.linspace(7.3, 9.7, 1500)
    rate = catchability * np.exp(logs)[:, np.newaxis]
    density = stats.poisson(rate * maps["observed_overlap"].to_numpy()).logpmf(captures)
    density += stats.norm(8.5, 0.3).logpdf(logs)[:, np.newaxis]
    population = np.log(project.table("fit/draws")["population[seal]"])
    assert_distribution(population, Quadrature(logs, special.logsumexp(density, axis=1)))
    assert population.std() > 1.5 / np.sqrt(captures)  # which one map would give

    likelihood = log_likelihood(StoredRun(project.run_dir))
    # On the mean map, the expected captures would stray as far as the population does.
    assert next(iter(likelihood.blocks)).sum(axis=1).std() < 2

    weights = special.softmax(density)
    expected = rate * maps["overlap"].to_numpy()
    mean = (weights * expected).sum()
    deaths = death_draws(project.run_dir).sum(axis=1)
    assert deaths.mean() == pytest.approx(mean, rel=0.01)
    variance = mean + (weights * (expected - mean) ** 2).sum()
    assert deaths.std() == pytest.approx(np.sqrt(variance), rel=0.08)
    scenarios = project.table("risk/scenarios").query("quantity == 'deaths'")
    same, current = (scenarios[scenarios["scenario"] == name] for name in ("same", "current"))
    assert same["q97_5"].tolist() == current["q97_5"].tolist()


@pytest.mark.slow
def test_pooling_with_uncertain_maps_matches_a_fit_of_each_map(record, tmp_path):
    events, counts = fishery(["A", "B", "C", "D"], 0.1)
    events.loc[events["fishery_group"] == "D", "observed"] = False
    captures = pd.concat([caught(events, counts), caught(events, counts // 2, "shag")])
    maps = stack(9, 0.08)

    def deaths(name, seal, draws):
        project = spatial_project(
            tmp_path / name, events, captures, {"seal": seal, "shag": maps[4]}
        )
        project.set({"model.catchability": "pooled", "sampler.draws": draws, "sampler.warmup": 150})
        project.run("predict")
        return death_draws(project.run_dir).T.groupby(level=0).sum().T

    found = deaths("stack", maps, 1500)
    fits = [deaths(f"map{number}", density, 250) for number, density in enumerate(maps)]
    for group in "ABD":
        points = pd.concat(fits)[group].quantile([0.1, 0.5, 0.9])
        shares = [(found[group] <= point).mean() for point in points]
        what = f"Pooled catchability, group {group}: the 10%, 50% and 90% points of deaths"
        both = found[group].quantile(points.index), points
        cells = (", ".join(f"{point:.0f}" for point in each) for each in both)
        record("map-errors", what, "A fit of each of nine maps", *cells)
        # Monte Carlo error is about 0.015, and nine maps are only roughly normal.
        assert shares == pytest.approx(points.index, abs=0.05)
    assert found["A"].std() > 1.3 * fits[4]["A"].std()


@pytest.mark.slow
def test_a_maps_error_does_not_move_unidentified_captures_where_all_is_observed(tmp_path):
    events, counts = fishery(["NET"], 0.2)
    events, counts = events[events["observed"]], counts[events["observed"]]
    captures = pd.concat(caught(events, counts, name) for name in ("seal", "shag", "unknown"))
    maps = {"seal": stack(40, 0.15), "shag": stack(1, 0)[0]}
    project = spatial_project(tmp_path, events, captures, maps)
    project.set({"groom.unidentified_captures": "model", "model.map_error": "in_fit"})
    project.set({"predict.observed_captures": "known", "priors.live_release_survival": 0})
    project.run("predict")
    # The identified give the seals a beta share of the unidentified.
    exact = stats.betabinom(counts.sum(), counts.sum(), counts.sum())
    assert death_draws(project.run_dir).sum(axis=1).std() == pytest.approx(exact.std(), rel=0.15)
