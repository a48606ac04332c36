"""The movement model's sampler, against sums by hand and known truth."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.geo import earth
from sefra_cli.methods.distribution.sampling import _filtered_odds, draw_states
from tests.methods.distribution.tags import project_of
from tools.simulate import walks


def test_states_are_drawn_as_the_sum_over_all_paths_says():
    rng, size, repeats = np.random.default_rng(1), 5, 40_000
    log_ratio, to_second = rng.normal(0, 1, size), np.array([0.25, 0.85])
    exact = []
    for path in product([0, 1], repeat=size):
        chances = to_second[list(path[:-1])]
        exact.append(np.where(path[1:], chances, 1 - chances).prod() * np.exp(log_ratio @ path))
    first = np.arange(size * repeats) % size == 0
    drawn = draw_states(np.tile(log_ratio, repeats), first, to_second, rng).reshape(-1, size)
    seen = np.bincount(drawn @ 2 ** np.arange(size)[::-1], minlength=2**size)
    assert stats.chisquare(seen, repeats * np.array(exact) / sum(exact)).pvalue > 1e-4


@pytest.mark.parametrize("size", [1, 33, 64, 1001])
def test_the_filter_by_pairs_equals_one_step_at_a_time(size):
    parts, odds = np.random.default_rng(size).lognormal(0, 3, (4, size)), [1]
    for a, b, c, d in parts.T:
        odds.append((a * odds[-1] + b) / (c * odds[-1] + d))
    assert _filtered_odds(list(parts)) == pytest.approx(odds[1:], rel=1e-9)


def test_parameters_states_and_locations_are_recovered_across_180_degrees(record, tmp_path):
    fixes, truth = walks.simulate(2, animals=8, steps=120, fixes=420)
    assert fixes["longitude"].min() < -179 and fixes["longitude"].max() > 179
    settings = {"sampler": {"chains": 2, "warmup": 200, "draws": 400}, "density.cell_km": 50}
    project = project_of(tmp_path, fixes, settings | {"groom.max_speed": 100})
    project.run("fit")
    draws = project.table("fit/draws")[list(walks.TRUTH)]
    gaps = (draws.mean() - pd.Series(walks.TRUTH)) / draws.std()
    both = project.table("fit/locations").merge(
        truth, on=["animal", "date"], suffixes=("", "_true")
    )
    called = both[both["state"] != "undefined"]
    right = ((called["state"] == "resident") == called["resident"]).mean()
    centres = both[["longitude_true", "latitude_true"]].to_numpy()
    errors = earth.to_plane(centres, both["longitude"].to_numpy(), both["latitude"].to_numpy())
    held = (abs(errors) < 1.96 * both[["sd_east", "sd_north"]].to_numpy()).mean()
    record(
        "tracks-truth",
        "Movement: the largest error of a parameter, in sd",
        f"{gaps.abs().max():.1f}",
        "",
    )
    record(
        "tracks-truth",
        "Movement: steps that are given a state",
        f"{len(called) / len(both):.0%}",
        "",
    )
    record("tracks-truth", "Movement: the share of those states that are right", f"{right:.0%}", "")
    record(
        "tracks-truth", "Movement: coordinates within 1.96 sd of the truth", f"{held:.0%}", "95%"
    )
    assert gaps.abs().max() < 3.5
    assert len(both) > 900 and len(called) > 0.6 * len(both) and right > 0.85
    assert held == pytest.approx(0.95, abs=0.025)


@pytest.mark.slow
def test_chains_grow_until_they_converge_and_fail_if_they_may_not(tmp_path):
    project = project_of(tmp_path, settings={"sampler": {"chains": 2, "warmup": 100, "draws": 400}})
    assert project.run("fit").verdict == "fail"
    project.set({"movement.max_thin": 64})
    assert project.run("fit").verdict != "fail"
    assert len(project.table("fit/draws")) == 800
