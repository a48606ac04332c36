"""Each prior means in Stan, and in Python's own draws, what it means in SciPy."""

import numpy as np
import pytest
from scipy import stats

from sefra_cli.config.priors import REAL, parse_prior
from sefra_cli.config.schema import Sampler
from sefra_cli.fitting.engine import Job, stan_program
from sefra_cli.fitting.fit import choose_engine
from sefra_cli.fitting.stan_priors import prior_matrix
from sefra_cli.stats.random import draw_prior, stream
from tests.monte_carlo import assert_distribution

INF = np.inf


class Cut:
    def __init__(self, whole, lower=-INF, upper=INF):
        self.whole, self.start = whole, whole.cdf(lower)
        self.mass = whole.cdf(upper) - self.start

    def cdf(self, value):
        return (self.whole.cdf(value) - self.start) / self.mass

    def ppf(self, level):
        return self.whole.ppf(self.start + level * self.mass)


FAMILIES = {
    "normal(3, 2)": (stats.norm(loc=3, scale=2), 2, 6),
    "lognormal(1, 0.5)": (stats.lognorm(s=0.5, scale=np.e), 2, 4),
    "beta(2, 5)": (stats.beta(a=2, b=5), 0.2, 0.5),
    "beta(0.5, 0.7)": (stats.beta(a=0.5, b=0.7), 0.2, 0.5),
    "uniform(-2, 7)": (stats.uniform(loc=-2, scale=9), 0, 3),
    "gamma(3, 4)": (stats.gamma(a=3, scale=0.25), 0.5, 1),
    "student_t(6, 1, 3)": (stats.t(df=6, loc=1, scale=3), -1, 4),
    "exponential(4)": (stats.expon(scale=0.25), 0.1, 0.4),
    "uniform_shrinkage(3)": (stats.betaprime(a=1, b=1, scale=3), 1, 10),
}
CASES = {
    text + truncation: exact
    for text, (whole, low, high) in FAMILIES.items()
    for truncation, exact in {
        "": whole,
        f" T[{low}, ]": Cut(whole, lower=low),
        f" T[, {high}]": Cut(whole, upper=high),
        f" T[{low}, {high}]": Cut(whole, low, high),
    }.items()
}
CASES["cauchy(0, 25) T[0, ]"] = stats.halfcauchy(scale=25)
PROGRAM = """
data { int n; matrix[n, 9] prior; }
parameters { vector[count_free(prior)] raw; }
transformed parameters { vector[n] value = bounded_values(unbounded_values(raw, prior), prior); }
model { target += log_prior(unbounded_values(raw, prior), prior); }
"""


@pytest.fixture(scope="module")
def stan_draws(tmp_path_factory):
    texts = list(CASES)
    texts.insert(5, "2.5")  # a fixed row must not shift the rows after it
    job = Job(
        program=f"functions {{\n{stan_program('functions/priors.stan')}\n}}{PROGRAM}",
        data={"n": len(texts), "prior": prior_matrix(parse_prior(text, REAL) for text in texts)},
        sampler=Sampler(warmup=500, draws=2000),
        seed=1,
        keep=("value",),
        scratch=tmp_path_factory.mktemp("priors"),
    )
    values = choose_engine("auto").sample(job).variables["value"]
    return {text: values[:, :, index].ravel() for index, text in enumerate(texts)}


@pytest.mark.parametrize("text", CASES)
def test_a_prior_has_scipys_distribution(stan_draws, text):
    assert_distribution(stan_draws[text], CASES[text])
    assert_distribution(draw_prior(parse_prior(text, REAL), 8000, stream(1, text)), CASES[text])


def test_a_number_is_a_constant(stan_draws):
    assert set(stan_draws["2.5"]) == {2.5}
    assert set(draw_prior(parse_prior(2.5, REAL), 10, stream(1))) == {2.5}


def test_streams_depend_on_the_seed_and_on_every_name():
    keys = [(1, "a", "b"), (2, "a", "b"), (1, "a", "c"), (1, "ab"), (1, "b", "a")]
    firsts = [stream(*key).random() for key in keys]
    assert len(set(firsts)) == len(keys)
    assert stream(*keys[0]).random() == firsts[0]
