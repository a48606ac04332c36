"""Input that could pass for something else."""

import numpy as np
import pandas as pd
import pytest

from tests.methods.capture_rate.trawl import EVENTS, STRATA, project_of, tows
from tests.support import check_named

QUICK = EVENTS | {"sampler.draws": 100, "ratio.resamples": 100}


def test_a_rule_reads_codes_as_a_factor_does(tmp_path):
    fishery = tows(1, 300)
    is_open = fishery["net"] == "open"
    fishery["net"] = np.where(fishery["observed"], 1 * is_open, (1.0 * is_open).astype(str))
    fishery.loc[fishery.index[~is_open][:3], "net"] = "NULL"
    project = project_of(tmp_path, fishery, QUICK | {"model.devices.grid.where.net": [1, 7]})
    result = project.run("groom")
    assert (project.table("groom/events")["device"] == "grid").sum() == is_open.sum()
    assert "3 rows" in check_named(result, "empty_in_rules").finding
    assert "No row has 7" in check_named(result, "absent_in_rules").finding


def test_a_season_observed_over_the_new_year_is_extrapolated_to_the_rest(tmp_path):
    fishery = tows(1, 730).assign(date=pd.date_range("2015-01-01", periods=730, freq="12h"))
    fishery["observed"] = 1 * fishery["date"].dt.month.isin([12, 1])
    fishery["captures"] = fishery["landed"].where(fishery["observed"] == 1)
    terms = {"model.terms.day_of_year": {"type": "harmonic"}, "covariates.day_of_year": {}}
    check = check_named(project_of(tmp_path, fishery, QUICK | terms).run(), "extrapolation")
    assert check.status == "warn" and "335 to 31" in check.finding


def test_bins_of_longitude_cross_180_degrees_and_serve_as_a_breakdown(tmp_path):
    fishery, breaks = tows(1, 400), [179.5, 180.5]
    term = {"type": "bins", "breaks": breaks, "labels": ["a", "b", "c"]}
    settings = {"model.terms.longitude": term, "predict.breakdowns": [["longitude"]]}
    project = project_of(tmp_path, fishery, QUICK | settings)
    project.run()
    effort = project.table("predict/observed").query("period == 'ALL' and longitude != 'ALL'")
    expected = np.bincount(np.searchsorted(breaks, fishery["longitude"]))
    assert effort["effort"].tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("change", "settings", "code", "said"),
    [
        (
            {},
            {"model.terms.longitude": {"type": "linear"}},
            "contradiction",
            "at which longitude jumps",
        ),
        (
            {"end": lambda t: (t["date"] + pd.Timedelta(hours=30)).dt.date},
            {"covariates.duration": {}},
            "missing_data",
            "have no time of day",
        ),
        (
            {"date": lambda t: t["date"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")},
            {"inputs.effort.time_zone": "Pacific/Auckland"},
            "contradiction",
            "not in the time zone Pacific/Auckland",
        ),
        ({"area": ""}, {"model.terms.area": {"type": "factor"}}, "bad_row", "this row has no area"),
    ],
)
def test_events_that_would_be_misread_are_refused(tmp_path, change, settings, code, said):
    problem = project_of(tmp_path, tows(1, 100).assign(**change), QUICK | settings).problems()[0]
    assert problem.code == code
    assert said in problem.cause


def test_a_limit_for_a_year_that_is_not_predicted_is_refused_before_the_fit(tmp_path):
    settings = {"predict.years": {"min": "2016/17"}, "risk.mortality_limit": {"2015/16": 5}}
    (problem,) = project_of(tmp_path, STRATA, settings).problems()
    assert (problem.code, problem.where) == ("missing_data", "risk.mortality_limit.2015/16")
