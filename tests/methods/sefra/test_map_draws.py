"""A stack of maps, against a real fit of each map in turn."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli import InputError
from sefra_cli.api import load_config
from sefra_cli.config.priors import POSITIVE, REAL, parse_prior
from sefra_cli.methods.sefra.map_draws import _redraw, check_feedback
from sefra_cli.methods.sefra.posterior import Posterior
from sefra_cli.pipeline.caveats import idle_key_checks
from sefra_cli.stats.families import Poisson
from tests.maps.fishery import COLUMN, FRAME, SLOPE, caught, events_on, spatial_project
from tests.monte_carlo import (
    LEVELS,
    Quadrature,
    Z,
    assert_distribution,
    assert_mean,
    death_draws,
    effective_size,
)
from tests.recording.cells import of_draws

STACK = np.exp(-COLUMN * np.array([[0.1], [0.35], [0.6]]))
GROUPS = {
    "VAGUE": {},
    "INFORMED": {"log_catchability": "normal(-1.5, 0.2)"},
    "GAMMA": {"catchability": "gamma(4, 20)", "p_observable": "beta(30, 10)"},
    "NONE": {},
    "NONE_INFORMED": {"log_catchability": "normal(-4, 1)"},
    "POOLED": {"shares_catchability_with": "VAGUE"},
    "EVEN": {},
}
IN_WORDS = {
    "VAGUE": "The default prior",
    "INFORMED": "A tight lognormal prior",
    "GAMMA": "A gamma prior, and cryptic captures",
    "NONE": "No captures",
    "NONE_INFORMED": "No captures, and an informative prior",
    "POOLED": "Shares the catchability of the first group",
    "EVEN": "Observers work where the fleet fishes",
}


@pytest.fixture(scope="module")
def deaths(tmp_path_factory):
    """Each map is a species with the same captures, so that one run fits them all."""
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 4000, rng, list(GROUPS))
    cell = FRAME.cells(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    events["observed"] &= COLUMN[cell] > 3
    # Each event of EVEN has an observed twin, so every map gives it the same coverage.
    even = events[events["fishery_group"] == "EVEN"]
    events.loc[even.index, "observed"] = False
    twins = even.assign(observed=True, event_id=even["event_id"] + 4000)
    events = pd.concat([events, twins], ignore_index=True)
    counts = rng.poisson(0.08 * events["effort"]) * ~events["fishery_group"].str.startswith("NONE")
    maps = {"stack": STACK, "same": STACK[[1, 1]], "mean": None}
    maps |= {f"map{n}": density for n, density in enumerate(STACK)}
    maps["mean"] = (STACK / (STACK @ FRAME.areas())[:, np.newaxis]).mean(axis=0)
    captures = pd.concat(caught(events, counts, name) for name in maps)
    project = spatial_project(tmp_path_factory.mktemp("stack"), events, captures, maps)
    project.set({"fishery_groups": GROUPS, "sampler.draws": 1500})
    project.set({f"species.{name}.population": "normal(5000, 250)" for name in maps})
    project.run("predict")
    return {name: death_draws(project.run_dir, name).T.groupby(level=0).sum().T for name in maps}


def largest_difference(found, fits, approximation=0):
    """In the share of draws up to each quantile of the fits' mixture."""
    differences = []
    for point in np.quantile(fits, LEVELS):
        below, others = found.to_numpy() <= point, np.array(fits) <= point
        variance = below.var() / effective_size(below)
        variance += sum(each.var() / effective_size(each) for each in others) / len(fits) ** 2
        differences.append(abs(below.mean() - others.mean()))
        assert differences[-1] <= approximation + Z * np.sqrt(variance)
    return max(differences)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.slow
def test_a_stack_matches_a_fit_of_each_map(record, deaths, group):
    fits = [deaths[f"map{n}"][group] for n in range(len(STACK))]
    cells = map(of_draws, (deaths["stack"][group], fits, deaths["mean"][group]))
    record("map-stack", IN_WORDS[group], *cells)
    # A tight prior lets the captures move the population a little, which `after_fit` leaves out.
    # With 40,000 draws, that changed the share below the upper quartile by 0.015.
    largest_difference(deaths["stack"][group], fits, 0.015 if group == "INFORMED" else 0)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.slow
def test_identical_draws_add_nothing(deaths, group):
    largest_difference(deaths["same"][group], [deaths["map1"][group]])


@pytest.mark.slow
def test_an_error_common_to_observed_and_all_overlap_cancels(deaths):
    largest_difference(deaths["stack"]["EVEN"], [deaths["mean"]["EVEN"]])


@pytest.mark.slow
def test_intervals_widen_where_observers_and_the_fleet_differ(deaths):
    stack, mean = (np.ptp(deaths[n]["VAGUE"].quantile([0.025, 0.975])) for n in ("stack", "mean"))
    assert stack > 2 * mean


@pytest.mark.parametrize("change", [0.01, 1, 30])
@pytest.mark.parametrize(
    ("text", "captures"),
    [
        ("normal(0, 10)", 0),
        ("normal(0, 100)", 0),
        ("normal(0, 10)", 5000),
        ("normal(-9, 0.1)", 20),
        ("uniform(-8, -6)", 2),
        ("gamma(0.02, 0.02)", 0),
        ("gamma(2, 1000)", 3),
    ],
)
def test_a_redrawn_catchability_has_its_exact_distribution(text, captures, change):
    on_log, rng, n = "gamma" not in text, np.random.default_rng(0), 4000
    prior = parse_prior(text, REAL if on_log else POSITIVE)
    grid = np.concatenate([np.linspace(-690, -20, 3000, endpoint=False), np.arange(-20, 9, 5e-4)])
    log_prior = prior.uncut().logpdf(grid) if on_log else prior.uncut().logpdf(np.exp(grid)) + grid
    before, after = (
        Quadrature(grid, log_prior + captures * grid - exposure * np.exp(grid))
        for exposure in (1000, 1000 * change)
    )
    fitted = np.full(n, 1000.0)
    counts = np.full(n, captures)
    logs = _redraw(before.ppf(rng.random(n)), fitted, fitted * change, counts, prior, on_log, rng)
    assert_distribution(logs, after)
    if "gamma(2" in text:
        assert_mean(np.exp(logs), stats.gamma(5, scale=1 / (1000 + 1000 * change)).mean())


@pytest.mark.parametrize(
    ("population_sd", "catchability_sd", "shift"),
    [(0.3, 0.2, 0.3 * 0.09 / 0.14), (0.3, 10, None), (0.02, 0.2, None), (0, 0.2, None)],
)
@pytest.mark.parametrize("drift", [None, 2.0])
def test_a_map_that_would_move_the_population_is_noticed(
    population_sd, catchability_sd, shift, drift
):
    """100 captures measure log(population × catchability) to 0.1, so the posterior is normal."""
    rng, n, prior = np.random.default_rng(0), 8000, np.array([population_sd, catchability_sd]) ** 2
    covariance = np.diag(prior) - np.outer(prior, prior) / (prior.sum() + 0.01)
    population, catchability = np.exp(rng.multivariate_normal([0, 0], covariance, (n, 1))).T
    ones = np.ones((n, 1))
    year_effect = None
    if drift:  # the same expected captures, with a part of catchability in the year's effect
        year_effect, catchability = drift * ones, catchability / np.exp(drift)
    checks = check_feedback(
        "seal",
        Posterior(catchability.T, population.T, ones, ones, Poisson(), year_effect),
        pd.DataFrame({"observed_overlap": [100.0]}),
        pd.DataFrame({"catchability": ["v"]}),
        rng.lognormal(np.log(100), 0.3, (n, 1)),
    )
    assert [each.value for each in checks] == pytest.approx([shift] if shift else [], rel=0.2)


@pytest.mark.parametrize("n_captures", [0, 1])
def test_a_draw_with_no_animals_where_observers_were_is_refused(tmp_path, n_captures):
    events = events_on(FRAME, 300, np.random.default_rng(0))
    events["observed"] &= events["longitude"] < 0
    maps = {"seal": np.array([SLOPE, SLOPE * (COLUMN < 4)])}
    captures = caught(events, 1)[:1] if n_captures else None
    project = spatial_project(tmp_path, events, captures, maps)
    with pytest.raises(InputError, match=r"meets no animals in 1 draw of this map \(2\)"):
        project.run("overlap")
    project.set({"groom.zero_density_captures": "floor"})
    project.run("overlap")


@pytest.mark.parametrize(
    ("density", "idle"),
    [
        ({"path": "map.tif"}, []),
        ({"path": "map.tif", "correlation_km": 50, "draws": 20}, ["correlation_km", "draws"]),
        ({"path": "map.tif", "correlation_km": 50, "draws": 20, "cv": 0.3}, []),
        ({"layers": [{"path": "map.tif", "cv": 0.3}], "correlation_km": 50, "draws": 20}, []),
        ({"column": "birds", "correlation_km": 50}, ["correlation_km"]),
        ({"path": "map.csv", "draws": 20}, ["draws"]),
        ({"path": "map.csv", "correlation_km": 50, "draws": 20}, []),  # it may have a column of CVs
    ],
)
def test_the_keys_that_draw_maps_are_idle_without_a_cv(project, density, idle):
    for name in ("map.tif", "map.csv"):
        project.write(name, "")
    density = density | {"per": "km2"}
    project.set({"inputs.effort.layout": "events", "species.seal.density": density})
    checks = idle_key_checks(*load_config(project.config))
    named = [check.finding.split("`")[1] for check in checks]
    assert named == [f"species.seal.density.{key}" for key in idle]
