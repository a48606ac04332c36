import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sefra_cli.config.priors import (
    FAMILIES,
    GROWTH_RATE,
    NONZERO_PROBABILITY,
    POSITIVE,
    PROBABILITY,
    REAL,
    parse_prior,
)


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("normal(−1, 2)", -1, 4),
        (" Normal (1e-3,.5); ", 0.001, 0.25),
        ("lognormal(1, 0.5)", math.exp(1.125), math.expm1(0.25) * math.exp(2.25)),
        ("beta(1, 3)", 1 / 4, 3 / 80),
        ("uniform(2, 8)", 5, 3),
        ("gamma(6, 2)", 3, 1.5),
        ("student_t(4, 1, 3)", 1, 18),
        ("exponential(4)", 1 / 4, 1 / 16),
    ],
)
def test_arguments_are_stans(text, mean, variance):
    assert parse_prior(text, REAL).uncut().stats() == pytest.approx((mean, variance))


def test_a_plain_number_is_fixed():
    assert parse_prior("1e-3", PROBABILITY).is_fixed_at(0.001)
    assert parse_prior(0, PROBABILITY).is_fixed_at(0)


@pytest.mark.parametrize(
    ("text", "allowed", "bounds", "mass"),
    [
        ("normal(0, 1) T[0, ]", POSITIVE, (0, math.inf), 0.5),
        ("normal(0, 1) T[,1]", REAL, (-math.inf, 1), stats.norm.cdf(1)),
        ("lognormal(0, 1) T[-5, 1]", REAL, (0, 1), 0.5),
        ("exponential(2) T[1, 5]", POSITIVE, (1, 5), math.exp(-2) - math.exp(-10)),
        ("normal(0.8, 0.1)", PROBABILITY, (0, 1), stats.norm.cdf(2)),
    ],
)
def test_truncation(text, allowed, bounds, mass):
    prior = parse_prior(text, allowed)
    assert (prior.lower, prior.upper) == bounds
    assert prior.mass() == pytest.approx(mass)
    assert parse_prior(str(prior), allowed) == prior


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", stats.norm(-3, 2)),
        ("lognormal", stats.lognorm(0.1, scale=5000)),
        ("lognormal", stats.lognorm(1.5, scale=1e-4)),
        ("lognormal", stats.lognorm(2.5)),
        ("gamma", stats.gamma(0.5, scale=3)),
        ("Gamma", stats.gamma(400, scale=10)),
        ("beta", stats.beta(39.225, 5.885)),
        ("beta", stats.beta(0.5, 0.5)),
        ("beta", stats.beta(2, 5000)),
    ],
)
def test_a_mean_and_interval_recover_the_distribution(family, truth):
    written = {"mean": truth.mean(), "interval": [*truth.interval(0.95)], "distribution": family}
    found = parse_prior(written, REAL).uncut()
    assert found.mean() == pytest.approx(truth.mean(), rel=1e-6)
    assert found.interval(0.95) == pytest.approx(truth.interval(0.95), rel=1e-3)


def test_the_parameter_chooses_the_family_of_an_interval():
    written = {"mean": 0.5, "interval": [0.41, 0.6]}
    families = [parse_prior(written, each).family for each in (REAL, POSITIVE, PROBABILITY)]
    assert families == ["normal", "lognormal", "beta"]


@pytest.mark.parametrize(
    ("written", "allowed", "message"),
    [
        ("norml(0, 1)", REAL, "Did you mean 'normal'?"),
        ("normal(0,12, 0,01)", REAL, "a point as the decimal mark"),
        ("5,000", POSITIVE, "has a comma"),
        ("normal(1, 0)", REAL, "sd of normal must be above 0"),
        ("normal(0, inf)", REAL, "not a finite number"),
        ("normal(0, 1", REAL, "is not a prior"),
        ("uniform(2, 1)", REAL, "lower limit first"),
        ("normal(0, 1) T[1, 0]", REAL, "lower limit first"),
        ("normal(0, 1) T[9, ]", REAL, "leaves next to nothing"),
        ("lognormal(5000, 0.1)", POSITIVE, "log of the median"),
        ("1.12", GROWTH_RATE, "log of lambda max"),
        ("0", NONZERO_PROBABILITY, "above 0 and at most 1"),
        ("uniform(50, 90)", PROBABILITY, "next to no weight"),
        ("normal(0, 1)", POSITIVE, "write normal(0, 1) T[0, ]"),
        ([1, 2], REAL, "a prior is needed"),
        ({"mean": 1, "variance": 2}, REAL, "'variance' is unknown"),
        ({"mean": 1}, REAL, "two-number 95% `interval`"),
        ({"mean": 1, "sd": 1, "cv": 1}, REAL, "just one of"),
        ({"mean": 1, "min": 0, "max": 2}, REAL, "or else `min` and `max`"),
        ({"mean": 100, "cv": 25}, POSITIVE, "looks like a percentage"),
        ({"mean": 100, "se": "25%"}, POSITIVE, "call it `cv`"),
        ({"mean": 0.8, "se": "7%"}, PROBABILITY, "could be a share of the estimate"),
        ({"mean": 0.8, "se": 0.5}, PROBABILITY, "no beta distribution"),
        ({"estimate": 100, "se": -1}, POSITIVE, "cannot be negative"),
        ({"estimate": 3000, "interval": [1000, 5000]}, POSITIVE, "add `distribution: normal`"),
        ("4%", POSITIVE, "is in percent"),
        ({"mean": 3, "interval": [0, 2]}, REAL, "inside the interval"),
        ({"mean": 1, "interval": [0, 10]}, REAL, "the nearest normal"),
        ({"mean": 1.3, "interval": [1.1, 1.7]}, POSITIVE, "write lognormal"),
        ({"mean": 1, "interval": [1e-4, 3]}, POSITIVE, "the nearest lognormal"),
    ],
)
def test_refusals(written, allowed, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        parse_prior(written, allowed)


NUMBERS = st.sampled_from([0, 1, -1, 0.5, 0.9, 30, 5e-324, 1e-300, 1e300, 1.7e308, -1.7e308])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.sampled_from(list(FAMILIES)),
    st.lists(NUMBERS, min_size=3, max_size=3),
    st.sampled_from([REAL, POSITIVE, PROBABILITY]),
    st.sampled_from(["", " T[0.1, ]", None]),
)
def test_any_prior_is_usable_or_refused(family, numbers, allowed, truncation):
    lower, mean, upper = sorted(numbers)
    written = {"mean": mean, "interval": [lower, upper], "distribution": family}
    if truncation is not None:
        arguments = ", ".join(map(str, numbers[: len(FAMILIES[family].arguments)]))
        written = f"{family}({arguments}){truncation}"
    try:
        prior = parse_prior(written, allowed)
    except ValueError:
        return
    assert all(map(math.isfinite, prior.arguments))
    assert prior.is_fixed or 0 < prior.mass() <= 1


@pytest.mark.parametrize(
    ("written", "allowed", "expected"),
    [
        ({"mean": 0.8, "se": 0.07}, PROBABILITY, {"mean": 0.8, "std": 0.07}),
        ({"estimate": "80%", "se": "7%"}, PROBABILITY, {"mean": 0.8, "std": 0.07}),
        ({"mean": 5000, "sd": 900}, POSITIVE, {"mean": 5000, "std": 900}),
        ({"mean": 5000, "cv": "30%"}, POSITIVE, {"mean": 5000, "std": 1500}),
        ({"mean": -2, "cv": 0.5}, REAL, {"mean": -2, "std": 1}),
        ({"mean": 4, "sd": 1, "distribution": "gamma"}, POSITIVE, {"mean": 4, "std": 1}),
        ({"estimate": 2900, "se": 580}, POSITIVE, {"median": 2900, "cv": 0.2}),
        ({"estimate": 30, "interval": [20, 45]}, POSITIVE, {"median": 30, "low": 20, "high": 45}),
        ({"estimate": 0.8, "interval": [0.6, 0.94]}, PROBABILITY, {"mean": 0.8}),
        ({"min": "30%", "max": 0.7}, PROBABILITY, {"low": 0.31, "high": 0.69}),
    ],
)
def test_the_forms_of_papers_keep_their_numbers(written, allowed, expected):
    prior = parse_prior(written, allowed)
    first, second = prior.arguments
    peer = {
        "beta": lambda: stats.beta(first, second),
        "lognormal": lambda: stats.lognorm(second, scale=math.exp(first)),
        "normal": lambda: stats.norm(first, second),
        "gamma": lambda: stats.gamma(first, scale=1 / second),
        "uniform": lambda: stats.uniform(first, second - first),
    }[prior.family]()
    found = {"mean": peer.mean(), "std": peer.std(), "median": peer.median()}
    found |= {"cv": peer.std() / peer.mean(), "low": peer.ppf(0.025), "high": peer.ppf(0.975)}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_a_share_may_be_in_percent_and_an_error_of_zero_fixes_the_value():
    assert parse_prior("4%", GROWTH_RATE).is_fixed_at(0.04)
    assert parse_prior({"mean": 0.5, "sd": 0}, PROBABILITY).is_fixed_at(0.5)


def test_capture_rate_takes_a_population_in_the_same_forms():
    from sefra_cli.methods.capture_rate.config.sections import Species

    assert Species(population={"estimate": 30, "cv": 0.2}).population.cv == 0.2
    prior = Species(population={"estimate": 30, "interval": [20, 45]}).population
    assert prior.arguments[0] == pytest.approx(math.log(30))
