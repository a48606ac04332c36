"""Known truth in simulated fisheries."""

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.methods.capture_rate.results import rows_by
from tests.methods.capture_rate.trawl import FULL, TRUTH, project_of, tows
from tests.monte_carlo import count_limits, row
from tests.recording.cells import how_many, of_summary
from tests.support import ROOT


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
def test_intervals_cover_the_truth_at_their_stated_rate(record, tmp_path):
    ranks = pd.DataFrame([ranks_of_truth(tmp_path / str(seed), seed) for seed in range(1, 21)])
    for name in ranks:
        record(
            "rate-coverage",
            f"`{name}`",
            *(how_many(abs(ranks[name] - 0.5) < level / 2) for level in (0.5, 0.95)),
        )
    for level in (0.5, 0.95):
        held = (ranks - 0.5).abs() < level / 2
        low, high = count_limits(held.size, level)
        assert low <= held.sum().sum() <= high
    # A rank is uniform, so its mean over replicates shows any bias.
    assert (ranks.mean() - 0.5).abs().max() < 4 * np.sqrt(1 / 12 / len(ranks))


@pytest.mark.study
@pytest.mark.parametrize(
    ("example", "quantity", "period"),
    [("fur_seal_events", "captures", "ALL"), ("squid_strike_rate_events", "exclusions", "2004")],
)
def test_where_the_simulated_examples_miss_their_truth(record, tmp_path, example, quantity, period):
    """The manual says that they do. If that changes, so must the manual."""
    sefra_cli.run(ROOT / "configs" / f"{example}.yaml", "predict", run_dir=tmp_path, jobs=1)
    totals = rows_by(sefra_cli.read_table(tmp_path, "predict/summary"), [])
    found = row(totals, quantity=quantity, period=period)
    path = ROOT / "sample_data" / example / "simulated_truth.csv"
    annual = pd.read_csv(path, dtype={"fishing_year": str}, index_col="fishing_year")[quantity]
    truth, when = (annual.sum(), "all years") if period == "ALL" else (annual[period], period)
    record("rate-examples", f"`{example}`: {quantity} in {when}", of_summary(found), f"{truth:,}")
    assert found["q97_5"] < truth
