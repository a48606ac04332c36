"""Maps from counts against mgcv on real counts, and against known truth."""

import numpy as np
import pytest

from benchmarks.counts import groomed, held_out
from tests.methods.distribution.surveys import project_of, true_shares
from tests.support import run_r
from tools.simulate import ship_counts

NAMES = {"bullers": "Buller's albatrosses", "shy_type": "shy-type albatrosses"}


@pytest.mark.reference
def test_held_out_voyages_are_predicted_as_well_as_by_mgcv(record, reference_data, tmp_path):
    """A smaller model than the benchmark's: one map for the year."""
    run_r("library(mgcv)", tmp_path)
    for species, rows in groomed(reference_data, tmp_path).items():
        scores = held_out(rows.assign(period=0), 8, tmp_path)
        deviance = scores["deviance"]
        record(
            "counts",
            f"Deviance on voyages left out, with one map for the year: {NAMES[species]}",
            "`mgcv::bam`; lower is better",
            f"{deviance['sefra']:,.0f}",
            f"{deviance['mgcv']:,.0f}",
        )
        assert deviance["sefra"] < deviance["mgcv"] + 2 * scores["se"]["sefra"]
        assert deviance["sefra"] < deviance["flat"]


@pytest.mark.study
@pytest.mark.parametrize(
    "world",
    [
        {"voyages": 20, "voyage_sd": 1, "patch_sd": 1.2},
        {"voyages": 60, "voyage_sd": 0.5, "patch_sd": 0.8},
        {"voyages": 60, "voyage_sd": 0, "patch_sd": 0},
    ],
    ids=["few_and_very_clustered", "clustered", "independent"],
)
def test_the_intervals_of_regional_shares_hold_the_truth(record, tmp_path, world):
    settings = {"species.prion": None, "surveys.season_knots": None, "density.knots": None}
    settings |= {
        "density.seasons": ship_counts.SEASONS,
        "density.draws": 100,
        "density.cell_km": 40,
    }
    holds = []
    for seed in range(400, 425):
        project = project_of(tmp_path / str(seed), *ship_counts.simulate(seed, **world), settings)
        project.run("fit")
        cells = project.table("groom/cells")
        east, south = (cells["longitude"] % 360 - 177) * 3 // 12, (-45 - cells["latitude"]) * 3 // 8
        regions = np.eye(9)[(3 * east + south).astype(int)]
        draws = project.table("fit/map_draws")["value"].to_numpy().reshape(2, -1, len(cells))
        for season, shares in zip(ship_counts.SEASONS, draws, strict=True):
            low, high = np.quantile(shares @ regions, [0.025, 0.975], axis=0)
            truth = true_shares("petrel", season, cells) @ regions
            holds.append((low < truth) & (truth < high))
    record(
        "counts",
        f"95% intervals that hold a region's share, with {world['voyages'] // 2} voyages in each "
        f"season. In log density, voyages have an sd of {world['voyage_sd']}, and patches along "
        f"a track an sd of {world['patch_sd']} (simulated)",
        f"The truth, for {np.size(holds)} intervals from 25 sets of counts",
        f"{np.mean(holds):.0%}",
        "At least 90%",
    )
    assert np.mean(holds) >= 0.9
