"""The delta estimate, the pooling of thin strata, and the standardised index."""

import math

import numpy as np
import pandas as pd
import pytest

from sefra_cli.stats.delta import delta_mean, finney
from tests.methods.capture_rate.trawl import EVENTS, project_of, tows
from tests.support import check_named, refusal_of

QUICK = {"sampler": {"chains": 2, "warmup": 150, "draws": 300}, "ratio.resamples": 2000}


def test_finneys_function_is_penningtons_series():
    m, t = 7, 1.3
    series = 1 + (m - 1) * t / m
    for j in range(2, 30):
        product = math.prod(range(m + 1, m + 2 * j - 2, 2))
        series += (m - 1) ** (2 * j - 1) * t**j / (m**j * product * math.factorial(j))
    assert finney(m, t) == pytest.approx(series, rel=1e-12)


def test_the_delta_mean_and_its_variance_are_unbiased():
    """In samples of 6, one in four has under two values above 0."""
    rng = np.random.default_rng(0)
    samples = rng.lognormal(1, 0.7, (8000, 6)) * (rng.random((8000, 6)) < 0.4)
    means, variances = np.transpose([delta_mean(sample) for sample in samples])
    assert means.mean() == pytest.approx(0.4 * np.exp(1 + 0.7**2 / 2), rel=0.03)
    assert variances.mean() == pytest.approx(means.var(), rel=0.1)


def test_thin_strata_are_pooled_step_by_step(tmp_path):
    strata = """\
fishing_year,area,zone,effort,observed_effort,captures
2015,a,east,1000,200,20
2016,a,east,1000,50,1
2018,a,east,500,0,0
2018,b,east,400,100,30
2018,c,west,300,10,2
"""
    steps = [{"years": 1}, {"over": "area", "within": "zone"}]
    ratio = {"strata": ["area"], "min_observed_effort": 100, "pooling": steps}
    project = project_of(tmp_path, strata, {"ratio": ratio} | QUICK)
    result = project.run("predict")
    found = project.table("predict/ratio_strata")
    assert found["pooling_steps"].fillna(-1).tolist() == [0, 1, 2, 0, -1]
    by_hand = [100, 1 + 950 * 21 / 250, 500 * 0.3, 120, np.nan]
    assert found["estimate"].tolist() == pytest.approx(by_hand, nan_ok=True)
    annual = project.table("predict/ratio").set_index("period")
    assert annual["estimate"]["2018"] == pytest.approx(272)
    # Two strata rest on the same 30 captures, so their errors add up.
    assert annual["sd"]["2018"] == pytest.approx((500 + 300) * np.sqrt(30) / 100, rel=0.06)
    assert check_named(result, "pooled_strata").status == "warn"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ratio.delta": True}, "this is for events"),
        ({"ratio.pooling": [{"over": "area"}]}, "not in `ratio.strata`"),
        ({"ratio.pooling": [{"years": 2}, {"years": 1}]}, "wider than the one before"),
        ({"ratio.pooling": [{"within": "area"}]}, "a step needs"),
        (
            {"ratio": {"strata": ["area"], "pooling": [{"over": "area", "within": "net"}]}},
            "area north lies in more than one net",
        ),
        ({"predict.index": True}, "would be flat"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, words):
    assert words in refusal_of(project_of(tmp_path, settings=settings))


def test_the_delta_estimate_of_a_fishery_that_is_all_observed_is_what_was_seen(tmp_path):
    fishery = tows(1, 200).assign(observed=1, captures=lambda rows: rows["landed"])
    project = project_of(tmp_path, fishery, EVENTS | QUICK | {"ratio.delta": True})
    project.run("predict")
    total = project.table("predict/delta").iloc[-1]
    assert total[["estimate", "q2_5", "q97_5"]].tolist() == [fishery["landed"].sum()] * 3


def test_the_index_is_not_misled_by_effort_that_moves(tmp_path):
    """The rate halves in the north and stays in the south, while effort moves to the north."""
    strata = pd.DataFrame(
        {
            "fishing_year": [2015, 2015, 2016, 2016],
            "area": ["north", "south"] * 2,
            "effort": [10_000, 90_000, 70_000, 30_000],
            "rate": [0.8, 0.1, 0.4, 0.1],
        }
    )
    strata["observed_effort"] = strata["effort"] // 2
    strata["captures"] = (strata["rate"] * strata["observed_effort"]).round().astype(int)
    terms = {
        "area": {"type": "factor"},
        "season": {"type": "factor", "of": "fishing_year"},
        "both": {"type": "interaction", "between": ["area", "season"]},
    }
    project = project_of(tmp_path, strata, QUICK | {"model.terms": terms, "predict.index": True})
    project.run("predict")
    found = project.table("predict/index").set_index("quantity")
    rates = np.array([0.4 * 0.8 + 0.6 * 0.1, 0.4 * 0.4 + 0.6 * 0.1])
    assert found["q50"]["standardised_rate"].tolist() == pytest.approx(100 * rates, rel=0.005)
    assert found["q50"]["index"].tolist() == pytest.approx(rates / rates.mean(), rel=0.005)
    assert found["unstandardised"]["standardised_rate"].tolist() == pytest.approx([17, 31])


@pytest.mark.slow
@pytest.mark.parametrize("pooling", [[], [{"years": "all"}]])
def test_the_estimates_of_a_weight_do_not_depend_on_its_unit(tmp_path, pooling):
    fishery, found = tows(2, 600), []
    fishery["size"] = np.where(fishery.index == fishery["captures"].idxmax(), "odd", "usual")
    kg = fishery.pop("captures") * np.random.default_rng(0).lognormal(3, 0.5, len(fishery))
    settings = EVENTS | {
        "model": {
            "captures": "tweedie",
            "catch_weight": "weight",
            "terms": {"depth": {"type": "log"}},
        },
        "ratio": {"strata": ["size", "latitude_band"], "delta": True, "pooling": pooling},
        "predict.index": True,
        "sampler.draws": 200,
    }
    fishery["latitude_band"] = fishery["latitude"].round()
    for per_kg in (1, 0.001):
        project = project_of(tmp_path / str(per_kg), fishery.assign(weight=kg * per_kg), settings)
        result = project.run("report" if pooling and per_kg == 1 else "predict")
        assert check_named(result, "total_captures").status == "pass"
        tables = [project.table(f"predict/{name}") for name in ("ratio", "delta")]
        found.append(pd.concat(tables)[["estimate", "sd", "q97_5"]].to_numpy() / per_kg)
    assert found[1] == pytest.approx(found[0], rel=1e-6)


@pytest.mark.slow
def test_with_a_field_the_standard_effort_has_the_models_own_rate(tmp_path):
    """The same effort is fished in both years, so its rate is each year's strike rate."""
    places = tows(3, 400).drop(columns=["date", "captures"])
    fishery = pd.concat([places.assign(fishing_year=year) for year in (2015, 2016)])
    mean = np.exp(fishery["longitude"] - 180) * np.where(fishery["fishing_year"] == 2015, 1, 2)
    fishery["captures"] = np.random.default_rng(0).poisson(mean) * fishery["observed"]
    terms = {"place": {"type": "field", "by": "year", "knots": 20}, "depth": {"type": "smooth"}}
    settings = {"model.terms": terms, "model.year_effects": "independent", "predict.index": True}
    project = project_of(tmp_path, fishery, EVENTS | settings | {"sampler.draws": 200})
    project.run("report")
    ours = project.table("predict/index").query("quantity == 'standardised_rate'")["mean"]
    rates = project.table("predict/summary").query("quantity == 'strike_rate'")["mean"]
    assert ours.tolist() == pytest.approx(rates.tolist()[:2], rel=1e-6)
