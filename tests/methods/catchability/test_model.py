"""The densities in Stan, against ones written here with SciPy."""

import numpy as np
import pytest
import stanli
from scipy import special, stats

from sefra_cli.api import load_config
from sefra_cli.fitting.engine import stan_program
from sefra_cli.geo.grid import Grid
from sefra_cli.methods.catchability.fit import stan_data
from sefra_cli.methods.catchability.groom.cells import neighbours
from sefra_cli.methods.catchability.model import Model
from sefra_cli.methods.catchability.sampling import Approximation
from sefra_cli.stats.car import Car
from tests.methods.catchability.fishery import project_of

CAR = """
data {
  int n; int n_edges; array[n_edges] int edge_from; array[n_edges] int edge_to;
  vector[n] neighbours; vector[n] eigenvalues;
}
parameters { vector[n + 2] x; }
model {
  target += car_log_density(head(x, n), x[n + 1], x[n + 2], edge_from, edge_to, neighbours,
                            eigenvalues);
}
"""


@pytest.mark.parametrize("blocks", [[0, 1, 2, 5, 6, 9, 14, 15, 17], [0, 2, 4]])
def test_the_sparse_car_density_is_the_dense_normal(blocks):
    """The first grid has two islands of cells, and two cells with no neighbour."""
    row, column = np.divmod(np.array(blocks)[:, np.newaxis], 5)
    touching = abs(row - row.T) + abs(column - column.T) == 1
    pairs = neighbours(Grid("EPSG:4326", 0, 0, 1, 1, 5, 4), np.array(blocks)).to_numpy()
    car = Car(len(blocks), np.searchsorted(blocks, pairs))
    program = f"functions {{ {stan_program('functions/car.stan')} }} {CAR}"
    model = stanli.Model(stan_code=program, data=car.stan_data() | {"n": len(blocks)})
    rng, counts = np.random.default_rng(1), touching.sum(axis=1).clip(1)
    constant = np.log(counts / (2 * np.pi)).sum() / 2
    for sd, correlation in [(0.3, 0), (1.5, 0.6), (0.8, 0.999)]:
        effect = rng.normal(size=len(blocks))
        covariance = sd**2 * np.linalg.inv(np.diag(counts) - correlation * touching)
        sparse = model.log_prob_grad(np.append(effect, [sd, correlation]))[0] + constant
        assert sparse == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(effect))


def test_a_grid_round_the_world_joins_its_ends():
    pairs = neighbours(Grid("EPSG:4326", 0, 0, 10, 10, 36, 2), np.array([0, 35, 36]))
    assert set(map(frozenset, pairs.to_numpy())) == {frozenset({0, 35}), frozenset({0, 36})}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    priors = {"spatial_sd": 0.8, "spatial_correlation": 0.5}
    project = project_of(tmp_path_factory.mktemp("fish"), settings={"priors": priors})
    project.run("groom")
    return project


@pytest.mark.parametrize("family", ["lognormal", "gamma", "compound_gamma"])
def test_stans_likelihood_of_strata_is_that_of_each_event(project, family):
    project.set({"model.catches": family})
    events, cells, pairs = (project.table(f"groom/{n}") for n in ("events", "cells", "neighbours"))
    years = sorted(events["fishing_year"].unique())
    model = Model(
        load_config(project.config)[1], events.query("is_fitted == 1"), cells, pairs, years
    )
    data, rows, first = stan_data(model), model.rows, model.n_coefficients
    stan = stanli.Model(stan_code=stan_program("catchability.stan"), data=data)

    def by_event(values):
        terms, gears, effect = np.split(values, [first, len(model.priors)])
        of_gear = gears.reshape(-1, len(model.gears))[:, rows["gear"]]
        efficiency, encounter, spread = np.exp(of_gear[:3])
        design = np.hstack(
            [model.cell_terms.to_numpy()[rows["cell"]], model.year_terms[rows["year"]]]
        )
        biomass = rows["gear_area"].to_numpy() * np.exp(design @ terms + effect[rows["block"]])
        encounters = encounter * biomass
        if family == "compound_gamma":
            met_if_typical = rows["gear_area"].to_numpy() * np.exp(terms[0] + effect.mean())
            power = special.expit(of_gear[3])
            encounters = encounter * met_if_typical * (biomass / met_if_typical) ** power
        p_catch = 1 - np.exp(-encounters)
        mean = efficiency * np.where(model.events["gear"] == "survey", 70 / 16.7, 1) * biomass
        shape = (encounters / p_catch if family == "compound_gamma" else 1) / spread**2
        size = stats.gamma(shape, scale=mean / p_catch / shape)
        if family == "lognormal":
            size = stats.lognorm(spread, scale=mean / p_catch * np.exp(-(spread**2) / 2))
        weighed = np.where(
            rows["censored_at"].notna(), size.logsf(rows["censored_at"]), size.logpdf(rows["catch"])
        )
        return np.where(rows["catch"] > 0, np.log(p_catch) + weighed, -encounters).sum()

    def prior(values):
        logs, logits = np.split(values[first : len(model.priors)], [3 * len(model.gears)])
        natural = np.concatenate([values[:first], np.exp(logs), special.expit(logits)])
        effect = values[len(model.priors) :]
        total = sum(p.uncut().logpdf(v) for p, v in zip(model.priors, natural, strict=True))
        total += logs.sum() + stats.logistic.logpdf(logits).sum()
        return total - effect @ model.car.precision(0.8, 0.5) @ effect / 2

    assert rows["censored_at"].notna().sum() > 20
    gaps = []
    for raw in np.random.default_rng(1).normal(0, 2, (3, data["n_free"])):
        values = data["mode"] + data["basis"] @ raw
        total = Approximation(model).likelihood(values)[0]
        gaps.append([stan.log_prob_grad(raw)[0] - prior(values), total] - by_event(values))
    assert np.ptp(gaps, axis=0).max() < 1e-6

    step = 1e-5 * data["basis"] @ raw
    slope = Approximation(model).likelihood(values)[1] @ step
    assert slope == pytest.approx((by_event(values + step) - by_event(values - step)) / 2, rel=1e-3)
