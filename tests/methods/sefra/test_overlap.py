"""Overlap from files, against a brute force that shares no code with sefra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sefra_cli import InputError
from tests.maps.fishery import COLUMN, FRAME, SLOPE, caught, events_on, spatial_project
from tests.maps.reference import PLACES, examples, frames, sub_samples
from tests.monte_carlo import Z, count_limits, death_draws, row, standard_error
from tests.support import Project, check_named

STRATUM = ["fishery_group", "fishing_year"]
BOTH = ["overlap", "observed_overlap"]


def overlap_of(project):
    project.run("overlap")
    return project.table("overlap/overlap").set_index(STRATUM)[BOTH]


def summed(events, density):
    overlap = events["effort"] * density
    table = events.assign(overlap=overlap, observed_overlap=overlap * events["observed"])
    return table.groupby(STRATUM)[BOTH].sum()


def shares_per_km2(frame, values, per):
    areas = frame.areas()
    animals = values * areas if per == "km2" else values
    return animals / np.nansum(animals, axis=1, keepdims=True) / areas


def square_density(frame, shares, lon, lat, size):
    *positions, weights = sub_samples(lon, lat, size, 200)
    cells = frame.cells(*positions)
    values = np.where(cells < 0, 0, shares[cells])
    sea = ~np.isnan(values)
    return np.average(values[sea], weights=weights[sea]) if sea.any() else 0


def compare(folder, frame, seed, n_events, size=None):
    rng = np.random.default_rng(seed)
    per, monthly, to_360 = rng.choice(["km2", "cell"]), *(rng.random(2) < 0.5)
    values = rng.uniform(0.2, 2, (12 if monthly else 1, frame.rows * frame.columns))
    values[:, 1:] *= rng.choice([1, 0, np.nan], values[:, 1:].shape, p=[0.8, 0.1, 0.1])
    events = events_on(frame, n_events, rng, margin=0.2)
    # One event surely meets animals.
    events.loc[0, ["longitude", "latitude"]] = frame.lon_lat(0.5, 0.5)
    events["latitude"] = events["latitude"].clip(upper=90 - (size or 0) / 2)
    events["longitude"] = (events["longitude"] + 180) % 360 - 180
    shares = shares_per_km2(frame, values, per)
    density = []
    for event in events.itertuples():
        layer = shares[event.month - 1 if monthly else 0]
        if size:
            density.append(square_density(frame, layer, event.longitude, event.latitude, size))
        else:
            (cell,) = frame.cells(np.array([event.longitude]), np.array([event.latitude]))
            density.append(0 if cell < 0 or np.isnan(layer[cell]) else layer[cell])
    if to_360:
        events["longitude"] %= 360
    project = spatial_project(folder, events, None, {"seal": values.squeeze()}, frame)
    project.set({"species.seal.density.per": str(per)})
    if size:
        project.set({"inputs.effort.cell_size": size})
    found, expected = overlap_of(project), summed(events, density)
    assert list(found.index) == list(expected.index)
    return found.to_numpy(), expected.to_numpy()


@pytest.mark.parametrize("place", PLACES)
@examples(2)
@given(st.data(), st.integers(0, 999))
def test_overlap_of_points(tmp_path_factory, place, data, seed):
    found, expected = compare(tmp_path_factory.mktemp("points"), data.draw(frames(place)), seed, 80)
    assert found == pytest.approx(expected, rel=2e-5)


@examples(6)
@given(
    st.sampled_from(list(PLACES)).flatmap(frames), st.integers(0, 999), st.sampled_from([0.5, 1])
)
@pytest.mark.slow
def test_overlap_of_gridded_effort(tmp_path_factory, frame, seed, size):
    found, expected = compare(tmp_path_factory.mktemp("squares"), frame, seed, 8, size)
    assert found == pytest.approx(expected, abs=0.02 * expected.max())  # the samples' own error


def test_positions_on_edges_and_rows_of_no_effort(tmp_path):
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 200, rng)
    column, line = rng.integers(0, 9, 200), rng.integers(0, 5, 200)
    events["longitude"], events["latitude"] = (179 + column / 4 + 180) % 360 - 180, -43 - line / 4
    events.loc[
        events["fishery_group"].eq("NET") & events["fishing_year"].eq("2015/16"), "effort"
    ] = 0
    shares = np.pad(shares_per_km2(FRAME, SLOPE[np.newaxis], "km2").reshape(4, 8), (0, 1))
    found = overlap_of(spatial_project(tmp_path, events))
    expected = summed(events, shares[line, column])
    found = found.reindex(expected.index, fill_value=0)
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=2e-5)


def test_the_part_of_a_square_beyond_the_map_is_reported(tmp_path):
    events = events_on(FRAME, 20, np.random.default_rng(0)).assign(longitude=178.75, latitude=-43.5)
    project = spatial_project(tmp_path, events)
    project.set({"inputs.effort.cell_size": 1})
    check = check_named(project.run("overlap"), "unmapped_effort")
    assert (check.status, check.value) == ("warn", pytest.approx(0.75))


def test_effort_that_misses_the_map_is_refused(tmp_path):
    events = events_on(FRAME, 20, np.random.default_rng(0)).assign(latitude=43.5)
    with pytest.raises(InputError, match="no effort lies where this map has animals"):
        spatial_project(tmp_path, events).run("overlap")


def test_rescaling_a_map_changes_nothing(tmp_path):
    events = events_on(FRAME, 300, np.random.default_rng(0))
    months = np.tile(SLOPE, (12, 1))
    scales = [1e-12, 7.3, 1e15, np.arange(1, 13)[:, np.newaxis]]
    maps = {"seal": months} | {f"seal{n}": months * scale for n, scale in enumerate(scales)}
    project = spatial_project(tmp_path, events, caught(events, 1)[:3], maps)
    found = overlap_of(project).to_numpy().reshape(len(maps), -1)
    assert found / found[0] == pytest.approx(1, rel=2e-7)  # single precision


@pytest.mark.slow
def test_a_uniform_map_gives_the_risk_of_summed_input(record, tmp_path):
    """Overlap is effort ÷ the map's area, so the same model has its prior moved by log area."""
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 2000, rng)
    counts = rng.poisson(0.012 * events["effort"]) * events["observed"]
    captures = caught(events, counts).assign(alive=False)
    log_area = float(np.log(FRAME.areas().sum()))

    def project_of(name, density):
        return spatial_project(tmp_path / name, events, captures, {"seal": density})

    (tmp_path / "table").mkdir()
    table = Project(tmp_path / "table")
    table.set({"species.seal.population": 5000})
    rows = events.assign(
        observed_effort=events["effort"] * events["observed"], live_captures=0, dead_captures=counts
    )
    columns = ["effort", "observed_effort", "live_captures", "dead_captures"]
    rows.groupby(STRATUM)[columns].sum().to_csv(table.folder / "effort.csv")
    shifted = project_of("shifted", np.ones(32))
    shifted.set({"priors.log_catchability": f"normal({log_area}, 10)"})
    projects = [table, project_of("none", None), shifted, project_of("default", np.ones(32))]
    for project in projects:
        project.set({"sampler.draws": 5000})
        project.run()

    risks = [project.table("risk/summary") for project in projects]
    pd.testing.assert_frame_equal(risks[1], risks[0])
    keys = {"fishery_group": "ALL", "period": "current", "quantity": "risk"}
    risk = np.array([row(table, **keys)["mean"] for table in risks])
    deaths = death_draws(table.run_dir).sum(axis=1)
    error = np.sqrt(2) * np.hypot(standard_error(deaths) / deaths.mean(), 0.001)
    inputs = {2: "with the prior moved by the log of the area", 3: "with the default prior"}
    for index, prior in inputs.items():
        cells = f"{risk[index]:.4f}", f"{risk[0]:.4f} ± {risk[0] * error:.4f}"
        record("map-sums", f"Mean risk on a uniform map, {prior}", "A run with no map", *cells)
    assert abs(risk[2] / risk[0] - 1) < Z * error
    # Unshifted, the prior takes log area ÷ 10² of a capture from each group.
    assert abs(risk[3] / risk[0] - (1 - 2 * log_area / 100 / len(captures))) < Z * error


def density_test_warnings(folder, power, n):
    """For each of `n` species, whose captures follow the map to this power: did it warn?"""
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 1500, rng)
    cell = FRAME.cells(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    rate = (
        events["effort"] * SLOPE[cell] ** power * np.where(events["fishery_group"] == "NET", 3, 1)
    )
    rate *= 60 / rate[events["observed"]].sum()
    names = [f"seal{index}" for index in range(n)]
    captures = pd.concat(caught(events, rng.poisson(rate), name) for name in names)
    project = spatial_project(folder, events, captures, dict.fromkeys(names, SLOPE))
    checks = [
        check for check in project.run("overlap").checks if check.name == "captures_by_density"
    ]
    assert len(checks) == n
    return [check.finding for check in checks if check.status == "warn"]


@pytest.mark.study
def test_the_false_alarms_and_power_of_the_density_test(record, tmp_path):
    alarms = len(density_test_warnings(tmp_path / "right", 1, 400))
    found = [len(density_test_warnings(tmp_path / f"{p}", p, 50)) for p in (0, 0.5, 2)]
    record("density-test", "1: the right map", f"{alarms} of 400")
    for power, warnings in zip((0, 0.5, 2), found, strict=True):
        record("density-test", power, f"{warnings} of 50")
    lowest, highest = count_limits(400, 0.05)
    assert lowest <= alarms <= highest
    assert found[0] >= 45


@pytest.mark.parametrize(("power", "side"), [(-0.5, "less"), (4, "more")])
def test_a_wrong_map_is_noticed(tmp_path, power, side):
    (finding,) = density_test_warnings(tmp_path, power, 1)
    assert f"{side} concentrated" in finding


def test_observers_away_from_the_animals_are_noticed(tmp_path):
    events = events_on(FRAME, 2000, np.random.default_rng(0))
    result = spatial_project(tmp_path / "even", events).run("overlap")
    assert check_named(result, "representativeness").status == "pass"
    cell = FRAME.cells(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    result = spatial_project(tmp_path / "east", events.assign(observed=COLUMN[cell] > 4))
    assert check_named(result.run("overlap"), "representativeness").status == "warn"
