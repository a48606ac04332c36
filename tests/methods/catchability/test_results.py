"""Known truth in simulated fisheries, and what the results may claim."""

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.geo.grid import grid_of
from tests.methods.catchability.fishery import GRID, project_of, shelf_of
from tests.monte_carlo import count_limits, row
from tests.recording.cells import how_many
from tests.support import Project, check_named

RISK = """\
method: sefra
simulated: true
inputs:
  effort: {path: tows.csv, layout: events, unit: tows, effort_from: rows}
species:
  shark: {population: 5000, rmax: 0.12, density: {run: RUN}}
priors: {live_release_survival: 0.5}
risk: {phi: 0.1, current_years: 1}
"""


def ranks_of_truth(project, shelf):
    """The share of draws below each true value. For density, that of one cell in ten."""
    draws, rates = project.table("fit/draws"), project.table("predict/draws")
    truth, last = shelf.truth().iloc[-1], rates[rates["fishing_year"] == "2017/18"]
    ranks = {
        f"efficiency[{gear}]": (draws[f"efficiency[{gear}]"] < value).mean()
        for gear, value in shelf.gears["efficiency"][["BT", "SN", "DS"]].items()
    }
    for gear in ("ALL", "BT"):
        own = last[last["gear"] == gear]
        ranks[f"rate[{gear}]"] = (own["exploitation_rate"] < truth[f"rate_{gear}"]).mean()
    maps = project.table("predict/density")["value"].to_numpy()
    grid = grid_of(project.table("groom/grid"))
    maps = maps.reshape(-1, grid.size)[:, grid.cell_of(*GRID.centres())]
    relative = shelf.cells["density"] / (shelf.cells["density"] @ shelf.cells["sea_area"])
    return ranks | {f"density[{at}]": (maps[:, at] < relative[at]).mean() for at in (4, 14, 29)}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    project = project_of(tmp_path_factory.mktemp("fish"), settings={"sampler.draws": 1000})
    return project, project.run("report")


def test_one_simulated_fishery_is_recovered(fitted):
    project, result = fitted
    assert result.verdict != "fail"
    assert all(0.001 < rank < 0.999 for rank in ranks_of_truth(project, shelf_of(1)).values())
    density, shelf = project.table("predict/cells")["density"], shelf_of(1)
    errors = np.log(density / (shelf.cells["density"] * shelf.by_year.mean()))
    assert (errors.abs() < 3.5 * project.table("predict/cells")["density_cv"]).all()


@pytest.mark.study
def test_intervals_cover_the_truth_at_their_stated_rate(record, tmp_path):
    rows, ratios = [], []
    for seed in range(2, 22):
        project = project_of(tmp_path / str(seed), shelf := shelf_of(seed))
        project.run("predict")
        rows.append(ranks_of_truth(project, shelf))
        rates = project.table("predict/draws").query("gear == 'ALL' and fishing_year == '2017/18'")
        ratios.append(rates["exploitation_rate"].median() / shelf.truth()["rate_ALL"].iloc[-1])
    ranks = pd.DataFrame(rows)
    for kind, title in {
        "efficiency": "Efficiencies",
        "rate": "Exploitation rates",
        "density": "Densities",
    }.items():
        held = (how_many(abs(ranks.filter(like=kind) - 0.5) < level / 2) for level in (0.5, 0.95))
        record(
            "catchability-coverage",
            title,
            *held,
            f"{np.mean(ratios):.2f}" if kind == "rate" else "",
        )
    # A fishery's rates and efficiencies share the survey's error, so each is counted apart.
    for level in (0.5, 0.95):
        low, high = count_limits(len(ranks), level)
        assert ((ranks - 0.5).abs() < level / 2).sum().between(low, high).all()
    assert (ranks.mean() - 0.5).abs().max() < 3.5 * np.sqrt(1 / 12 / len(ranks))


def test_the_rates_are_the_sums_that_define_them(fitted):
    project = fitted[0]
    draws, cells = project.table("fit/draws"), project.table("groom/cells")
    effort = project.table("overlap/effort").query("gear == 'BT' and fishing_year == '2017/18'")
    rates = project.table("predict/draws").query("gear == 'BT' and fishing_year == '2017/18'")
    efficiency = draws["efficiency[BT]"].to_numpy()
    even = efficiency * effort["gear_area"].sum() / cells["sea_area"].sum()
    assert rates["basic_safe"].to_numpy() == pytest.approx(even)
    relative = project.table("predict/cells").set_index("cell")["relative_density"]
    met = effort["gear_area"] @ relative[effort["cell"]].to_numpy()
    assert (rates["exploitation_rate"] / efficiency).mean() == pytest.approx(met, rel=0.005)
    assert rates["enhanced_safe"].median() == pytest.approx(met * np.median(efficiency), rel=0.1)
    risk = project.table("risk/summary").query("period == 'current' and fishery_group == 'ALL'")
    rate = row(risk, quantity="exploitation_rate")["q50"]
    assert row(risk, quantity="risk")["q50"] == pytest.approx(rate / 0.05)


def test_with_no_informative_prior_there_is_no_absolute_figure(tmp_path, fitted):
    vague = {"gears.survey.efficiency": "gamma(0.1, 1)", "model.year_effects": "trend"}
    project = project_of(tmp_path, settings=vague)
    result = project.run("report")
    assert check_named(result, "relative_only").status == "warn"
    assert set(project.table("predict/summary")["quantity"]) == {"catch", "relative_biomass"}
    assert project.table("predict/cells")["density"].isna().all()
    assert not list((project.run_dir / "risk").glob("*.parquet"))
    ours, theirs = (
        each.table("predict/cells")["relative_density"] for each in (project, fitted[0])
    )
    assert ours.to_numpy() == pytest.approx(theirs, rel=0.15)
    rows = sefra_cli.compare([fitted[0].run_dir, project.run_dir]).results.rows
    assert rows[0][4] != "–" == rows[1][4]


def test_islands_of_cells_and_cells_with_no_neighbour_are_fitted(tmp_path):
    def scattered(events):
        cell = GRID.cell_of(events["longitude"].to_numpy(), events["latitude"].to_numpy())
        return events[np.isin(cell, [0, 1, 6, 3, 4, 14, 25, 27])]

    settings = {"grid.area": None, "model.terms": None, "groom.min_catches": 10}
    project = project_of(tmp_path, shelf_of(1, 6000), settings, scattered)
    result = project.run()
    assert len(project.table("groom/neighbours")) == 3 and len(project.table("predict/cells")) == 8
    assert check_named(result, "divergences").status == "pass"
    assert check_named(result, "stock_range").status == "warn"


def test_the_density_layer_feeds_a_sefra_run(tmp_path, fitted):
    cells = fitted[0].table("predict/cells")
    tows = cells[["longitude", "latitude"]].assign(
        date="2018-01-01", fishery_group="X", observed=1, live_captures=0, dead_captures=1
    )
    risk = Project(tmp_path, RISK.replace("RUN", str(fitted[0].run_dir)), {"tows.csv": tows})
    risk.run("overlap")
    overlap = risk.table("overlap/overlap")["overlap"].sum()
    assert overlap == pytest.approx(cells["relative_density"].sum(), rel=0.01)


def test_gaps_in_the_logbooks_and_a_wrong_unit_do_not_lower_the_rate_in_silence(tmp_path):
    def edit(events):
        gear, year = events["gear"], events["fishing_year"]
        kept = (gear == "survey") | (year < np.where(gear == "BT", "2016", "2017"))
        return events.assign(catch=events["catch"] / np.where(gear == "survey", 1, 1000))[kept]

    project = project_of(tmp_path, settings={"risk.current_years": 1}, edit=edit)
    result = project.run()
    rates = project.table("risk/summary").query("fishery_group == 'ALL' and quantity == 'risk'")
    medians = rates.set_index("period")["q50"]
    assert "2017/18" not in medians and medians["current"] == medians["2016/17"]
    assert "BT in 2016/17" in check_named(result, "absent_gears").finding
    assert check_named(result, "unlike_trawls").status == "warn"


def test_a_flat_prior_does_not_set_the_scale(tmp_path):
    project = project_of(tmp_path, settings={"gears.survey.efficiency": "uniform(0, 100)"})
    assert check_named(sefra_cli.check(project.config), "relative_only").status == "warn"
