"""Try to recover vessels and their positions from whole reports."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.reporting.confidentiality.names import PrivateColumns, says_who_fished
from tests.maps.fishery import FRAME, SLOPE, YEARS, caught, events_on, spatial_project
from tests.methods.capture_rate import trawl
from tests.methods.catchability import fishery
from tests.reporting.recoveries import (
    PLACE,
    QUICK,
    all_text,
    map_in,
    overlap_errors,
    table_in,
    vessels_left_by_subtraction,
    without_figures,
)
from tests.support import ROOT, check_named

EXACT = 1e-5  # a look-up in the map needs less error than this; a rounded value may be near by luck
NAMES = ["Secret Star", "Gone Away", "Old Name", "BOAT", "80417", "80418"]


@pytest.fixture(scope="module", autouse=True)
def no_figures():
    with pytest.MonkeyPatch.context() as patch:
        without_figures(patch)
        yield


@pytest.fixture(scope="module")
def secretive(tmp_path_factory):
    """A busy trawl fleet in the west, and a few events of other kinds."""
    events = events_on(FRAME, 900, np.random.default_rng(0), ["TRAWL"])
    events["longitude"] = 179 + events["longitude"] % 1
    events["vessel"] = events["vessel"].replace("BOAT7", "80417")
    few = [
        ("POT", "Secret Star", YEARS[2], 179.1, True),
        *(("TRAWL", name, YEARS[0], -179.8, False) for name in ("BOAT1", "NA", "unknown")),
        # Every event but one is observed.
        *(("NET", f"BOAT{n % 4}", YEARS[0], 179.3, n > 0) for n in range(20)),
        # Only one event meets animals.
        *(("NET", f"BOAT{n % 4}", YEARS[1], -179.1 if n else 179.6, False) for n in range(20)),
    ]
    columns = ["fishery_group", "vessel", "fishing_year", "longitude", "observed"]
    few = pd.DataFrame(few, columns=columns).assign(latitude=-43.1, effort=1, month=1)
    events = pd.concat([events, few], ignore_index=True).rename(columns={"vessel": "Waka"})
    events["event_id"] = events.index + 1
    density = SLOPE * np.random.default_rng(1).uniform(0.5, 1.5, 32) * (np.arange(32) % 8 < 7)
    captures = caught(events, 1 * (events.index % 9 == 0))
    project = spatial_project(
        tmp_path_factory.mktemp("secret"), events, captures, {"seal": density}
    )
    fleet = sorted(set(events["Waka"]))
    project.set(
        QUICK
        | {
            "maps.cell_degrees": 0.5,
            "inputs.effort.columns.vessel": "Waka",
            "inputs.effort.values.Waka": {"Old Name": "BOAT1"},
            "inputs.effort.where.Waka": [*fleet, "Gone Away", "80418"],
            "fishery_groups": {
                "TRAWL": {"where": {"fishery_group": "TRAWL"}},
                "NET": {},
                "POT": {"where": {"vessel": "Secret Star"}, "shares_catchability_with": "TRAWL"},
            },
        }
    )
    project.run(None, overrides={"inputs.effort.values.Waka.80418": "80417"})
    return project


def test_thin_overlap_is_withheld_and_the_rest_is_exact(secretive):
    shown, truth = table_in(secretive.run_dir, "overlap"), secretive.table("overlap/overlap")
    assert set(truth) <= set(shown)
    for column, expected in {
        "overlap": {("POT", YEARS[2]), ("NET", YEARS[1])},
        "observed_overlap": {("POT", YEARS[2]), ("NET", YEARS[0])},
    }.items():
        is_empty = shown[column].isna()
        assert set(shown[is_empty].set_index(["fishery_group", "fishing_year"]).index) == expected
        assert shown[column][~is_empty].to_numpy() == pytest.approx(truth[column][~is_empty])


def test_thin_overlap_cannot_be_worked_out(secretive):
    errors = overlap_errors(secretive.run_dir)
    assert len(errors) == 3
    assert min(errors) > EXACT
    cumulative = table_in(secretive.run_dir, "cumulative").query("quantity == 'expected_deaths'")
    assert list(cumulative["fishery_group"][cumulative["mean"].isna()]) == ["POT"]
    mapped = map_in(secretive.run_dir, "effort")["overlap"]
    assert list(mapped) == [float(f"{value:.1e}") for value in mapped]


def test_deaths_and_risk_are_published_unchanged(secretive):
    shown, truth = table_in(secretive.run_dir, "risk"), secretive.table("risk/summary")
    is_drawn = truth["quantity"] != "population_outcome"
    assert shown["mean"][is_drawn].to_numpy() == pytest.approx(truth["mean"][is_drawn])
    outcomes = shown[~is_drawn].set_index(["fishery_group", "period"])["mean"]
    assert outcomes[[("POT", YEARS[2]), ("NET", YEARS[1])]].isna().all()
    loss = 1 - outcomes["ALL", "current"]
    assert loss == pytest.approx(float(f"{loss:.1e}"), rel=1e-9)


@pytest.mark.slow
def test_risk_on_expected_deaths_is_withheld_as_they_are(secretive, tmp_path):
    sefra_cli.run(secretive.config, run_dir=tmp_path, overrides={"risk.deaths": "expected"})
    shown = table_in(tmp_path, "risk").query("quantity != 'pst'")
    assert shown.query("fishery_group == 'POT' and period == 'current'")["mean"].isna().all()
    totals = shown.query("fishery_group == 'ALL' and period == @YEARS[2] and quantity == 'risk'")
    assert list(totals["mean"]) == [float(f"{value:.1e}") for value in totals["mean"]]
    page = (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert "[withheld]" in page.partition(">POT<")[2].partition("</tr>")[0]


def test_placeholders_do_not_release_a_cell(secretive):
    assert -179.75 not in set(map_in(secretive.run_dir, "effort")["longitude"])


def test_no_vessel_is_named(secretive):
    text = all_text(secretive.run_dir)
    assert [name for name in NAMES if name in text.replace("0.", "")] == []
    assert "Keep the rows where Waka is [withheld]." in text
    assert "keeps Waka [withheld]" in text
    assert "inputs.effort.values.Waka.[withheld]" in text
    assert "fishery_group: TRAWL" in text


@pytest.mark.slow
def test_public_data_switch_it_all_off(secretive, tmp_path):
    sefra_cli.run(secretive.config, run_dir=tmp_path, overrides={"maps.min_vessels": 0})
    assert table_in(tmp_path, "overlap")[["overlap", "observed_overlap"]].notna().all(axis=None)
    truth = sefra_cli.read_table(tmp_path, "risk/cells")["expected_deaths"]
    assert list(map_in(tmp_path, "deaths")["expected_deaths"]) == list(truth)
    text = all_text(tmp_path)
    assert "Secret Star" in text
    assert "[withheld]" not in text


@pytest.mark.slow
def test_strata_outside_the_period_mapped_are_judged_too(secretive, tmp_path):
    overrides = {"maps.years": "current", "risk.current_years": 1}
    sefra_cli.run(secretive.config, "predict", run_dir=tmp_path, overrides=overrides)
    sizes = sefra_cli.read_table(tmp_path, "predict/stratum_sizes")
    pd.testing.assert_frame_equal(sizes, secretive.table("predict/stratum_sizes"))


def test_capture_rates_by_vessel_and_lone_cells_are_withheld(tmp_path):
    tows = trawl.tows(1, 500, vessels=6, coverage=0.9).assign(net="closed")
    tows["vessel"] = tows["vessel"].str.replace("FV Boat ", "8041")
    tows.loc[:2, ["vessel", "longitude"]] = [["80410", 170.2], ["UNK", 170.2], ["unknown", 170.2]]
    tows["latitude"] = -45.2
    tows["Skipper surname"] = np.where(
        tows["captures"].fillna(0) + tows.index % 2, "Bloggs", "Pat, Quill"
    )
    offal = {"type": "indicator", "where": {"vessel": [80411, 80412]}}
    settings = {
        "maps.cell_degrees": 0.5,
        "model.terms.hull": {"type": "factor", "of": "vessel", "pooled": True},
        "model.terms.who": {"type": "factor", "of": "Skipper surname"},
        "predict.breakdowns": [["vessel"], ["area"]],
        "ratio.strata": ["vessel"],
        "sensitivities": {"offal": {"model": {"terms": {"offal": offal}}}},
    }
    project = trawl.project_of(tmp_path, tows, trawl.EVENTS | QUICK | settings)
    project.run(None)
    assert len(map_in(project.run_dir, "captures")) == len(project.table("predict/cells")) - 2
    text = all_text(project.run_dir)
    assert not [n for n in range(6) for edge in " ,>[;'" if f"{edge}8041{n}" in text]
    assert "model.terms.offal.where.vessel=[withheld]" in text
    assert "who: [withheld]" in text
    assert not re.search("Bloggs|Quill", text)
    observed = table_in(project.run_dir, "observed")
    assert set(observed["vessel"]) == {"ALL"}
    assert set(observed["area"]) == {"ALL", "north", "south"}
    assert set(project.table("predict/ratio_strata")) <= set(
        table_in(project.run_dir, "ratio_strata")
    )


@pytest.mark.parametrize(
    ("headers", "is_private"),
    [
        ("Skipper surname, SkipperSurname, skipperlastname, vessel_reg, Name of the boat", True),
        ("Vessel name and class, permit holder 2, Master (full), IMONumber, tripid, 船名", True),
        ("vessel_length, vessel class, VesselType, vessel_class_code, Boat length (m)", False),
        ("vessel_gross_tonnage, trip_duration, fishery_group, triple_rig, observer, gear", False),
    ],
)
def test_a_header_that_speaks_of_who_fished_is_private_unless_it_is_a_trait(headers, is_private):
    assert [name for name in headers.split(", ") if says_who_fished(name) != is_private] == []


@pytest.mark.parametrize(
    ("before", "value", "after"),
    [
        ("model.terms.offal.where.vessel=", "[41001, 41002]", "; seed=2"),
        ("model.candidates.a.where.gear=net; model.candidates.a.where.Boat.", "No=41001", ""),
        ("inputs.effort.where.Reg.of.vessel=", '["A; 1", "41001"]', "; seed=2"),
        ("inputs.effort.parts.trawl.constants.vessel=", "41001", "; seed=2"),
        ("scenarios.a.rules=", '[{"where": {"gear": "net", "vessel": [41001]}}]', ""),
        ("The smallest is for coefficient[skipper: ", "Quill, Pat and Son", "]; it must"),
        ("None in skipper: ", "Pat Quill", " and gear: net."),
        ("Levels: vessel: ", "41001", ", gear: net"),
        ("Keep the rows where gear is net, and where vessel is ", "41001", "."),
    ],
)
def test_a_private_value_is_withheld_wherever_it_stands(secretive, before, value, after):
    columns = PrivateColumns(load_config(secretive.config)[1])
    assert columns.without_values(before + value + after) == f"{before}[withheld]{after}"


def test_an_outlying_cell_is_given_by_no_number_and_by_no_linked_run(tmp_path):
    def with_a_stray(events):
        events = events.assign(vessel="Boat " + (events.index % 7).astype("str"))
        events.loc[events.index[:3], ["longitude", "latitude"]] = [178.1, -44.1]
        events.loc[events.index[:3], "vessel"] = "Secret Star"
        return events.rename(columns={"vessel": "Waka"})

    settings = QUICK | {"grid.area": None, "inputs.effort.columns.vessel": "Waka"}
    fish = fishery.project_of(tmp_path / "fish", fishery.shelf_of(1, 600), settings, with_a_stray)
    fish.set({"model.terms": {}, "inputs.covariates": {}})
    fish.run(None, overrides={"inputs.effort.values.Waka.80418": "80417"})
    shown = table_in(fish.run_dir, "density")
    assert 178.1 in set(fish.table("predict/cells")["longitude"].round(1))
    assert 178.1 not in set(shown["longitude"].round(1))
    numbers = set(map(int, re.findall(r"spatial_effect\[(\d+)\]", all_text(fish.run_dir))))
    assert sorted(numbers) == list(shown["cell"]) == list(range(len(shown)))

    shelf = replace(FRAME, west=179.4, north=-45)
    events = events_on(shelf, 300, np.random.default_rng(0), ["TRAWL"])
    captures = caught(events, 1 * (events.index % 9 == 0))
    seal = spatial_project(tmp_path / "seal", events, captures, {"seal": None})
    seal.set(QUICK | {"species.seal.density": {"run": "../fish/run"}})
    seal.set({"groom.zero_density_captures": "drop", "maps.min_vessels": 0})
    seal.run(None)
    assert list(seal.run_dir.glob("report/*/*density*")) == []
    text = all_text(seal.run_dir)
    assert "run is withheld, because its cells" in text
    assert "inputs.effort.values.Waka.[withheld]" in text

    fish.run(None, overrides={"maps.min_vessels": 0})
    seal.run("report", force=True)
    assert 178.1 in set(map_in(seal.run_dir, "density")["longitude"].round(1))


def test_a_group_with_the_name_of_a_vessel_is_a_warning(project):
    project.write(
        "effort.csv",
        "fishing_year,fishery_group,vessel,effort,observed_effort,live_captures,dead_captures\n"
        "2015/16,SECRET_STAR,Secret Star,900,500,1,4\n2016/17,SECRET_STAR,Secret Star,800,500,1,4",
    )
    assert check_named(project.run(None, overrides=QUICK), "vessel_named").status == "warn"


@pytest.mark.slow
@pytest.mark.parametrize("has_area", [True, False])
def test_catchability_does_not_show_where_few_vessels_fished(tmp_path, has_area):
    def with_vessels(events):
        is_lone = events["longitude"].between(179.6, 179.8) & (events["latitude"] > -45.2)
        assert is_lone.sum() > 3
        names = "Boat " + (events.index % 7).astype("str")
        return events.assign(vessel=np.where(is_lone, "Secret Star", names))

    project = fishery.project_of(tmp_path, settings=QUICK, edit=with_vessels)
    project.set({} if has_area else {"grid.area": None})
    project.run(None)
    truth, shown = project.table("predict/cells"), table_in(project.run_dir, "density")
    assert set(truth) <= set(shown)
    truth, shown = (cells.round({"longitude": 3, "latitude": 3}) for cells in (truth, shown))
    counted = shown.dropna(subset="fitted_events").set_index(PLACE).index
    hidden = truth[~truth.set_index(PLACE).index.isin(counted)]
    assert (179.7, -45.1) in set(hidden.round(3).set_index(["longitude", "latitude"]).index)
    assert 2 <= (hidden["fitted_events"] > 0).sum() < 10
    assert (len(shown) == len(truth)) == has_area
    effects = table_in(project.run_dir, "parameters").query("parameter == 'spatial_effect'")
    assert len(effects) == len(shown)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["sea_lion_decisions", "fur_seal_events"])
def test_nothing_is_recovered_from_a_shipped_example(tmp_path, example):
    sefra_cli.run(ROOT / "configs" / f"{example}.yaml", run_dir=tmp_path, overrides=QUICK)
    events = sefra_cli.read_table(tmp_path, "groom/events").astype({"vessel": "str"})
    is_sefra = example == "sea_lion_decisions"
    cells = map_in(tmp_path, "effort" if is_sefra else "captures")
    for column in ("effort", "observed_effort"):
        by = ["fishery_group"] if is_sefra else ["target", "area"]
        assert min(vessels_left_by_subtraction(events, cells, column, by)) >= 3
    text = all_text(tmp_path)
    assert [name for name in events["vessel"].unique() if name.isalnum() and name in text] == []
    if is_sefra:
        assert min(overlap_errors(tmp_path)) > EXACT
        sizes = events.groupby(["fishery_group", "fishing_year"])["vessel"].agg(["size", "nunique"])
        thin = sizes.index[(sizes["size"] < 10) | (sizes["nunique"] < 3)]
        shown = table_in(tmp_path, "overlap").set_index(["fishery_group", "fishing_year"])
        assert len(thin)
        assert shown.loc[thin, "overlap"].isna().all()
