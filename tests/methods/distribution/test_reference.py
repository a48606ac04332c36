"""Real tracks, against argosfilter, JAGS and mgcv."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.distribution_peers import run_bam, run_jags
from sefra_cli.config.schema import Sampler
from sefra_cli.geo import earth
from sefra_cli.methods.distribution.cells import grid_around
from sefra_cli.methods.distribution.config import DISTANCE, Density
from sefra_cli.methods.distribution.equations import highest
from sefra_cli.methods.distribution.errors import ERRORS
from sefra_cli.methods.distribution.model import DensityModel
from sefra_cli.methods.distribution.sampling import sample
from sefra_cli.methods.distribution.tracks import regularise, too_fast
from tests.methods.distribution.tags import project_of
from tests.recording.cells import how_many
from tests.support import run_r

pytestmark = pytest.mark.reference
KERGUELEN = 70.3, -49.5


@pytest.fixture(scope="module")
def argos(reference_data):
    return reference_data / "argos_tracks"


@pytest.mark.parametrize("speed", [2, 3])
def test_the_speed_filter_gives_argosfilters_verdicts(record, argos, speed):
    track = pd.read_csv(argos / "ringed_seal.csv", parse_dates=["dtime"])
    track = track.rename(columns={"dtime": "date", "lon": "longitude", "lat": "latitude"})
    verdicts = pd.read_csv(argos / "ringed_seal_filter_expected.csv")[f"vmask_{speed}"]
    removed = too_fast(track, speed)
    what = f"Ringed seal: fixes with the same verdict from the speed filter, at {speed} m/s"
    record("distribution", what, "argosfilter", how_many(removed == (verdicts == "removed")), "")
    assert removed.tolist() == (verdicts == "removed").tolist()


def test_grooming_gives_the_verdicts_of_the_speed_distance_and_angle_filter(tmp_path, argos):
    spikes = [{"degrees": 15, "km": 2.5}, {"degrees": 25, "km": 5}]
    groom = {"duplicates": "keep", "on_land": "keep", "max_speed": 2, "spikes": spikes}
    columns = {"date": "dtime", "location_class": "lc", "longitude": "lon", "latitude": "lat"}
    settings = {"groom": groom | {"max_gap_days": 99}, "inputs.fixes.columns": columns}
    track = pd.read_csv(argos / "ringed_seal.csv").assign(animal="seal")
    project = project_of(tmp_path, track, settings | {"density.cell_km": 5})
    project.run("groom")
    kept = pd.read_csv(argos / "ringed_seal_filter_expected.csv").query("sda_2 != 'removed'")
    assert (project.table("groom/fixes")["source_line"] - 1).tolist() == kept["row"].tolist()


def test_the_errors_are_those_published(argos):
    published = pd.read_csv(argos / "argos_error_by_class.csv", index_col="lc")
    assert np.array([ERRORS[each] for each in published.index]) == pytest.approx(published)


@pytest.mark.parametrize(("name", "size"), [("Locations", 222), ("Argos", 40)])
def test_wildlife_computers_files_are_read_as_delivered(tmp_path, argos, name, size):
    source = {"path": str(argos / f"wildlife_computers_143961-{name}.csv")}
    project = project_of(
        tmp_path, None, {"inputs.fixes": source | {"layout": "wildlife_computers"}}
    )
    project.run("ingest")
    fixes = project.table("ingest/fixes")
    first = ["PV2015_1008_14U0371", pd.Timestamp("2015-09-09 18:01:29"), -166.5618, 53.7042, "1"]
    assert len(fixes) == size
    assert fixes.iloc[0, :5].tolist() == first


@pytest.fixture(scope="module")
def elephant_seals(argos):
    """The fixes, and our locations. With two fixes a day, the step is a day."""
    fixes = pd.read_csv(argos / "elephant_seals.csv", parse_dates=["date"])
    fixes.columns = ["animal", "date", "location_class", "longitude", "latitude"]
    fixes["track"] = fixes["animal"]
    tracks, steps = regularise(fixes, 1)
    chains, values = sample(
        tracks, Sampler(chains=2, warmup=500, draws=2000), 1, 1, lambda *_: None
    )
    mean, variance, p_resident = (
        np.mean(by_chain, axis=0)
        for by_chain in zip(*(chain.summary() for chain in chains), strict=True)
    )
    steps["longitude"], steps["latitude"] = earth.from_plane(
        steps[["centre_longitude", "centre_latitude"]], mean
    )
    steps["sd"] = np.sqrt(variance.sum(axis=1))
    steps["b"] = 1 + p_resident
    return fixes, steps, values


@pytest.mark.xdist_group("elephant_seals")
def test_locations_and_states_agree_with_jags(record, tmp_path, elephant_seals):
    fixes, ours, values = elephant_seals
    run_r("library(rjags)", tmp_path)
    peer = run_jags(fixes, 1, tmp_path, burn_in=400, draws=800, thin=2)
    assert peer["date"].tolist() == ours["date"].tolist()
    km = earth.distance_km(ours["longitude"], ours["latitude"], peer["longitude"], peer["latitude"])
    labels = [np.select([each["b"] < 1.3, each["b"] > 1.7], [1, 2], 0) for each in (ours, peer)]
    both = np.all(labels, axis=0)
    same, spread = (labels[0] == labels[1])[both].mean(), np.hypot(peer["sd.1"], peer["sd.2"])
    what = "Elephant seals: the median distance between the two programs' locations"
    record("distribution", what, "JAGS", f"{np.median(km):.2f} km", "")
    cells = f"{ours['sd'].median():.1f} km", f"{spread.median():.1f} km"
    record("distribution", "Elephant seals: the median sd of a location", "JAGS", *cells)
    what = (
        f"Elephant seals: the same state, where both programs give one ({both.mean():.0%} of steps)"
    )
    record("distribution", what, "JAGS", how_many((labels[0] == labels[1])[both]), "")
    cells = f"{values['persistence[travel]'].mean():.2f}", f"{peer['persistence'][0]:.2f}"
    record("distribution", "Elephant seals: persistence in travel", "JAGS", *cells)
    assert np.median(km / ours["sd"]) < 0.25
    assert (spread / ours["sd"]).median() == pytest.approx(1, abs=0.15)
    assert both.mean() > 0.5 and same >= 0.9


@pytest.mark.xdist_group("elephant_seals")
def test_the_density_map_and_its_cv_agree_with_bam(record, tmp_path, elephant_seals):
    """Two animals are too few for a run, so this calls the model itself."""
    steps = elephant_seals[1]
    lon, lat = steps["longitude"].to_numpy(), steps["latitude"].to_numpy()
    grid = grid_around(lon, lat, 75, 0.05)
    counts = np.zeros((2, grid.size))
    np.add.at(counts, (pd.factorize(steps["animal"])[0], grid.cell_of(lon, lat)), 1)
    km = np.hypot(*earth.to_plane(KERGUELEN, *grid.centres()).T)
    position = np.column_stack(np.divmod(np.arange(grid.size), grid.columns)[::-1]).astype(float)
    settings = Density(knots=5, random_slope=DISTANCE)
    model = DensityModel(counts, np.zeros(2, int), position, {DISTANCE: km[np.newaxis]}, settings)
    run_r("library(mgcv)", tmp_path)
    peer, used = run_bam(model, tmp_path), highest(model.shares, 0.95)
    correlation = np.corrcoef(model.shares, peer["share"])[0, 1]
    ratio = np.median((model.model_cv() / peer["cv"])[used])
    record(
        "distribution",
        "Elephant seals: the correlation of the maps",
        "`mgcv::bam`",
        f"{correlation:.3f}",
        "",
    )
    record(
        "distribution", "Elephant seals: the map's CV ÷ mgcv's", "`mgcv::bam`", f"{ratio:.2f}", 1
    )
    cells = f"{model.fit.theta:.3f}", f"{peer['theta'][0]:.3f}"
    record("distribution", "Elephant seals: the dispersion θ", "`mgcv::bam`", *cells)
    assert correlation > 0.98
    assert 2 / 3 < ratio < 3 / 2
