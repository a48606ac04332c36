import numpy as np
import pytest
from scipy import signal

from sefra_cli.config.schema import Sampler
from sefra_cli.fitting.convergence import convergence
from sefra_cli.fitting.diagnostics import (
    convergence_table,
    draws_table,
    energy_bfmi,
    sampler_checks,
)

SHAPE = (4, 1000)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=SHAPE)


def sticky(correlation):
    return signal.lfilter([1], [1, -correlation], noise(1))


def once(value):
    array = np.zeros(SHAPE)
    array[2, 17] = value
    return array


def checks_of(suspect=None, **stats):
    healthy = {"lp": noise(), "diverging": once(0), "tree_depth": once(9), "energy": noise(2)}
    table = convergence_table(
        {"sound": noise(3), "suspect": noise() if suspect is None else suspect}
    )
    return {check.name: check for check in sampler_checks(table, healthy | stats, Sampler())}


def test_independent_draws_pass():
    assert {(check.status, check.remedy) for check in checks_of().values()} == {("pass", "")}


def one_visit_to_the_tail():
    chains = noise()
    chains[:, 475:525] -= 10
    return chains


@pytest.mark.parametrize(
    ("name", "chains"),
    [
        ("r_hat", noise() + np.array([[0], [0], [0], [1]])),
        ("r_hat", noise() * np.array([[1], [1], [1], [3]])),
        ("r_hat", noise() + np.linspace(0, 2, SHAPE[1])),
        ("r_hat", np.ones(SHAPE)),
        ("r_hat", np.ones(SHAPE) * np.arange(4)[:, None]),
        ("r_hat", noise() + once(np.nan)),
        ("ess_bulk", sticky(0.95)),
        ("ess_tail", one_visit_to_the_tail()),
    ],
    ids=["shifted", "wider", "drifting", "still", "stuck apart", "nan", "sticky", "tail"],
)
def test_bad_chains_fail_and_are_named(name, chains):
    check = checks_of(chains)[name]
    assert check.status == "fail"
    assert "suspect" in check.finding
    assert "sampler.draws" in check.remedy


@pytest.mark.parametrize(
    ("name", "stats", "status", "key"),
    [
        ("divergences", {"diverging": once(1)}, "fail", "adapt_delta"),
        ("tree_depth", {"tree_depth": once(10)}, "warn", "max_treedepth"),
        ("energy", {"energy": np.vstack([noise()[:3], sticky(0.95)[:1]])}, "fail", "warmup"),
        ("energy", {"energy": np.ones(SHAPE)}, "fail", "warmup"),
    ],
)
def test_a_troubled_sampler_trips_only_its_own_check(name, stats, status, key):
    checks = checks_of(**stats)
    assert {n: check.status for n, check in checks.items() if check.remedy} == {name: status}
    assert key in checks[name].remedy


def test_draws_keep_their_chain_and_iteration():
    values = noise()
    table = draws_table({"lp": -values}, {"x": values}).set_index(["chain", "iteration"])
    assert table.loc[(3, 18)].to_dict() == {"draw": 2018, "lp": -values[2, 17], "x": values[2, 17]}


def test_statistics_agree_with_stans_own():
    stanli = pytest.importorskip("stanli")
    program = "parameters { real a; real<lower=0> b; } model { a ~ normal(0, b); b ~ gamma(4, 1); }"
    fit = stanli.Model(stan_code=program, data={}).sample(chains=4, seed=1, refresh=0)
    for name in "ab":
        r_hat, bulk, tail = convergence(fit.draws(name)[np.newaxis])[0]
        theirs = fit.summary()[name]
        assert r_hat == pytest.approx(theirs["r_hat"], abs=1e-4)
        # The two end their sums of autocorrelations slightly differently.
        assert [bulk, tail] == pytest.approx([theirs["ess_bulk"], theirs["ess_tail"]], rel=0.02)
    energy = fit.sampler_stats[:, :, list(stanli.SAMPLER_COLUMNS).index("energy__")]
    assert energy_bfmi(energy) == pytest.approx(fit.ebfmi(), rel=2 / energy.shape[1])
