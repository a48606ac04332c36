import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sefra_cli.inputs.numbers import NumberReader

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def outcome(reader, cells, beside=None):
    columns = {"x": cells} | ({"y": beside} if beside else {})
    parsed = reader.parse({name: pd.Series(each, dtype="str") for name, each in columns.items()})
    return [
        "invalid" if invalid else "ambiguous" if ambiguous else None if math.isnan(value) else value
        for value, invalid, ambiguous in zip(*vars(parsed["x"]).values(), strict=True)
    ]


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        (",", ["1e-3", "+5", "−2", ".5", "5.", "\uff18\uff16"], [0.001, 5, -2, 0.5, 5, 86]),
        (",", ["1 446", "1'446.5", "1\u202f000"], [1446, 1446.5, 1000]),
        (",", ["", "NA", "-", "#N/A"], [None] * 4),
        (",", ["inf", "1e999", "5%", "10²", "1 2", "<5", "0x10", "1_0"], ["invalid"] * 8),
        (",", ["1,446", "86"], [1446, 86]),
        (",", ["1.446", "2.875"], [1.446, 2.875]),
        (",", ["1.446", "86"], ["ambiguous", 86]),
        (",", ["1.5", "2.5", "3,5"], [1.5, 2.5, "invalid"]),
        (",", ["1.446", "2.875", "3,5"], ["ambiguous", "ambiguous", 3.5]),
        (";", ["1,446", "0,125"], [1.446, 0.125]),
        (";", ["1.446", "3,5"], [1446, 3.5]),
        (";", ["1,446", "3.5"], ["ambiguous", 3.5]),
        (";", ["1,446"], ["ambiguous"]),
        ("\t", ["6.672", "7.163"], ["ambiguous"] * 2),
        ("\t", ["6.672", "0.163"], [6.672, 0.163]),
        ("\t", ["6.672", "1.234,5"], [6672, 1234.5]),
        ("\t", ["6,672", "1,234,567"], [6672, 1234567]),
    ],
)
def test_a_column(delimiter, cells, expected):
    assert outcome(NumberReader(None, delimiter), cells) == expected


def test_another_column_or_the_config_settles_the_mark():
    assert outcome(NumberReader(None, ";"), ["1,446"], beside=["0,5"]) == [1.446]
    assert outcome(NumberReader(None, ";"), ["1.446"], beside=["0.5"]) == [1.446]
    assert outcome(NumberReader("comma", ","), ["1.446", "0.5"]) == [1446, "invalid"]
    assert outcome(NumberReader("point", ";"), ["1,446", "1.446"]) == [1446, 1.446]


def test_a_later_chunk_cannot_change_the_mark():
    reader = NumberReader(None, ",")
    assert outcome(reader, ["1,446"]) == [1446]
    assert outcome(reader, ["1,446", "0,5"]) == [1446, "invalid"]


@SEEDED
@given(st.lists(st.integers(0, 10**10), min_size=1, max_size=4), st.booleans(), st.booleans())
def test_a_tab_separated_number_is_right_or_ambiguous(integers, decimals, european):
    numbers = [each / 1000 if decimals else each for each in integers]
    cells = [f"{each:,.3f}" if decimals else f"{each:,}" for each in numbers]
    if european:
        cells = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    for found, truth in zip(outcome(NumberReader(None, "\t"), cells), numbers, strict=True):
        assert found in (truth, "ambiguous")


@SEEDED
@given(st.lists(st.text("019.,eE+-− '\n٣", max_size=7), min_size=1, max_size=8))
def test_any_text_is_a_finite_number_or_is_marked(cells):
    found = outcome(NumberReader(None, ","), cells)
    assert all(math.isfinite(each) for each in found if isinstance(each, float))
