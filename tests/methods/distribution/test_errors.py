"""Geolocators and Argos error ellipses, against known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sefra_cli import InputError
from sefra_cli.geo import earth
from sefra_cli.methods.distribution.config import Density, Movement
from sefra_cli.methods.distribution.errors import errors_of
from sefra_cli.methods.distribution.model import DensityModel
from sefra_cli.methods.distribution.tables import ELLIPSE
from tests.methods.distribution.tags import project_of, straight
from tests.support import check_named
from tools.simulate import walks

PLACE = ["longitude", "latitude"]
FINE = {"density.cell_km": 2}
LONGER = {"sampler": {"chains": 2, "warmup": 200, "draws": 300}, "groom.max_speed": 1000}
BIRDLIFE = {"animal": "bird_id", "location_class": "argos_quality"}


def moved(truth, km):
    lon, lat = earth.from_plane(truth[PLACE].to_numpy(), km)
    return truth[["animal", "date"]].assign(longitude=lon, latitude=lat)


def misses(project, truth):
    """The km by which each location misses the truth, and its stated sd."""
    both = project.table("fit/locations").merge(truth, on=["animal", "date"], suffixes=("", "_"))
    km = earth.to_plane(both[["longitude_", "latitude_"]].to_numpy(), *both[PLACE].to_numpy().T)
    return km, both[["sd_east", "sd_north"]].to_numpy()


def test_a_birdlife_export_gives_each_device_its_own_error(tmp_path):
    fixes = straight(24, device=["GPS"] * 12 + ["GLS"] * 12, location_class="NA")
    fixes["animal"] = fixes["device"]
    fixes.loc[18, PLACE] = 170, -45  # on land, and too fast
    fixes = fixes.rename(columns=BIRDLIFE)
    source = {"path": "fixes.csv", "location_class": "GLS", "columns": BIRDLIFE}
    project = project_of(tmp_path, fixes, {"inputs.fixes": source, "density.cell_km": 3})
    project.run("groom")
    used = project.table("groom/fixes")
    assert used["location_class"].tolist() == ["GLS"] * 12 + ["G"] * 12
    errors = errors_of(used, used[PLACE].to_numpy(), Movement())
    sd = errors.scale * np.sqrt(errors.freedom / (errors.freedom - 2))
    assert sd[0] == pytest.approx([100, 200]) and sd[-1].max() < 0.1


def test_geolocator_fixes_near_an_equinox_are_questioned_and_can_be_dropped(tmp_path):
    fixes = straight(40, location_class="GLS", date=pd.date_range("2021-03-20", periods=40))
    project = project_of(tmp_path, fixes, FINE)
    assert check_named(project.run("groom"), "equinoxes").status == "warn"
    project.set({"groom.equinox_days": 14})
    assert project.run("groom").checks == []
    assert project.table("groom/fixes")["date"].min() == pd.Timestamp("2021-04-04")


def test_ellipses_are_noted_if_unread_and_refused_if_impossible(tmp_path):
    project = project_of(tmp_path, straight(ellipse_semi_major=100, smin=900, eor=10), FINE)
    assert "20 fixes" in check_named(project.run("groom"), "error_ellipses").finding
    assert not set(ELLIPSE) & set(project.table("groom/fixes"))
    project.set({"movement.argos_errors": "ellipses"})
    with pytest.raises(InputError, match="100 m by 900 m"):
        project.run("ingest")
    project.write("fixes.csv", straight().to_csv(index=False))
    with pytest.raises(InputError, match="no column ellipse_semi_major"):
        project.run("ingest")


def test_an_ellipse_keeps_its_true_bearing_far_from_the_centre_of_its_plane():
    # On a plane about the South Pole, north at 90°E is along the first axis.
    fixes = straight(1, longitude=90.0, **dict(zip(ELLIPSE, [2000, 200, 0], strict=True)))
    errors = errors_of(fixes, np.array([[0, -90]]), Movement())
    assert errors.first_axis[0] == pytest.approx([1, 0], abs=1e-6)
    assert errors.scale[0] == pytest.approx([2**0.5, 2**0.5 / 10])


@pytest.mark.slow
def test_ellipses_bring_the_locations_nearer_the_truth(record, tmp_path):
    rng = np.random.default_rng(1)
    truth = walks.simulate(1, 4, 80, 10)[1]
    # Four fixes in each step, between its ends.
    dense = truth.assign(longitude=truth["longitude"] % 360).set_index("date").groupby("animal")
    dense = dense[PLACE].apply(lambda track: track.resample("108min").interpolate()).reset_index()
    major, bearing = rng.lognormal(2, 0.5, len(dense)), rng.uniform(0, np.pi, len(dense))
    along, across = rng.standard_t(4, (2, len(dense))) * [major, major / 15] / 2**0.5
    km = (along + 1j * across) * (np.sin(bearing) + 1j * np.cos(bearing))
    fixes = moved(dense, np.column_stack([km.real, km.imag])).assign(location_class="B")
    fixes[ELLIPSE] = np.column_stack([1000 * major, 1000 * major / 15, np.degrees(bearing)])
    project, typical = project_of(tmp_path, fixes, LONGER), {}
    for errors in ("classes", "ellipses"):
        project.set({"movement.argos_errors": errors})
        project.run("fit")
        km, sd = misses(project, truth)
        typical[errors], held = np.median(np.hypot(*km.T)), np.mean(abs(km) < 1.96 * sd)
    what = (
        "Long, thin Argos ellipses: the median error of a location, with ellipses against classes"
    )
    record("tracks-truth", what, f"{typical['ellipses']:.2f} km", f"{typical['classes']:.2f} km")
    record(
        "tracks-truth", "The same: coordinates within 1.96 sd of the truth", f"{held:.0%}", "95%"
    )
    assert typical["ellipses"] < 0.5 * typical["classes"]
    assert held == pytest.approx(0.95, abs=0.03)


@pytest.mark.slow
def test_the_errors_of_geolocators_are_smoothed_and_reach_the_draws(record, tmp_path):
    rng = np.random.default_rng(1)
    truth = walks.simulate(1, 6, 120, 10)[1]
    # Ten times the usual walk, as of a seabird.
    centre = (179.9, -50)
    km = 10 * earth.to_plane(centre, *truth[PLACE].to_numpy().T)
    truth["longitude"], truth["latitude"] = earth.from_plane(centre, km)
    errors = rng.normal(0, [100, 200], (len(truth), 2))
    fixes = moved(truth, errors).assign(location_class="GLS")
    project = project_of(tmp_path, fixes, LONGER | {"density.cell_km": 150})
    result = project.run("fit")
    km, sd = misses(project, truth)
    typical, held = np.median(np.hypot(*km.T)), np.mean(abs(km) < 1.96 * sd)
    raw = np.median(np.hypot(*errors.T))
    what = "Geolocators: the median error of a location, against that of a fix"
    record("tracks-truth", what, f"{typical:.0f} km", f"{raw:.0f} km")
    record(
        "tracks-truth", "The same: coordinates within 1.96 sd of the truth", f"{held:.0%}", "95%"
    )
    assert typical < 0.7 * raw and held > 0.88
    assert "narrow_draws" not in [check.name for check in result.checks]


def test_each_draw_of_the_map_counts_its_own_draw_of_the_locations():
    position = np.column_stack(np.divmod(np.arange(144), 12)).astype(float)
    west, middle, east = (
        np.tile(np.round(20 * np.exp(-((position - [column, 6]) ** 2).sum(axis=1) / 6)), (4, 1))
        for column in (4, 5, 6)
    )
    model = DensityModel(middle, np.zeros(4, int), position, {}, Density(knots=4, draws=20))
    drawn = model.draws(1, "", recounts=[sparse.coo_array(west), sparse.coo_array(east)])
    centres = [shares @ position[:, 0] for shares, _ in drawn]
    assert centres == pytest.approx([4, 6] * 10, abs=0.25)


@pytest.mark.reference
def test_real_ellipses_of_wildlife_computers_are_read(tmp_path, reference_data):
    path = reference_data / "argos_tracks" / "wildlife_computers_143961-Locations.csv"
    source = {"path": str(path), "layout": "wildlife_computers"}
    project = project_of(tmp_path, None, {"inputs.fixes": source})
    assert check_named(project.run("ingest"), "error_ellipses").status == "note"
    project.set({"movement.argos_errors": "ellipses"})
    project.run("ingest")
    assert project.table("ingest/fixes")[ELLIPSE].iloc[0].tolist() == [1893, 243, 88]
