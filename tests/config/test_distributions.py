"""The priors' own densities, CDFs and quantiles are SciPy's."""

import pickle

import numpy as np
import pytest
from scipy import stats

from sefra_cli.config.priors import FAMILIES, REAL, parse_prior

CASES = {
    "normal(3, 2)": stats.norm(3, 2),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(0.5, 1)": stats.beta(0.5, 1),
    "beta(1840, 10)": stats.beta(1840, 10),
    "uniform(-2, 7)": stats.uniform(-2, 9),
    "gamma(3, 4)": stats.gamma(3, scale=0.25),
    "gamma(0.1, 0.01)": stats.gamma(0.1, scale=100),
    "student_t(6, 1, 3)": stats.t(6, 1, 3),
    "exponential(4)": stats.expon(scale=0.25),
    "cauchy(1, 25)": stats.cauchy(1, 25),
    "uniform_shrinkage(3)": stats.lomax(1, scale=3),
}
SHARES = np.array([-0.1, 0, 1e-7, 0.025, 0.3, 0.5, 0.9, 1 - 1e-7, 1, 1.1, np.nan])


def test_every_family_has_a_case():
    assert {text.partition("(")[0] for text in CASES} == set(FAMILIES)


@pytest.mark.parametrize("text", CASES)
def test_a_distribution_is_scipys(text):
    ours, theirs = parse_prior(text, REAL).uncut(), CASES[text]
    np.testing.assert_allclose(ours.ppf(SHARES), theirs.ppf(SHARES), rtol=1e-7, atol=1e-14)
    values = np.concatenate([theirs.ppf(SHARES), [-100, 0, 1, 100]])
    np.testing.assert_allclose(ours.cdf(values), theirs.cdf(values), rtol=1e-7)
    values = values[np.isfinite(values)]
    np.testing.assert_allclose(ours.logpdf(values), theirs.logpdf(values), rtol=1e-7, atol=1e-12)
    assert ours.pdf(theirs.median()) == pytest.approx(theirs.pdf(theirs.median()))
    assert pickle.loads(pickle.dumps(ours)).median() == pytest.approx(theirs.median())
