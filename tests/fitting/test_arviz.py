"""These hold under ArviZ 0.23 and 1.x alike."""

import numpy as np
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.fitting.arviz_bridge import _arviz, _is_legacy
from sefra_cli.stats.sensitivity import power_weights, prior_sensitivity


def arviz_sensitivity(draws, log_prior):
    arviz = _arviz()
    groups = {"posterior": {"x": draws}, "log_prior": {"x": log_prior}}
    if _is_legacy():
        data = arviz.InferenceData(**{k: arviz.dict_to_dataset(v) for k, v in groups.items()})
        return float(arviz.psens(data, component="prior")["x"])
    return float(arviz.psense(arviz.from_dict(groups), alphas=(1 / 1.01, 1.01))["x"])


@pytest.mark.parametrize(
    "prior", [stats.norm(0, 10), stats.norm(0, 1.2), stats.norm(6, 2), stats.t(3, -2, 1)]
)
def test_sensitivity_agrees_with_arviz(prior):
    draws = np.random.default_rng(1).normal(size=(4, 2000))
    log_prior = prior.logpdf(draws)
    # ArviZ smooths the largest weights, which moves the result a little.
    assert prior_sensitivity(draws.ravel(), log_prior.ravel()) == pytest.approx(
        arviz_sensitivity(draws, log_prior), rel=0.05
    )


@pytest.mark.parametrize("power", [0.8, 1.25])
def test_power_weights_give_the_conjugate_posterior(power):
    # A normal(0, 1) prior and a normal(2, 1) likelihood.
    draws = stats.norm(1, 0.5**0.5).ppf((np.arange(100_000) + 0.5) / 100_000)
    mean = power_weights(stats.norm.logpdf(draws), power) @ draws
    assert mean == pytest.approx(2 / (1 + power), abs=1e-3)


def test_load_fit_labels_every_draw(project):
    project.run("fit")
    fit, draws = sefra_cli.load_fit(project.run_dir), project.table("fit/draws")
    net = fit["posterior"]["catchability"].sel(catchability_of="seal,NET")
    assert net.shape == (4, 1000)
    assert net.values[2].tolist() == draws["catchability[seal,NET]"][draws["chain"] == 3].tolist()
    assert fit["sample_stats"]["diverging"].dtype == bool
    ours = project.table("fit/parameters").set_index("label").loc["population[seal,2015/16]"]
    theirs = _arviz().ess(fit, var_names=["population"])["population"]
    assert float(theirs.sel(population_of="seal,2015/16")) == pytest.approx(ours["ess_bulk"])
