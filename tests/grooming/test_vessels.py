import pandas as pd
import pytest

from sefra_cli.grooming.vessels import vessel_codes

NO_VESSEL = [
    *("", "NA", "n.a.", "N/A", "#N/A", "<NA>", "NaN", "NULL", "\\N", "None", "-", "?", "—"),
    *("unknown", "UNKNOWN VESSEL", "Unknown 2", "unk", "not recorded", "No name", "(blank)"),
    *("#REF!", "#NAME?", "-1", "-999.0", "9999", "XXX", "inconnu", "不明", None),
    *("0", "000", "0.0", "999", "0999"),
]


def codes_of(names):
    return list(vessel_codes(pd.DataFrame({"vessel": pd.Categorical(names)}), {}))


@pytest.mark.parametrize("name", NO_VESSEL)
def test_a_placeholder_is_not_a_vessel(name):
    assert codes_of([name, "Aroha"]) == [-1, 0]


def test_real_names_and_numbers_are_vessels():
    names = [
        "Nana",
        "Nā",
        "10",
        "99",
        "1999",
        "Nile",
        "#12",
        "Unknown Pleasures",
        "第八海幸丸",
        "نورس",
        "Tītī",
    ]
    assert sorted(codes_of(names)) == list(range(len(names)))


@pytest.mark.parametrize(
    "spellings",
    [
        ["F.V. Kahu", "FV KAHU", "fv-kahu "],
        ["007", "7", "7.0"],
        ["Tūī", "Tui", "TU\u0304I"],
        ["\uff21\uff22", "a b"],
    ],
)
def test_spellings_of_one_vessel_count_once(spellings):
    assert set(codes_of(spellings)) == {0}
