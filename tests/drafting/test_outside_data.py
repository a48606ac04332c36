"""Drafts of other people's files pass `sefra check` once their blanks alone are filled in."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.reference


def test_a_sample_with_no_key(draft_of, reference_data):
    draft = draft_of(reference_data / "reef_fish", method="capture_rate")
    assert set(draft.inputs["observers"]["link_by"]) == {"year", "season", "EW"}
    assert draft.inputs["observers"]["columns"]["observed_effort"] == "sampled.sets"
    draft.check()


def test_observed_trips_with_hooks_in_unstated_thousands(draft_of, reference_data):
    draft = draft_of(reference_data / "llsim_swordfish", method="capture_rate")
    assert draft.inputs["observers"]["columns"]["event_id"] == "trip"
    assert "inputs.effort.unit" in draft.blanks
    draft.check(unit="thousand hooks", captures="SWO")


def test_one_table_of_trips(draft_of, reference_data):
    draft = draft_of(reference_data / "llsim_longline", method="capture_rate")
    columns = draft.inputs["effort"]["columns"]
    assert (columns["effort"], columns["captures"]) == ("thousand_hooks * 1000", "blue_marlin")
    assert draft.blanks == ["inputs.effort.columns.vessel", "model.terms"]  # it names no vessel


def test_a_commission_s_workbook_and_effort(draft_of, reference_data):
    density = reference_data / "at_sea_counts" / "density_bullers.csv"
    draft = draft_of(reference_data / "pacific_longline", density)
    assert {role: table["layout"] for role, table in draft.inputs.items()} == {
        role: f"wcpfc_{role}" for role in ("effort", "observers", "captures", "effort_totals")
    }
    sums = draft.sums(
        species="BULLER'S ALBATROSS",
        per="km2",
        years={"min": 2013, "max": 2020},
        study_area={"west": 140, "east": 180, "south": -50, "north": -30},
        excess_coverage="raise_effort",
        unknown_status="dead",
        unmatched_rows="drop",
        zero_density_captures="floor",
    )
    assert (round(sums[1]), sums[2] + sums[3]) == (5_298_087, 629)


def test_gridded_effort_with_cells_and_a_tree_of_codes(draft_of, reference_data):
    draft = draft_of(reference_data / "southern_longline")
    assert {Path(name).name: roles for name, roles in draft.result.roles.items()} == {
        "effort.csv.gz": ["effort"],
        "grid.csv": ["cells"],
        "species.csv": ["species_codes"],
    }
    assert draft.inputs["effort"]["cell_size"] == "5"
