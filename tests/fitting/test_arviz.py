"""These hold under ArviZ 0.23 and 1.x alike."""

import numpy as np
import pytest
from scipy import signal, stats

import sefra_cli
from sefra_cli.fitting.arviz_bridge import _arviz, _is_legacy
from sefra_cli.fitting.diagnostics import convergence_table
from sefra_cli.fitting.pareto import smoothed_log_weights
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


def arviz_convergence(chains):
    arviz = _arviz()
    if not _is_legacy():
        from arviz_stats.base import array_stats as arviz
    tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    return [float(arviz.rhat(chains)), float(arviz.ess(chains, method="bulk")), float(tail)]


@pytest.mark.parametrize("shape", [(4, 1000), (2, 10), (3, 37), (2, 301)])
def test_convergence_agrees_with_arviz(shape):
    noise = np.random.default_rng(1).normal(size=shape)
    values = {
        f"correlation {correlation}": signal.lfilter([1], [1, -correlation], noise)
        for correlation in (-0.9, -0.3, 0, 0.5, 0.8, 0.99)
    }
    values["skewed"] = np.exp(5 * noise)
    values["tied"] = noise.round(1)
    values["apart"] = noise + np.arange(shape[0])[:, np.newaxis]
    values["unequal spread"] = noise * (1 + np.arange(shape[0])[:, np.newaxis])
    for label, *ours in convergence_table(values).itertuples(index=False):
        assert ours == pytest.approx(arviz_convergence(values[label]), rel=1e-6), label


@pytest.mark.parametrize("n_draws", [100, 6000])
@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_smoothed_weights_agree_with_arviz(n_draws, spread):
    log_ratios = spread * np.random.default_rng(1).normal(size=(1, n_draws))
    if _is_legacy():
        (weights,), (pareto_k,) = _arviz().psislw(log_ratios.copy())
    else:
        from arviz_stats.base import array_stats

        (weights,), (pareto_k,) = array_stats.psislw(-log_ratios)  # this one negates them
    ours, our_k = smoothed_log_weights(log_ratios[0])
    # ArviZ 1.x differs a little from 0.23 where the length of the tail is not a whole number.
    tolerance = 1e-9 if _is_legacy() else 0.005
    assert our_k == pytest.approx(pareto_k, abs=tolerance)
    assert ours == pytest.approx(weights, abs=2 * tolerance)


def test_weights_with_no_tail_are_marked_unreliable():
    weights, pareto_k = smoothed_log_weights(np.repeat([0.0, 2.0], 50))
    assert pareto_k == np.inf
    assert np.exp(weights[[0, -1]]) == pytest.approx(np.array([1, np.e**2]) / 50 / (1 + np.e**2))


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
