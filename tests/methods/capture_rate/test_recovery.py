"""Known truth in simulated fisheries."""

import numpy as np
import pandas as pd
import pytest

from tests.methods.capture_rate.trawl import FULL, TRUTH, project_of, tows
from tests.monte_carlo import count_limits


def ranks_of_truth(folder, seed):
    """The share of draws below each true value."""
    fishery = tows(seed)
    project = project_of(folder, fishery, FULL | {"ratio.resamples": 100, "sampler.draws": 250})
    project.run()
    draws = project.table("fit/draws")
    totals = project.table("predict/draws").groupby("draw").sum(numeric_only=True)
    return {name: (draws[name] < value).mean() for name, value in TRUTH.items()} | {
        "captures": (totals["captures"] < fishery["landed"].sum()).mean(),
        "exclusions": (totals["exclusions"] < (fishery["met"] - fishery["landed"]).sum()).mean(),
    }


def test_one_simulated_fishery_is_recovered(tmp_path):
    assert all(0.001 < rank < 0.999 for rank in ranks_of_truth(tmp_path, 0).values())


@pytest.mark.study
def test_intervals_cover_the_truth_at_their_stated_rate(tmp_path):
    ranks = pd.DataFrame([ranks_of_truth(tmp_path / str(seed), seed) for seed in range(1, 21)])
    for level in (0.5, 0.95):
        held = (ranks - 0.5).abs() < level / 2
        print(level, held.mean().to_dict(), held.mean(axis=None))
        low, high = count_limits(held.size, level)
        assert low <= held.sum().sum() <= high
    # A rank is uniform, so its mean over replicates shows any bias.
    assert (ranks.mean() - 0.5).abs().max() < 4 * np.sqrt(1 / 12 / len(ranks))
