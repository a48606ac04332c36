"""What a draft asks about a logbook whose headers it does not know."""

from pathlib import Path

import pytest

import sefra_cli
from sefra_cli.drafting.settings import _species_name

CAPTURES = "Haul No,species,condition\n1,PHR,dead\n3,CET_NI,dead\n5,DCO,dead\n"


def logbook(longitude=-9.6):
    rows = ["Haul No,Kutter,Date,Lat,Lon,Gear,Netz (km),Schlepp (h),Fang (kg),Observed"]
    for haul in range(1, 13):
        effort = "GNS,2.5," if haul % 2 else "OTB,,4"
        place = f"40.{haul}37,{longitude - haul / 997}"
        rows.append(f"{haul},K{haul % 3},2021-{haul:02}-15,{place},{effort},{haul}0,Y")
    return "\n".join(rows)


def test_effort_vessel_and_unidentified_codes_are_asked_for_and_the_advice_works(draft_of):
    draft = draft_of(log=logbook(), bycatch=CAPTURES)
    asked = {key.rpartition(".")[2] for key in draft.blanks}
    assert {"effort_from", "unit", "vessel", "impute", "unknown_values"} <= asked
    said = " ".join(draft.text.replace("#", "").split())
    assert "amounts in Netz (km) and Schlepp (h)." in said
    assert "Netz (km) for GNS; Schlepp (h) for OTB" in said
    assert "No header names the vessel, but see Kutter." in said
    assert "{where: {Gear: OTB}, effort_from: Schlepp (h), effort_unit: UNIT}" in said
    trawl = {"effort_from": "Schlepp (h)", "effort_unit": "hours"}
    answers = draft.filled(
        effort_from="Netz (km)",
        vessel="Kutter",
        species="PHR",
        unknown_values=["CET_NI"],
        unmatched_rows="drop",
        impute=None,
        incomplete_events="stop",
    )
    answers |= {f"fishery_groups.OTB.{key}": value for key, value in trawl.items()}
    with pytest.raises(sefra_cli.InputError, match="line 3: this capture is not fully identified"):
        sefra_cli.check(draft.result.config, overrides=answers)
    answers |= {"groom.unidentified_captures": "model"}
    checks = sefra_cli.check(draft.result.config, overrides=answers).checks
    (finding,) = (check.finding for check in checks if "CET_NI (1)" in check.finding)
    assert finding.startswith("Counted as animal,") and "Shared" not in finding
    answers |= {"groom.other_species": {"other": ["DCO"]}}
    checks = sefra_cli.check(draft.result.config, overrides=answers).checks
    assert any("CET_NI (1)" in check.finding and "Shared" in check.finding for check in checks)


@pytest.mark.parametrize(("longitude", "is_asked"), [(-9.6, False), (-8.1, True)])
def test_land_is_a_blank_only_if_positions_are_on_it(draft_of, longitude, is_asked):
    draft = draft_of(log=logbook(longitude).replace("40.237", ""), bycatch=CAPTURES)
    assert ("groom.land" in draft.blanks) == is_asked
    assert ("land: null" in draft.text) != is_asked
    assert "cell_degrees: null" in draft.text


@pytest.mark.parametrize("name", ["boto_densidade_km2.tif", "boto_density_per_km2.asc"])
def test_a_species_is_not_named_after_the_unit_of_its_map(name):
    assert _species_name(Path(name)) == "boto"
