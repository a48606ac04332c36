"""Mapped deaths and risk, and what the report withholds."""

import numpy as np
import pandas as pd
import pytest
import rasterio

from sefra_cli.methods.sefra.report import map_section
from tests.maps.fishery import COLUMN, FRAME, SLOPE, YEARS, caught, events_on, spatial_project
from tests.monte_carlo import Z, death_draws, row, standard_error

MAPS = {"seal": np.array([SLOPE, SLOPE**2]), "tern": 1 + COLUMN, "whale": None}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Species with a stack, one map and none; two effort units; some effort off the map."""
    rng = np.random.default_rng(0)
    events = events_on(FRAME, 2000, rng, margin=0.05)
    events = events[events["fishery_group"].ne("NET") | events["fishing_year"].ne(YEARS[1])]
    on_map = FRAME.cells(events["longitude"].to_numpy(), events["latitude"].to_numpy()) >= 0
    captures = pd.concat(caught(events, rng.poisson(0.1 * on_map), name) for name in MAPS)
    project = spatial_project(tmp_path_factory.mktemp("mixed"), events, captures, MAPS)
    project.set(
        {
            "fishery_groups": {"NET": {"effort_unit": "km"}, "TRAWL": {"p_observable": 0.7}},
            "species.seal.population": {"path": "population.csv"},
        }
    )
    return project, events, captures.merge(events)


@pytest.mark.parametrize("observed", ["simulated", "known"])
@pytest.mark.parametrize("period", ["all", "current"])
def test_the_cells_add_up_to_the_tables(record, mixed, period, observed):
    project, events, captures = mixed
    project.run(overrides={"maps.years": period, "predict.observed_captures": observed})
    years = YEARS if period == "all" else YEARS[1:]
    periods = YEARS if period == "all" else ["current"]
    effort = events[events["fishing_year"].isin(years)].groupby("fishery_group")["effort"].sum()

    def mean_of(table, species, quantity):
        keys = {"species": species, "quantity": quantity, "fishery_group": "ALL"}
        return np.mean([row(table, period=period, **keys)["mean"] for period in periods])

    predicted, risk = project.table("predict/summary"), project.table("risk/summary")
    for species, cells in project.table("risk/cells").groupby("species"):
        expected = mean_of(predicted, species, "expected_deaths")
        assert cells["expected_deaths"].sum() == pytest.approx(expected, rel=1e-6)
        own = captures[captures["species"] == species]
        assert cells["observed_captures"].sum() == own["fishing_year"].isin(years).sum()
        deaths = death_draws(project.run_dir, species).T.groupby(level=1).sum().loc[years].sum()
        ratio = cells["risk"].sum() / mean_of(risk, species, "risk")
        if (species, period) == ("seal", "current"):
            what = f"Mapped risk, summed ÷ the table's, with `observed_captures: {observed}`"
            record("map-sums", what, "The table of risk", f"{ratio:.3f}", 1)
        assert abs(ratio - 1) < Z * standard_error(deaths) / deaths.mean()
        mapped = project.table("predict/effort_cells").query("species == @species")
        by_unit = mapped.groupby("effort_unit")["effort"].sum() * len(years)
        assert dict(by_unit) == pytest.approx({"km": effort["NET"], "tows": effort["TRAWL"]})


def test_deaths_are_mapped_where_the_overlap_is(mixed):
    project, events, _ = mixed
    project.run(overrides={"maps.cell_degrees": 0.5})
    cell = FRAME.cells(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    overlap = events["effort"] * np.where(cell < 0, 0, MAPS["tern"][cell])
    strata = [events["fishery_group"], events["fishing_year"]]
    table = project.table("predict/summary").query(
        "species == 'tern' and quantity == 'expected_deaths'"
    )
    totals = table.set_index(["fishery_group", "period"])["mean"][pd.MultiIndex.from_arrays(strata)]
    deaths = overlap / overlap.groupby(strata).transform("sum") * totals.to_numpy() / 3
    centres = [events[name] // 0.5 / 2 + 0.25 for name in ("longitude", "latitude")]
    cells = project.table("risk/cells").query("species == 'tern'")
    found = cells.set_index(["longitude", "latitude"])["expected_deaths"]
    assert dict(found) == pytest.approx(dict(deaths.groupby(centres).sum()), rel=1e-5)


# The vessels in each of a row of 0.25° cells. Those with a star were observed.
FLEETS = {
    179.125: ["TAIKO*"],
    179.375: ["KAHU*", "kahu ", "TITI*", ""],
    179.875: ["KAHU*", "TITI*", "TOROA*"],
    -179.875: ["KAHU*", "TITI", "TOROA"],
    -179.625: ["KAHU*", "TITI*", "TOROA*", "TAIKO*"],
    -179.125: ["", "NA", "unknown", "KAHU", "TOROA*"],
}


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    rows = [(lon, v.strip("*"), "*" in v) for lon, fleet in FLEETS.items() for v in fleet] * 9
    events = events_on(FRAME, len(rows), np.random.default_rng(0)).assign(latitude=-43.6)
    events[["longitude", "vessel", "observed"]] = pd.DataFrame(rows)
    project = spatial_project(tmp_path_factory.mktemp("sparse"), events, caught(events, 1))
    project.set({"maps.cell_degrees": 0.25})
    return project


def longitudes_in(path):
    """Of the cells with a value, and of all cells."""
    with rasterio.open(path) as raster:
        lon = (np.array(raster.xy(0, np.arange(raster.width))[0]) + 180) % 360 - 180
        return set(lon[np.isfinite(raster.read(1)).any(axis=0)].round(3)), lon.round(3)


@pytest.mark.parametrize(
    ("least", "shown", "watched"),
    [(None, [179.875, -179.875, -179.625], [179.875, -179.625]), (4, [-179.625], [-179.625])],
)
def test_cells_with_few_vessels_are_nowhere_in_the_report(
    sparse, monkeypatch, least, shown, watched
):
    panels, draw = [], map_section.draw_maps
    monkeypatch.setattr(map_section, "draw_maps", lambda each: panels.extend(each) or draw(each))
    sparse.run(None, overrides={"maps.min_vessels": least} if least else {})
    folder = sparse.run_dir / "report"
    assert "maps.cell_degrees: 0.5" in (folder / "index.html").read_text(encoding="utf-8")
    rasters = {path.stem: path for path in folder.rglob("*.tif") if path.stem != "density"}
    assert set(rasters) == {
        "effort",
        "coverage",
        "overlap",
        "observed_captures",
        "expected_deaths",
        "risk",
        "captures_against_map",
    }
    assert longitudes_in(rasters.pop("captures_against_map"))[0] <= set(watched)
    for name, path in rasters.items():
        filled, lon = longitudes_in(path)
        assert filled == set(watched if name in {"coverage", "observed_captures"} else shown)
        assert (lon[0], lon[-1]) == (shown[0], shown[-1])
    tables = {path.stem: pd.read_parquet(path) for path in folder.rglob("*.parquet")}
    assert {name for name in tables if "longitude" in tables[name]} == {
        "density",
        "effort",
        "deaths",
        "captures_against_map",
    }
    assert set(tables["captures_against_map"]["longitude"]) <= set(watched)
    for name, column in (
        ("effort", "observed_effort"),
        ("effort", "coverage"),
        ("deaths", "observed_captures"),
    ):
        assert set(tables[name]["longitude"]) == set(shown)
        assert set(tables[name].dropna(subset=column)["longitude"]) == set(watched)
    assert not [name for table in tables.values() for name in table if "vessel" in name]

    assert len(panels) == 7
    for panel in (panel for panel in panels if panel.title != "Relative density"):
        middle = (panel.bounds[0] + panel.bounds[2]) / 2
        assert middle % 360 == pytest.approx((shown[0] % 360 + shown[-1] % 360) / 2)
        assert panel.grid.columns == len(shown)
    for path in (file for file in folder.rglob("*") if file.suffix in {".html", ".csv", ".json"}):
        text = path.read_text("utf-8")
        assert not [word for word in ("TOROA", "179.125", "179.375") if word in text]


def test_a_limit_of_0_shows_every_cell(sparse):
    sparse.run(None, overrides={"maps.min_vessels": 0})
    assert longitudes_in(sparse.run_dir / "report/maps/effort.tif")[0] == set(FLEETS)


def test_without_a_vessel_column_only_the_density_is_mapped(tmp_path):
    events = events_on(FRAME, 300, np.random.default_rng(0)).drop(columns="vessel")
    project = spatial_project(tmp_path, events, caught(events, 1)[:20])
    project.run(None)
    folder = project.run_dir / "report"
    assert {path.stem for path in (folder / "maps").iterdir()} == {"density"}
    assert [path.stem for path in folder.rglob("map_*")] == ["map_density"]
