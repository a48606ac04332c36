"""Tracks with no movement model, and how far their maps can be trusted."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.geo import earth
from sefra_cli.methods.distribution.config import Density
from sefra_cli.methods.distribution.equations import (
    full_weights,
    moved_by_doubling,
    share_moved,
    untagged_animals,
    untagged_centre,
)
from sefra_cli.methods.distribution.locations import interpolated
from sefra_cli.methods.distribution.model import DensityModel, counts_of
from tests.methods.distribution.tags import project_of, straight
from tests.support import Project, check_named, refusal_of
from tools.simulate import home_ranges

CLEAN = {"movement": {"model": "none", "step_days": 1}, "sampler": None, "density.cell_km": 50}
ACROSS = 24  # cells of 50 km
POSITION = np.column_stack(np.divmod(np.arange(ACROSS**2), ACROSS)).astype(float)
EAST, NORTH = (50 * (POSITION - (ACROSS - 1) / 2)).T
REGIONS = np.eye(12)[3 * np.digitize(EAST, [-200, -50, 100]) + np.digitize(NORTH, [-100, 50])]
WORLDS = {
    "FAITHFUL": "animals with small ranges that are far apart",
    "DIFFERENT": "animals whose homes differ as much as each animal roams",
    "ALIKE": "animals that are all alike",
}


def test_a_location_lies_between_its_fixes_in_time_and_never_between_tracks():
    hours = pd.to_timedelta([0, 6, 48, 100, 124], "h")
    fixes = pd.DataFrame({"animal": "a", "track": list("11122"), "latitude": 0.0})
    fixes = fixes.assign(date=pd.Timestamp("2020") + hours, longitude=[179, 179.4, -179.2, 10, 11])
    found = interpolated(fixes, 1)
    assert found["longitude"].to_numpy() % 360 == pytest.approx([179, 180, 180.8, 10, 11])
    assert found["track"].tolist() == list("11122")


def test_fixes_with_no_class_need_no_model_and_are_not_filtered(tmp_path):
    fixes = straight().drop(columns="location_class")
    fixes.loc[10, "latitude"] = -51
    project = project_of(tmp_path, fixes, {"density.cell_km": 2})
    assert "`movement.model: none`" in refusal_of(project)
    project.set({"movement": {"model": "none"}})
    assert "1 fix of a" in check_named(project.run("groom"), "fast_fixes").finding
    assert len(project.table("groom/fixes")) == 20


def test_a_map_of_clean_tracks_says_how_far_to_trust_it(tmp_path):
    fixes = home_ranges.DIFFERENT.tracks(12, np.random.default_rng(1))
    project = project_of(tmp_path, fixes, CLEAN | {"groom.max_speed": 20})
    result = project.run("predict")
    assert len(project.table("fit/locations")) == len(fixes)
    assert result.answers[0].sentences[0].endswith(" locations.")  # and no states of behaviour
    skill, fewer = project.table("fit/skill").iloc[0], project.table("fit/fewer_animals")
    assert skill["gain"] == pytest.approx(project.table("fit/cross_validation")["gain"].mean())
    assert check_named(result, "map_skill").status == "pass"
    assert fewer["animals"].tolist() == [3, 6, 9] and fewer["moved"].is_monotonic_decreasing
    assert check_named(result, "more_animals").value == pytest.approx(fewer["moved"][1] / 2**0.5)
    assert project.table("predict/cells")["relative_density"].sum() * 50**2 == pytest.approx(1)


def test_full_weights_give_a_mean_the_variance_of_students_t():
    rng, size = np.random.default_rng(1), 12
    values = rng.normal(size=size)
    means = np.array([full_weights(size, 0, rng) @ values for _ in range(20_000)])
    assert means.var() == pytest.approx(stats.sem(values) ** 2 * stats.t(size - 1).var(), rel=0.05)


def test_a_new_centre_has_students_prediction_interval():
    rng = np.random.default_rng(1)
    centres = rng.normal(size=(6, 2))
    east = np.array([untagged_centre(centres, rng)[0] for _ in range(2000)])
    exact = stats.t(4, centres[:, 0].mean(), np.sqrt(7 / 4 * centres[:, 0].var()))
    assert stats.kstest(east, exact.cdf).pvalue > 0.001


def test_a_map_that_misses_more_new_animals_gets_more_untagged_ones():
    assert [untagged_animals(30, within) for within in (0.9, 0.8, 0.6, 0.1)] == [4, 4, 10, 30]


def cells_of(lon, lat):
    column, row = (earth.to_plane(home_ranges.CENTRE, lon, lat) // 50 + ACROSS // 2).astype(int).T
    is_inside = (np.minimum(column, row) >= 0) & (np.maximum(column, row) < ACROSS)
    return (column * ACROSS + row)[is_inside], is_inside


def counts_in(world, animals, rng):
    fixes = world.tracks(animals, rng)
    cells, is_inside = cells_of(fixes["longitude"].to_numpy(), fixes["latitude"].to_numpy())
    return counts_of(fixes["animal"][is_inside], cells, ACROSS**2).toarray()


def model_of(counts, draws=100):
    return DensityModel(counts, np.zeros(len(counts), int), POSITION, {}, Density(draws=draws))


def coverage(world, animals, samples, is_full, draws=100):
    """The share of 95% intervals that hold a region's true share of the population."""
    rng, held = np.random.default_rng(2025), []
    cells = cells_of(*world.population(400_000, rng))[0]
    truth = np.bincount(cells, minlength=ACROSS**2) @ REGIONS / len(cells)
    for sample in range(samples):
        drawn = model_of(counts_in(world, animals, rng), draws).draws(sample, "", is_full)
        low, high = np.quantile([shares @ REGIONS for shares, _ in drawn], [0.025, 0.975], axis=0)
        held.append((low <= truth) & (truth <= high))
    return np.mean(held)


@pytest.mark.slow
def test_intervals_hold_the_regional_shares_of_animals_that_differ():
    assert coverage(home_ranges.DIFFERENT, 10, 15, is_full=True) >= 0.9


def record_coverage(record, name, animals, uncertainty):
    found = coverage(getattr(home_ranges, name), animals, 30, uncertainty == "full")
    record(
        "regional-shares",
        f"95% intervals that hold a region's share, with `{uncertainty}` and {animals} tags on "
        f"{WORLDS[name]} (simulated)",
        "The truth, for 12 regions in each of 30 samples",
        f"{found:.0%}",
        "At least 90%" if uncertainty == "full" else "",
    )
    return found


@pytest.mark.study
@pytest.mark.parametrize("name", WORLDS)
@pytest.mark.parametrize("animals", [10, 30])
def test_the_coverage_of_regional_shares(record, name, animals):
    assert record_coverage(record, name, animals, "full") >= 0.9


@pytest.mark.study
def test_tagged_animals_alone_give_intervals_that_are_too_narrow(record):
    assert record_coverage(record, "FAITHFUL", 10, "tagged_animals") < 0.9


@pytest.mark.study
@pytest.mark.parametrize("name", WORLDS)
def test_the_change_from_twice_the_animals_is_foreseen(record, name):
    rng, foreseen, real = np.random.default_rng(1), [], []
    for _ in range(15):
        counts = counts_in(getattr(home_ranges, name), 24, rng)
        model = model_of(counts[:12])
        foreseen.append(moved_by_doubling(model.with_fewer_animals(rng)["moved"][1], 6, 12))
        real.append(share_moved(model.shares, model_of(counts).shares))
    record(
        "regional-shares",
        f"The share of a map that `more_animals` expects to move, for {WORLDS[name]} (simulated)",
        "The real change from 12 to 24 tags, as a mean of 15 samples",
        f"{np.mean(foreseen):.0%}",
        f"{np.mean(real):.0%}",
    )
    assert np.mean(foreseen) == pytest.approx(np.mean(real), rel=0.3)


@pytest.mark.reference
def test_real_loggerhead_tracks_give_a_map_across_180_degrees(record, tmp_path, reference_data):
    path = reference_data / "turtle_tracks" / "loggerhead_segments.csv.gz"
    columns = {"animal": "series_id", "date": "datetime_begin"}
    columns |= {name: f"{name}_begin" for name in ("longitude", "latitude")}
    project = Project(tmp_path, "method: distribution\nmovement: {model: none, step_days: 1}\n")
    project.set({"inputs.fixes": {"path": str(path), "columns": columns}})
    result = project.run("report")
    assert result.verdict != "fail" and check_named(result, "map_skill").status == "pass"
    cells = project.table("predict/cells")
    mapped = np.average(cells["longitude"] > 0, weights=cells["relative_density"])
    fixes = pd.read_csv(path)
    by_animal = (fixes["longitude_begin"] > 0).groupby(fixes["series_id"]).mean()
    record(
        "regional-shares",
        "The share of the map that is west of 180°, for real loggerhead tracks",
        "The share of the average animal's fixes",
        f"{mapped:.0%}",
        f"{by_animal.mean():.0%}",
    )
    assert 0.05 < mapped < 0.95
    assert mapped == pytest.approx(by_animal.mean(), abs=2 * by_animal.sem())
