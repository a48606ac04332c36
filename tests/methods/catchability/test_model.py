"""The densities in Stan, against ones written here with SciPy."""

import numpy as np
import pytest
import stanli
from scipy import stats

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


def test_stans_likelihood_of_strata_is_that_of_each_event(tmp_path):
    project = project_of(
        tmp_path, settings={"priors": {"spatial_sd": 0.8, "spatial_correlation": 0.5}}
    )
    project.run("groom")
    events, cells, pairs = (project.table(f"groom/{n}") for n in ("events", "cells", "neighbours"))
    years = sorted(events["fishing_year"].unique())
    model = Model(
        load_config(project.config)[1], events.query("is_fitted == 1"), cells, pairs, years
    )
    data, rows, first = stan_data(model), model.rows, model.n_coefficients
    stan = stanli.Model(stan_code=stan_program("catchability.stan"), data=data)

    def by_event(values):
        terms, gears, effect = np.split(values, [first, len(model.priors)])
        efficiency, encounter, sd = np.exp(gears.reshape(3, -1))[:, rows["gear"]]
        design = np.hstack(
            [model.cell_terms.to_numpy()[rows["cell"]], model.year_terms[rows["year"]]]
        )
        biomass = rows["gear_area"].to_numpy() * np.exp(design @ terms + effect[rows["block"]])
        p_catch = 1 - np.exp(-encounter * biomass)
        mean = efficiency * np.where(model.events["gear"] == "survey", 70 / 16.7, 1) * biomass
        size = stats.lognorm(sd, scale=mean / p_catch * np.exp(-(sd**2) / 2))
        weighed = np.where(
            rows["censored_at"].notna(), size.logsf(rows["censored_at"]), size.logpdf(rows["catch"])
        )
        return np.where(rows["catch"] > 0, np.log(p_catch) + weighed, -encounter * biomass).sum()

    def prior(values):
        natural = np.append(values[:first], np.exp(values[first : len(model.priors)]))
        effect = values[len(model.priors) :]
        total = sum(p.uncut().logpdf(v) for p, v in zip(model.priors, natural, strict=True))
        total += values[first : len(model.priors)].sum()
        return total - effect @ model.car.precision(0.8, 0.5) @ effect / 2

    assert rows["censored_at"].notna().sum() > 20
    gaps = []
    for raw in np.random.default_rng(1).normal(0, 2, (3, data["n_free"])):
        values = data["mode"] + data["basis"] @ raw
        total = Approximation(model).likelihood(values)[0]
        gaps.append([stan.log_prob_grad(raw)[0] - prior(values), total] - by_event(values))
    assert np.ptp(gaps, axis=0).max() < 1e-6
