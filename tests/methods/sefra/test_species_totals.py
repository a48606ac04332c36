"""Deaths summed over species, against the draws of each."""

import numpy as np
import pytest

from tests.monte_carlo import row
from tests.support import Project, refusal_of

CONFIG = """\
method: sefra
simulated: true
inputs: {effort: {path: effort.csv}}
species:
  female: {population: 1000, rmax: 0.1}
  male: {population: 1000, rmax: 0.1}
  other: {population: 1000, rmax: 0.1}
species_totals: {both: [female, male]}
priors: {p_live: 0, p_observable: "beta(4, 4)"}
risk: {phi: 0.5, current_years: 1}
sampler: {chains: 2, warmup: 200, draws: 400}
"""
EFFORT = """\
species,fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures
female,2002,NET,100,50,0,30
male,2002,NET,100,50,0,20
other,2002,NET,100,50,0,90
"""
NOW = {"fishery_group": "ALL", "period": "current"}


@pytest.fixture
def sexes(tmp_path):
    return Project(tmp_path, CONFIG, {"effort.csv": EFFORT})


def test_a_total_is_summed_within_each_draw(sexes):
    assert sexes.run("risk").answers[-1].rows[0][:2] == ["both", "female and male"]
    draws = sexes.table("predict/draws").query("species != 'other'").groupby("draw")["deaths"].sum()
    found = row(sexes.table("risk/species_totals"), **NOW)[["q2_5", "q50", "q97_5"]]
    assert found.tolist() == pytest.approx(np.quantile(draws, [0.025, 0.5, 0.975]))

    sexes.run("risk", overrides={"risk.deaths": "expected"})
    summary = sexes.table("risk/summary").query("quantity == 'deaths'")
    means = [row(summary, species=sex, **NOW)["mean"] for sex in ("female", "male")]
    assert row(sexes.table("risk/species_totals"), **NOW)["mean"] == pytest.approx(sum(means))


@pytest.mark.parametrize(
    ("members", "words"), [(["female", "mael"], "not a species"), (["male", "male"], "twice")]
)
def test_a_total_names_each_species_once(sexes, members, words):
    sexes.set({"species_totals.both": members})
    assert words in refusal_of(sexes)
