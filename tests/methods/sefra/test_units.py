"""Population units: splitting a population must change nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.core.phrases import number
from tests.grooming.fleet import Fleet, events
from tests.monte_carlo import Z, assert_distribution, row, standard_error
from tests.support import check_named

PAIRS = {"breeding_pairs": "lognormal(7, 0.3)", "p_breeding": "beta(80, 20)"}


def assess(folder, species, **settings):
    folder.mkdir()
    effort = events(40, observed=[1, 0] * 20, dead_captures=[1, 0, 0, 0] * 10)
    captures = {"event_id": effort["event_id"][effort["dead_captures"] == 1], "species": "seal"}
    fleet = Fleet(folder).give(effort, captures=captures)
    fleet.set({"species.seal": {"rmax": "normal(0.12, 0.01)"} | species} | settings)
    fleet.result = fleet.run()
    fleet.deaths = fleet.table("predict/draws").groupby("draw")["deaths"].sum().to_numpy()
    return fleet


def test_two_halves_are_as_the_whole(tmp_path):
    half = {"population": PAIRS | {"share": 0.5}}
    whole = assess(tmp_path / "whole", {"population": PAIRS})
    halves = assess(tmp_path / "halves", {"units": {"east": half, "west": half}})
    # Half of the effort is observed, with 10 captures, and the prior is all but flat on the log.
    for each in (whole, halves):
        assert_distribution(each.deaths, stats.nbinom(10, 1 / 3))
    for quantity in ("pst", "risk"):
        one, other = (
            row(
                each.table("risk/summary"), fishery_group="ALL", period="current", quantity=quantity
            )
            for each in (whole, halves)
        )
        relative_error = standard_error(whole.deaths) / whole.deaths.std()
        widths = [summary["q97_5"] - summary["q2_5"] for summary in (one, other)]
        assert abs(one["mean"] - other["mean"]) <= Z * np.sqrt(2) * widths[0] / 3.9 * relative_error
        # Independent errors in the halves would make the PST's interval 0.72 of the whole's.
        assert widths[1] == pytest.approx(widths[0], rel=0.15)
    units = halves.table("predict/units").query(
        "fishery_group == 'ALL' and period == 'current' and quantity == 'deaths'"
    )
    assert units["mean"].sum() == pytest.approx(halves.deaths.mean())
    assert units["mean"].tolist() == pytest.approx([halves.deaths.mean() / 2] * 2, rel=0.03)


def test_one_death_in_a_tiny_unit_is_not_impossible(tmp_path):
    units = {"many": {"population": 2000}, "few": {"population": 4}}
    settings = {"predict.mortality_constraint": "impose"}
    fleet = assess(tmp_path / "run", {"units": units, "adult_survival": 0.9}, **settings)
    few = fleet.table("predict/draws").query("population_unit == 'seal/few'")["deaths"]
    assert few.max() > 0.1 * 4
    assert len(few) == len(fleet.table("fit/draws"))


def test_the_constraint_quotes_the_species_deaths_once(tmp_path):
    units = {name: {"population": 150} for name in ("east", "west")}
    settings = {"predict.mortality_constraint": "impose"}
    fleet = assess(tmp_path / "run", {"units": units, "adult_survival": 0.9}, **settings)
    finding = check_named(fleet.result, "mortality").finding
    assert finding.endswith(f" to {number(np.median(fleet.deaths))}.")


@pytest.mark.parametrize(
    ("species", "cause"),
    [
        ({"population": 100, "units": {"a": {}, "b": {}}}, "each unit would have this whole"),
        (
            {"units": {"a": {"population": 9, "adult_survival": 0.9}, "b": {"population": 9}}},
            "this has none",
        ),
        ({"population": 9, "rmax": {"survival": 1, "age_at_first_breeding": 5}}, "below 1"),
    ],
)
def test_species_that_would_mislead_are_refused(tmp_path, species, cause):
    with pytest.raises(sefra_cli.InputError, match=cause):
        assess(tmp_path / "run", species)


def test_shared_captures_count_as_seen(tmp_path):
    """Ten are seen dead in the last year, which has a hundredth of the effort."""
    effort = events(2, date=["2019-03-01", "2020-03-01"], effort=[1000, 10])
    fleet = Fleet(tmp_path).give(effort, captures=pd.DataFrame({"event_id": [2], "count": 10}))
    units = {name: {"population": 500} for name in ("east", "west")}
    fleet.set({"species.seal": {"rmax": 0.1, "units": units}})
    (check,) = [check for check in fleet.run("predict").checks if check.name == "below_the_count"]
    assert "(10 seen" in check.finding
