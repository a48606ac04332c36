"""Scenarios and planning, against predictions on edited effort and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.stats.summaries import estimate
from tests.maps.fishery import COLUMN, FRAME, SLOPE, caught, events_on, spatial_project
from tests.support import Project, check_named, refusal_of

WEST = {"west": 179, "east": 179.6, "south": -44, "north": -43}
SCENARIOS = {
    "nothing": {"scale": {"ALL": 1}},
    "everything": {"close": {"effort": "removed"}},
    "west": {"close": {"within": WEST, "effort": "removed"}},
    "west_displaced": {"close": {"within": WEST, "effort": "displaced"}},
    "winter_nets": {"close": {"months": [6, 7], "fishery_groups": ["NET"], "effort": "displaced"}},
    "more_nets": {"scale": {"NET": 3}},
    "no_nets": {"move": {"NET": "TRAWL"}},
    "nets_by_0.7": {"scale": {"NET": 0.7}},
    "pingers": {
        "mitigate": {
            "pinger": {"fishery_groups": ["NET"], "share": 0.4, "catchability": 0.5, "p_dies": 0.5}
        }
    },
    "uncertain": {"mitigate": {"grid": {"share": 0.5, "catchability": "uniform(0.2, 1.2)"}}},
    "moved_and_halved": {
        "move": {"NET": "TRAWL"},
        "mitigate": {"grid": {"fishery_groups": ["TRAWL"], "p_dies": 0.5}},
    },
}
SETTINGS = {"sampler": {"chains": 2, "warmup": 200, "draws": 1000}, "risk.current_years": 1}


def is_west(events):
    return events["longitude"].between(179, 179.6)


@pytest.fixture(scope="module")
def fishery():
    """Nobody observed the current year, so editing its effort leaves the fit as it was."""
    rng = np.random.default_rng(5)
    events = events_on(FRAME, 3000, rng)
    events["observed"] &= events["fishing_year"] < "2016"
    rate = np.where(events["fishery_group"] == "NET", 0.1, 0.03) * (1 + 3 * is_west(events))
    return events, caught(events, rng.poisson(rate))


@pytest.fixture(scope="module")
def advised(tmp_path_factory, fishery):
    project = spatial_project(tmp_path_factory.mktemp("advice"), *fishery)
    project.set(SETTINGS)
    project.run()
    project.set({"scenarios": SCENARIOS, "planning": {}})
    return project, project.run("report")


def outcome(project, scenario):
    return project.table("risk/scenarios").set_index(["scenario", "quantity"]).loc[scenario]


def test_adding_scenarios_does_not_rerun_the_fit(advised):
    assert [each.stage for each in advised[1].stages if each.ran] == ["risk", "report"]


def test_no_change_gives_none_and_closing_everything_gives_no_deaths(advised):
    project, result = advised
    pd.testing.assert_frame_equal(outcome(project, "nothing"), outcome(project, "current"))
    risk = project.table("risk/summary").query("fishery_group == 'ALL' and period == 'current'")
    for quantity, row in risk.set_index("quantity").loc[["deaths", "risk"]].iterrows():
        assert outcome(project, "nothing")["mean"][quantity] == pytest.approx(row["mean"])
    assert not outcome(project, "everything").loc[["deaths", "risk"], "q97_5"].any()
    assert "nothing affects no" in check_named(result, "idle_scenario").finding


def test_a_fixed_mitigation_is_the_same_as_less_effort(advised):
    project = advised[0]
    mitigated, scaled = (outcome(project, name) for name in ("pingers", "nets_by_0.7"))
    pd.testing.assert_frame_equal(mitigated["expected_deaths":], scaled["expected_deaths":])
    assert mitigated["mean"]["risk"] == pytest.approx(scaled["mean"]["risk"], rel=0.01)
    halved, moved = (outcome(project, name)["mean"] for name in ("moved_and_halved", "no_nets"))
    assert halved["expected_deaths"] == pytest.approx(moved["expected_deaths"] / 2)
    effort = project.table("risk/scenario_effort").query("scenario == 'pingers'")
    assert (effort["affected"] / effort["effort"]).tolist() == pytest.approx([0.4, 0])


def test_an_uncertain_mitigation_changes_deaths_as_its_prior_says(advised):
    # Half of the effort, times uniform(0.2, 1.2), makes the change uniform(−0.4, 0.1).
    change = outcome(advised[0], "uncertain").loc["relative_change", ["q2_5", "q50", "q97_5"]]
    assert change.tolist() == pytest.approx([-0.3875, -0.15, 0.0875], abs=0.02)


def test_displacement_conserves_effort(advised, fishery):
    effort = advised[0].table("risk/scenario_effort").set_index("scenario")
    now = fishery[0].query("fishing_year == '2016/17'")
    for name in ("west_displaced", "winter_nets"):
        assert effort["remaining"][name].to_numpy() == pytest.approx(effort["effort"][name])
    assert effort["closed"]["west_displaced"].sum() == now["effort"][is_west(now)].sum()
    assert effort["remaining"]["no_nets"].tolist() == [0, now["effort"].sum()]


def _displaced(now, closed, keys):
    totals = [(now["effort"] * each).groupby([now[k] for k in keys]) for each in (1, ~closed)]
    return now.assign(
        effort=now["effort"] * totals[0].transform("sum") / totals[1].transform("sum")
    )[~closed]


BY_HAND = {
    "west": lambda now: now[~is_west(now)],
    "west_displaced": lambda now: _displaced(now, is_west(now), ["fishery_group", "month"]),
    "winter_nets": lambda now: _displaced(
        now, now["month"].isin([6, 7]) & (now["fishery_group"] == "NET"), ["fishery_group"]
    ),
    "more_nets": lambda now: now.assign(
        effort=now["effort"] * np.where(now["fishery_group"] == "NET", 3, 1)
    ),
    "no_nets": lambda now: now.assign(fishery_group="TRAWL"),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_scenario_equals_a_whole_run_on_effort_edited_by_hand(tmp_path, advised, fishery, name):
    events, captures = fishery
    is_now = events["fishing_year"] == "2016/17"
    edited = pd.concat([events[~is_now], BY_HAND[name](events[is_now])])
    project = spatial_project(tmp_path, edited, captures)
    project.set(SETTINGS | {"scenarios": {"nothing": {}}})
    project.run()
    ours, theirs = outcome(advised[0], name), outcome(project, "current")
    assert ours["mean"]["expected_deaths"] == pytest.approx(
        theirs["mean"]["expected_deaths"], rel=0.015
    )
    # Counts are drawn afresh: the end of an interval has a standard error of about 0.07 sd.
    sd = (theirs["q97_5"]["deaths"] - theirs["q2_5"]["deaths"]) / 4
    for each in ("q2_5", "q50", "q97_5"):
        assert ours[each]["deaths"] == pytest.approx(theirs[each]["deaths"], abs=1 + 0.3 * sd)


def test_hotspots_add_up_and_begin_where_animals_are_dense(advised):
    project = advised[0]
    cells = project.table("risk/hotspots")
    expected = outcome(project, "current")["mean"]["expected_deaths"]
    assert cells["expected_deaths"].sum() == pytest.approx(expected)
    assert (cells["expected_deaths"] / cells["effort"]).diff().max() < 1e-12
    assert cells["longitude"].head(20).between(179, 179.3).all()


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        ({"scale": {"NETS": 2}}, "'NETS' is not a fishery group"),
        ({"scale": {"ALL": 2, "NET": 2}}, "scaled twice"),
        ({"close": {"months": [1], "effort": "removed"}}, "months"),
        ({"close": {}}, "effort"),
        ({"mitigate": {"grid": {"share": 0.5}}}, "changes nothing"),
        ({"mitigate": {"grid": {"p_dies": 0.5, "species": ["eel"]}}}, "'eel' is not a species"),
        ({"mitigate": {"grid": {"p_dies": 0.5, "fishery_groups": ["POT"]}}}, "'POT' is not a"),
    ],
)
def test_a_bad_scenario_is_refused_before_the_fit(tmp_path, scenario, said):
    project = Project(tmp_path)
    project.set({"scenarios.bad": scenario})
    assert said in refusal_of(project)


# With a flat prior on its log, the rate of captures a tow is gamma(CAPTURES, OBSERVED).
CAPTURES, OBSERVED, EFFORT, PST = 12, 1500, 2000, 0.5 * 0.1 * 0.12 * 10_000


@pytest.fixture(scope="module")
def poisson_case(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("poisson"))
    project.write(
        "effort.csv",
        "fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures\n"
        f"2015,NET,{EFFORT},{OBSERVED},0,{CAPTURES}\n2016,NET,{EFFORT},0,0,0\n",
    )
    project.set(
        {
            "species.seal": {"population": 10_000, "rmax": 0.12},
            "priors": {"live_release_survival": 0, "log_catchability": "normal(-14, 100)"},
            "risk.current_years": 1,
            "sampler.draws": 5000,
            "planning": {"years": 2},
        }
    )
    project.run()
    return project


def test_observer_coverage_agrees_with_the_closed_form(poisson_case):
    table = poisson_case.table("risk/coverage")
    watched = 2 * EFFORT * table["coverage"].to_numpy()
    seen = CAPTURES * watched / OBSERVED
    # The variance to expect of a gamma posterior is the present one × OBSERVED ÷ all watched.
    cv = np.sqrt(OBSERVED / (OBSERVED + watched) / CAPTURES)
    assert table["cv_deaths"].to_numpy() == pytest.approx(cv, rel=0.04)
    p_any = 1 - (OBSERVED / (OBSERVED + watched)) ** CAPTURES
    assert table["p_any_capture"].to_numpy() == pytest.approx(p_any, rel=0.02)
    alone = np.sqrt((1 - table["coverage"].to_numpy()[1:]) / seen[1:])
    assert table["cv_alone"].to_numpy()[1:] == pytest.approx(alone, rel=0.02)


def test_the_effort_limit_and_the_variance_agree_with_the_negative_binomial(poisson_case):
    limit = poisson_case.table("risk/effort_limits")["effort"][0]
    exceeds = stats.nbinom.sf(PST, CAPTURES, OBSERVED / (OBSERVED + limit))
    assert exceeds == pytest.approx(0.05, abs=0.008)
    shares = poisson_case.table("risk/variance_shares").set_index("input")["share"]
    assert shares["catchability"] == pytest.approx(EFFORT / (EFFORT + OBSERVED), abs=0.02)
    assert shares[["catchability", "chance in the deaths"]].sum() == pytest.approx(1)


def test_an_uncertain_input_has_its_share_of_the_variance(tmp_path, poisson_case):
    files = {"effort.csv": (poisson_case.folder / "effort.csv").read_text()}
    project = Project(tmp_path, poisson_case.config.read_text(), files)
    project.set({"species.seal.rmax": "lognormal(-2.1, 0.2)"})
    project.run()
    shares = project.table("risk/variance_shares").set_index("input")["share"]
    variance_of_log = stats.loggamma(CAPTURES).var()
    assert shares["rmax"] / shares["catchability"] == pytest.approx(0.04 / variance_of_log, rel=0.1)


HEADER = "fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures\n"


def summed(folder, rows, settings):
    project = Project(folder)
    project.write("effort.csv", HEADER + rows)
    known = {"species.seal": {"population": 10_000, "rmax": 0.12}}
    project.set(SETTINGS | known | {"priors": {"live_release_survival": 0}} | settings)
    project.run()
    return project


def test_known_deaths_stay_in_the_groups_that_a_scenario_leaves_alone(tmp_path):
    rows = "2015,NET,900,900,0,40\n2016,NET,900,900,0,10\n2016,TRAWL,900,900,0,19\n"
    settings = {"predict.observed_captures": "known", "scenarios.no_net.scale.NET": 0}
    deaths = outcome(summed(tmp_path, rows, settings), "no_net").loc["deaths"]
    assert deaths["q2_5"] == deaths["q97_5"] == 19


@pytest.mark.parametrize("multiple", [0.25, 4])
def test_clustered_deaths_stay_negative_binomial(tmp_path, multiple):
    settings = {
        "model.captures": "negative_binomial",
        "priors.overdispersion": 8,
        "sampler.draws": 4000,
        "scenarios.changed.scale.NET": multiple,
    }
    rows = "2015,NET,2000000,2000000,0,20000\n2016,NET,4000,0,0,0\n"
    deaths = outcome(summed(tmp_path, rows, settings), "changed").loc["deaths"]
    exact = stats.nbinom(40 * multiple / 8, 1 / 9)
    found = deaths[["q2_5", "q50", "q97_5"]].to_numpy(float)
    assert found == pytest.approx(exact.ppf([0.025, 0.5, 0.975]), abs=1 + 0.2 * exact.std())


def test_effort_is_not_moved_to_a_group_that_never_met_the_animals(tmp_path, fishery):
    events, captures = fishery
    pots = events[:50].assign(fishery_group="POT", longitude=-179.1, event_id=-np.arange(50))
    project = spatial_project(
        tmp_path, pd.concat([events, pots]), captures[:0], {"seal": SLOPE * (COLUMN < 7)}
    )
    project.set({"scenarios.pots.move.NET": "POT"})
    assert "POT has never met seal" in refusal_of(project)


def test_the_unit_that_bears_least_is_given_beside_the_species(tmp_path, fishery):
    events, captures = fishery
    sexes = captures.assign(sex=np.resize(["f", "m"], len(captures)))
    project = spatial_project(tmp_path, events, sexes, {"seal": None})
    units = {
        name: {"captures_where": {"sex": name}, "population": size, "catchability_class": name}
        for name, size in [("f", 10_000), ("m", 500_000)]
    }
    project.set(SETTINGS | {"species.seal.population": None, "species.seal.units": units})
    project.set({"planning": {}, "scenarios.nothing": {}})
    result = project.run()
    limit = project.table("risk/effort_limits").iloc[0]
    assert limit["population_unit"] == "seal/f" and limit["unit_multiple"] < 1 < limit["multiple"]
    assert "for seal/f alone" in result.answers[-1].rows[0][1]
    own = project.table("risk/units").query(
        "population_unit == 'seal/f' and fishery_group == 'ALL' and period == 'current'"
    )
    risk = own.set_index("quantity")["mean"]["risk"]
    assert outcome(project, "nothing")["mean"]["unit_risk"] == pytest.approx(risk)


def test_the_report_gives_rmax_the_closed_area_and_the_rounding_of_positions(advised):
    project = advised[0]
    report = project.run_dir / "report"
    page, rmax = (report / "index.html").read_text(), project.table("risk/rmax")
    assert pd.read_csv(report / "tables" / "rmax.csv")["q50"][0] == pytest.approx(rmax["q50"][0])
    assert f">{estimate(rmax.iloc[0])}<" in page.partition("rmax (per year)")[2][:400]
    assert "Outline 1 is the area closed in west and west_displaced." in page
    assert "rounded outwards to multiples of 5°" in page
    assert "(animals a year)" in (report / "figures" / "scenarios.svg").read_text()
