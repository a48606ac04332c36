"""From counts to maps, and from those maps to a risk assessment or a joined map."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sefra_cli
from sefra_cli.geo import earth
from sefra_cli.maps.density_ingest import group_in_run
from sefra_cli.methods.distribution import equations
from sefra_cli.methods.distribution.counts import model
from sefra_cli.pipeline.stored import StoredRun
from tests.methods.distribution.surveys import drawn_shares, project_of, true_shares
from tests.support import Project, check_named, refusal_of
from tools.simulate import ship_counts

SURVEYS, SIGHTINGS = ship_counts.simulate(2, 24, 25)
WIDE = SIGHTINGS.pivot(index="survey", columns="species", values="count")
WIDE = SURVEYS.join(WIDE, on="survey").fillna(0)
LONG = SURVEYS.merge(SIGHTINGS, "left").fillna({"count": 0})
ONE_TABLE = {"inputs.sightings": None}
SUMMER, WINTER = "10,11,12,1,2,3", "4,5,6,7,8,9"
RISK = """\
method: sefra
simulated: true
inputs:
  effort: {path: tows.csv, layout: events, unit: tows, effort_from: rows}
species:
  prion: {population: 5000, rmax: 0.12}
priors: {live_release_survival: 0.5}
risk: {phi: 0.1, current_years: 1}
"""


def counts_of(project):
    project.run("groom")
    return project.table("groom/counts").pivot(index="survey", columns="group", values="count")


@pytest.fixture(scope="module")
def seasonal(tmp_path_factory):
    settings = {"density.seasons": ship_counts.SEASONS}
    project = project_of(tmp_path_factory.mktemp("counts"), SURVEYS, SIGHTINGS, settings)
    project.run("predict")
    return project


def test_two_tables_or_one_of_either_shape_give_the_same_counts(tmp_path, seasonal):
    expected = WIDE[["petrel", "prion"]].to_numpy().tolist()
    assert counts_of(seasonal).to_numpy().tolist() == expected
    columns = {name: {"column": name} for name in ("petrel", "prion")}
    wide = project_of(tmp_path / "wide", WIDE, "", {"inputs.sightings": None, "species": columns})
    assert counts_of(wide).to_numpy().tolist() == expected
    rows = SURVEYS.merge(SIGHTINGS, "left").fillna({"count": 0}).drop(columns="survey")
    long = project_of(tmp_path / "long", rows, "", {"inputs.sightings": None})
    assert counts_of(long).to_numpy().tolist() == expected
    long.write("surveys.csv", pd.concat([rows[rows["count"] > 0]] * 2))
    result = long.run("ingest")
    assert check_named(result, "no_empty_surveys").status == "warn"
    assert check_named(result, "merged_surveys").status == "warn"


def test_a_survey_that_saw_nothing_is_not_merged_with_another_in_silence(tmp_path):
    rows = LONG.drop(columns="survey")
    project = project_of(tmp_path, rows, "", ONE_TABLE)
    assert "merged_surveys" not in [check.name for check in project.run("ingest").checks]
    project.write("surveys.csv", pd.concat([rows, rows[-1:].assign(species="", count=0)]))
    assert f"line {len(rows) + 2}" in check_named(project.run("ingest"), "merged_surveys").finding


def test_species_under_another_header_are_not_added_in_silence(tmp_path):
    sightings = SIGHTINGS.rename(columns={"species": "Species code"})
    result = project_of(tmp_path, SURVEYS, sightings, {"species": None}).run("ingest")
    assert "petrel and prion" in check_named(result, "mixed_species").finding


def test_voyages_from_dates_empty_counts_and_the_detection_of_a_sighting(tmp_path):
    sightings = SIGHTINGS.assign(detection=0.5, count=SIGHTINGS["count"].mask(SIGHTINGS.index == 0))
    project = project_of(tmp_path, SURVEYS.drop(columns="voyage"), sightings)
    assert "sightings.csv, line 2" in refusal_of(project)
    project.set({"surveys.empty_counts": "drop"})
    expected = 2 * WIDE["petrel"].mask(WIDE["survey"] == sightings["survey"][0])
    assert np.array_equal(counts_of(project)["petrel"], expected, equal_nan=True)
    voyages = project.table("groom/surveys")["voyage"]
    assert pd.factorize(voyages)[0].tolist() == pd.factorize(SURVEYS["voyage"])[0].tolist()


@pytest.mark.parametrize(
    ("surveys", "settings", "said"),
    [
        (SURVEYS, {"inputs.counts.columns": None}, "equal_effort: true"),
        (SURVEYS.assign(detection=70), {}, "not a percentage"),
        (SURVEYS[:300], {}, "is not in surveys.csv"),
        (pd.concat([SURVEYS, SURVEYS[:1]]), {}, "is listed again"),
        (SURVEYS, {"species": None}, "would be added together"),
        (SURVEYS, {"species": {"petrel": {"label": "petrels"}}}, "would be added together"),
        (WIDE, ONE_TABLE | {"species": {"tern": {"column": "count"}}}, "no column 'count'"),
        (LONG, ONE_TABLE | {"surveys.where": {"species": "petrel"}}, "keeps some rows"),
        (SURVEYS.assign(voyage="one"), {}, "has 1 voyage that saw any"),
        (SURVEYS, {"inputs.fixes": {"path": "surveys.csv"}}, "one kind of source"),
    ],
)
def test_what_cannot_be_mapped_is_refused(tmp_path, surveys, settings, said):
    assert said in refusal_of(project_of(tmp_path, surveys, SIGHTINGS, settings))


def test_far_sea_is_blank_or_flagged(tmp_path, seasonal):
    settings = {"surveys.where": {"latitude": {"min": -48}}, "surveys.far_km": 150}
    project = project_of(tmp_path, SURVEYS, SIGHTINGS, settings | {"species.prion": None})
    assert check_named(project.run("predict"), "unsurveyed_sea").status == "warn"
    kept = project.table("predict/cells")
    assert -49.8 < kept["latitude"].min() < -49
    assert kept["relative_density"].sum() * 60**2 == pytest.approx(1)
    project.set({"surveys.far_sea": "flag"})
    assert check_named(project.run("predict"), "extrapolation").status == "warn"
    cells = project.table("predict/cells")
    assert len(cells) == len(seasonal.table("groom/cells"))
    assert cells["cell"][cells["extrapolated"] == 0].tolist() == kept["cell"].tolist()


def test_the_maps_are_nearer_the_truth_than_a_flat_one(seasonal):
    cells = seasonal.table("groom/cells")
    for season, months in {"summer": SUMMER, "winter": WINTER}.items():
        truth, found = (
            true_shares("petrel", season, cells),
            drawn_shares(seasonal, "petrel", months),
        )
        assert found.sum(axis=1) == pytest.approx(1, rel=1e-5)
        assert abs(found.mean(axis=0) - truth).sum() < abs(1 / len(cells) - truth).sum()


@pytest.mark.slow
def test_a_covariate_finds_what_is_too_fine_for_the_smooth_of_position(tmp_path):
    lon, lat = np.meshgrid(np.arange(176.05, 190, 0.1), np.arange(-53.95, -44, 0.1))
    depth = {"longitude": lon.ravel(), "latitude": lat.ravel(), "value": np.sin(2 * lon.ravel())}
    rate = (
        SURVEYS["length_km"]
        * SURVEYS["detection"]
        * np.exp(np.sin(2 * (SURVEYS["longitude"] % 360)))
    )
    rows = SURVEYS.assign(count=np.random.default_rng(1).poisson(rate))
    settings = {"inputs.sightings": None, "species": None, "density.cell_km": 20}
    project = project_of(tmp_path, rows, "", settings)
    project.write("depth.csv", pd.DataFrame(depth).round(4))
    project.set({"inputs.covariates.depth.path": "depth.csv"})
    project.set({"colonies.rock": {"longitude": 179, "latitude": -47.7}})
    project.run("report")
    smooth = project.table("fit/smooths").query("covariate == 'depth'")
    assert np.polyfit(smooth["value"], smooth["mean"], 1)[0] == pytest.approx(1, abs=0.15)


def test_the_fit_is_the_mode_that_scipy_finds():
    rng = np.random.default_rng(1)
    position = np.array(list(np.ndindex(4, 4)), float)
    design = model.Design(position, {"depth": rng.random(16)}, np.ones(16, bool), 2, (3, 3, 3))
    rows = pd.DataFrame({"row": rng.integers(16, size=200), "voyage": np.arange(200) // 40})
    rows = rows.assign(period=rows.index % 2, effort=rng.uniform(1, 3, 200))
    rows["count"] = rng.negative_binomial(2, 1 / (1 + rows["row"] / 4 + rows["voyage"]))
    data = model.surveys_of(design, rows)
    fit = model.gam.first_fit(data, np.ones(5))
    precision, matrix = data.prior_precision(fit.smoothing), data.design[data.place]

    def cost(values):
        coefficients, effects = values[:-5], values[-5:]
        means = np.exp(matrix @ coefficients + effects[data.voyage] + data.offset)
        prior = coefficients @ precision @ coefficients + effects @ effects / data.voyage_sd**2
        return prior / 2 - stats.nbinom.logpmf(data.counts, 1, 1 / (1 + means)).sum()

    best = optimize.minimize(cost, np.zeros(len(precision) + 5))
    assert matrix @ fit.coefficients == pytest.approx(matrix @ best.x[:-5], abs=0.01)


def test_the_gain_is_the_mean_log_density_of_the_animals_over_a_flat_maps():
    counts, effort = np.array([6, 2, 0]), np.array([1, 1, 2])
    gains = equations.survey_gains(counts, effort, np.array([30, 10, 0]))
    assert gains.sum() == pytest.approx(6 * np.log(0.99 * 3 + 0.01))
    assert equations.survey_gains(counts, effort, np.ones(3)) == pytest.approx(0)


def test_a_risk_assessment_takes_its_species_by_name_and_can_average_seasons(tmp_path, seasonal):
    tows = (
        "date,longitude,latitude,observed,live_captures,dead_captures\n2020-01-01,180,-48,1,0,1\n"
    )
    risk = Project(tmp_path, RISK, {"tows.csv": tows})
    density = {"run": str(seasonal.run_dir), "average_seasons": True}
    risk.set({"species.prion.density": density})
    risk.run("ingest")
    values = risk.table("ingest/density")["value"].to_numpy().reshape(21, -1)
    year = (drawn_shares(seasonal, "prion", SUMMER) + drawn_shares(seasonal, "prion", WINTER)) / 2
    cells = seasonal.table("groom/cells")["cell"]
    assert values[:20, cells] * 60**2 == pytest.approx(year, rel=1e-4)
    assert group_in_run(StoredRun(seasonal.run_dir), None, "prion/adult", "density") == "prion"
    risk.set({"species": {"tern": {"population": 5000, "rmax": 0.12, "density": density}}})
    assert "that run maps petrel and prion" in refusal_of(risk)


@pytest.mark.slow
def test_a_risk_assessment_warns_of_another_species_map_and_of_blank_sea(tmp_path):
    petrels = project_of(tmp_path / "petrels", SURVEYS, SIGHTINGS, {"species.prion": None})
    petrels.run("predict")
    tows = pd.DataFrame({"longitude": [180, 170], "latitude": -48, "dead_captures": [1, 0]})
    tows = tows.assign(date="2020-01-01", observed=1, live_captures=0, fishery_group="trawl")
    risk = Project(tmp_path / "risk", RISK, {"tows.csv": tows})
    risk.set({"species.prion.density.run": str(petrels.run_dir)})
    result = risk.run("overlap")
    assert "maps only petrel" in check_named(result, "other_species_map").finding
    assert "not a `run`" in check_named(result, "unmapped_effort").remedy
    risk.set({"species.prion.density.group": "petrel"})
    assert "other_species_map" not in [check.name for check in risk.run("ingest").checks]


@pytest.mark.slow
def test_sources_on_other_grids_are_joined_by_their_weights(tmp_path, seasonal):
    west = {"west": 177, "east": 184, "south": -51, "north": -45}
    settings = {"density.area": west, "density.cell_km": 45, "species.petrel": None}
    prions = project_of(tmp_path / "prions", SURVEYS, SIGHTINGS, settings)
    prions.run("predict")
    joined = Project(tmp_path / "joined", "method: distribution\nsimulated: true\n")
    joined.set({"sources.petrel": {"run": str(seasonal.run_dir), "weight": 300}})
    joined.set({"sources.young": {"run": str(prions.run_dir), "weight": 100}})
    assert check_named(joined.run("predict"), "partly_mapped").status == "warn"

    def centres(project, group, months=""):
        """Each draw's centre of mass, in km."""
        places = project.table("groom/cells")[["longitude", "latitude"]].to_numpy()
        return drawn_shares(project, group, months) @ earth.cartesian(*places.T)

    expected = 0.75 * centres(seasonal, "petrel", WINTER) + 0.25 * centres(prions, "prion")
    found = centres(joined, "ALL", WINTER)
    assert found.mean(axis=0) == pytest.approx(expected.mean(axis=0), abs=3)
    own = np.sort(centres(joined, "young", WINTER), axis=0)
    assert own == pytest.approx(np.sort(centres(prions, "prion"), axis=0), abs=3)
    assert set(joined.table("predict/summary")["period"]) == {"oct-mar", "apr-sep"}


def test_uncertain_weights_have_their_stated_spread():
    normal = np.random.default_rng(1).standard_normal((20_000, 2))
    shares = equations.source_shares(np.array([3, 1]), np.array([0.5, 0]), normal)
    ratio = shares[:, 0] / shares[:, 1]
    assert (ratio.mean(), ratio.std()) == pytest.approx((3, 1.5), rel=0.03)


@pytest.mark.slow
def test_the_example_has_skill_and_its_report_and_a_joined_one_are_written(tmp_path):
    config = sefra_cli.init("ship_counts", tmp_path)[0]
    overrides = {"density.draws": 20}
    result = sefra_cli.run(config, run_dir=tmp_path / "run", overrides=overrides)
    # Those birds are truly spread almost evenly.
    assert check_named(result, "map_skill").finding.endswith("a flat one for prion in winter.")
    assert "How far to trust the map" in (tmp_path / "run/report/index.html").read_text("utf-8")
    joined = Project(tmp_path / "joined", "method: distribution\nsimulated: true\n")
    for name in ("petrel", "prion"):
        joined.set({f"sources.{name}": {"run": "../run", "weight": 1, "weight_cv": 0.2}})
    joined.run("report")
    assert "joins those of petrel and prion" in (joined.run_dir / "report/index.html").read_text(
        "utf-8"
    )


def test_a_name_with_a_stray_mark_is_not_silently_a_zero(tmp_path):
    sightings = SIGHTINGS.copy()
    sightings.loc[:2, "species"] = ["Petrel.", "petrels", "giant petrel"]
    result = project_of(tmp_path, SURVEYS, sightings).run("ingest")
    assert "species is 'Petrel.' or 'petrels' at" in check_named(result, "near_name").finding


def test_few_voyages_turn_a_normal_into_students_t():
    rng = np.random.default_rng(1)
    drawn = equations.few_voyages_stretch(6, 20_000, rng) * rng.normal(size=20_000)
    assert np.quantile(abs(drawn), 0.95) == pytest.approx(stats.t(5).ppf(0.975), rel=0.04)


def test_stretched_draws_are_wider_about_the_same_mean_map():
    logs = np.random.default_rng(1).normal(size=(200, 30)) * np.linspace(0.1, 2, 30)
    plain = equations.shares_of_cells(logs)
    wide = equations.with_mean_map(equations.shares_of_cells(1.5 * logs), plain.mean(axis=0))
    assert wide.sum(axis=1) == pytest.approx(1)
    assert wide.mean(axis=0) == pytest.approx(plain.mean(axis=0), rel=1e-4)
    assert np.all(wide.std(axis=0) > plain.std(axis=0))
