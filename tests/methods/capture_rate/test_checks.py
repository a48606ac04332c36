"""The checks of the total, what they advise, and how often they warn of a model that is right."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from sefra_cli.api import load_config
from sefra_cli.methods.capture_rate import remedies
from tests.methods.capture_rate.trawl import EVENTS, project_of
from tests.support import check_named

QUICK = {"sampler": {"chains": 2, "warmup": 150, "draws": 300}, "ratio.resamples": 100}
FACTORS = {"model.terms": {"area": {"type": "factor"}, "target": {"type": "factor"}}}
OF_THE_TOTAL = ("total_captures", "against_ratio", "thin_combinations")
HARDLY_SEEN = """\
fishing_year,area,target,effort,observed_effort,captures
2015,north,hoki,2000,1000,200
2015,north,ling,3000,10,0
2015,south,hoki,2000,1000,100
2015,south,ling,2000,1000,100
"""


def test_a_combination_that_was_hardly_observed_is_named(tmp_path):
    result = project_of(tmp_path, HARDLY_SEEN, QUICK | FACTORS).run("predict")
    check = check_named(result, "thin_combinations")
    assert check.status == "warn"
    assert "area north × target ling" in check.finding
    assert "0 seen on 10 of 3,000 tows" in check.finding
    assert check.value == pytest.approx(600 / 1400, abs=0.02)
    assert check_named(result, "total_captures").status == "pass"
    # The ratio estimate has no strata, so it differs, and for a good reason.
    assert check_named(result, "against_ratio").status == "note"


def test_a_prior_that_holds_the_rate_too_high_fails_the_total(tmp_path):
    settings = QUICK | {"priors.base_rate": "gamma(600, 10000)"}
    result = project_of(tmp_path, settings=settings).run("predict")
    check = check_named(result, "total_captures")
    assert check.status == "fail"
    assert check.value == pytest.approx(1500 * 646 / 11_500 / 46 - 1, abs=0.02)
    assert "too high" in check.remedy
    assert "`priors.base_rate`" in check.remedy
    assert "poisson" not in check.remedy


def test_a_model_that_fits_the_total_but_not_the_strata_differs_from_the_ratio(tmp_path):
    """One rate serves two areas, and observers favour the one with fewer captures."""
    rng = np.random.default_rng(0)
    is_north = np.arange(3000) < 1500
    observed = rng.random(3000) < np.where(is_north, 0.1, 0.8)
    fishery = pd.DataFrame(
        {
            "fishing_year": 2015,
            "area": np.where(is_north, "north", "south"),
            "observed": 1 * observed,
            "captures": rng.poisson(np.where(is_north, 1, 0.2)) * observed,
        }
    )
    settings = EVENTS | QUICK | {"ratio.strata": ["area"], "groom.duplicates": "keep"}
    result = project_of(tmp_path, fishery, settings).run("predict")
    assert check_named(result, "total_captures").status == "pass"
    check = check_named(result, "against_ratio")
    assert check.status == "fail"
    assert check.value == pytest.approx((0.1 + 0.8 * 0.2) / 0.9 / 0.6 - 1, abs=0.06)


def test_no_remedy_advises_what_is_already_set(tmp_path):
    def config_with(settings):
        return load_config(project_of(tmp_path, HARDLY_SEEN, FACTORS | settings).config, ())[1]

    plain = config_with({})
    both = {"type": "interaction", "between": ["area", "target", "year"], "pooled": True}
    full = config_with(
        {
            "model.captures": "negative_binomial",
            "model.year_effects": "independent",
            "model.terms.both": both,
            "priors.coefficients": "normal(0, 1)",
        }
    )
    pair = ["area", "target"]
    for advise, words in [
        (remedies.for_wrong_years, "model.year_effects"),
        (remedies.for_wrong_scatter, "captures: negative_binomial`"),
        (lambda config: remedies.for_levels_without_captures(config, {"area"}), "give the term"),
        (lambda config: remedies.for_wrong_levels(config, pair, list(config.all_terms)), "pooled"),
    ]:
        assert words in advise(plain)
        assert words not in advise(full)
    assert "priors." not in remedies.for_wrong_years(full) + remedies.for_wrong_scatter(full)
    auto = config_with({"model.captures": "negative_binomial", "model.candidates": "auto"})
    for advise in (remedies.for_a_wrong_total, remedies.for_wrong_scatter):
        assert "`model.candidates: auto`" in advise(full)
        assert "`model." not in advise(auto)
    assert "negative_binomial_linear" in remedies.for_a_wrong_total(full)
    assert "poisson" in remedies.for_no_captures(full)
    assert "`model." not in remedies.for_no_captures(plain)
    assert "factor for net" in remedies.for_wrong_levels(full, ["net"], pair)


def clean_fishery(rng, rate, is_even):
    """Five years of the default model. Uneven observers favour one area and shallow tows."""
    size = 6000
    year, area, target = (rng.integers(0, levels, size) for levels in (5, 4, 3))
    depth = rng.normal(size=size).round(1)
    effects = [rng.normal(0, sd, levels) for sd, levels in ((0.3, 5), (0.7, 4), (0.5, 3))]
    mean = rate * np.exp(effects[0][year] + effects[1][area] + effects[2][target] + 0.4 * depth)
    coverage = 0.15 if is_even else np.where(area == 0, 0.4, 0.07) * np.where(depth < 0, 1.5, 0.5)
    observed = rng.random(size) < coverage
    columns = {"fishing_year": 2010 + year, "area": area, "target": target, "depth": depth}
    captures = rng.negative_binomial(0.5, 0.5 / (0.5 + mean)) * observed
    return pd.DataFrame(columns | {"observed": 1 * observed, "captures": captures})


@pytest.mark.study
def test_a_model_that_is_right_is_seldom_warned_of(record, tmp_path):
    settings = EVENTS | QUICK | FACTORS
    settings |= {
        "model.captures": "negative_binomial",
        "model.year_effects": "independent",
        "model.terms.depth": {"type": "linear"},
        "groom.duplicates": "keep",
    }
    statuses, n_fisheries = Counter(), 120
    for number in range(n_fisheries):
        rate, is_even = (0.03, 0.3, 3)[number % 3], number % 2
        fishery = clean_fishery(np.random.default_rng([1, number]), rate, is_even)
        strata = {"ratio.strata": ["area"] if number % 4 < 2 else []}
        result = project_of(tmp_path / str(number), fishery, settings | strata).run("predict")
        statuses.update((each.name, each.status) for each in result.checks)
    for name in OF_THE_TOTAL:
        record(
            "rate-false-alarms",
            f"`{name}`",
            *(statuses[name, each] for each in ("pass", "note", "warn", "fail")),
        )
        assert statuses[name, "warn"] <= 0.05 * n_fisheries
        assert not statuses[name, "fail"]
