import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sefra_cli.inputs.coordinates import parse_coordinate, parse_coordinates, widened

FEW = settings(derandomize=True, deadline=None, max_examples=50, database=None)


def parse(texts, kind="latitude"):
    return parse_coordinates(pd.Series(texts, dtype="str"), kind).tolist()


def test_spellings_of_one_latitude():
    texts = [
        "-50.3",
        "-50,3",
        "−50.3",
        "–50.3",
        "50.3S",
        "50.3 °S",
        "S50.3",
        "50°18'S",
        "50° 18′ 00″ S",
        "S 50 18.0",
        "-50 18",
        "50:18:00S",
        "50-18S",
        "50d18m00sS",
        "-50d18m00s",
        "50 degrees 18 min South",
        "-5.03e1",
        "-\uff15\uff10.\uff13",
    ]
    assert dict(zip(texts, parse(texts), strict=True)) == dict.fromkeys(texts, -50.3)


def test_signs():
    assert parse(["-0°30'", "35S", "35n", "50d30m00s"]) == [-0.5, -35, 35, 50.5]
    assert parse(["170W", "E 166 30"], "longitude") == [-170, 166.5]


@pytest.mark.parametrize("text", ["50E", "-50N", "50°61'S", "50.5°30'S", "5030S", "50-55", "N50S"])
def test_doubtful_latitudes_have_no_value(text):
    assert math.isnan(parse_coordinate(text, "latitude"))


def test_single_precision_stays_on_its_side_of_an_edge():
    on_edge, before_edge = widened(pd.Series([-50.3, 166.09997], dtype="float32"))
    assert on_edge == -50.3
    assert before_edge < 166.1


@FEW
@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599), st.sampled_from("EW"))
def test_positions_round_trip(degrees, minutes, tenths, side):
    size = degrees + minutes / 60 + tenths / 36000
    value = size if side == "E" else -size
    texts = [
        repr(value),
        f"{size:.10f}{side}",
        f"{degrees}°{minutes:02}'{tenths / 10}\"{side}",
        f"{side} {degrees} {minutes + tenths / 600:.9f}",
    ]
    assert parse(texts, "longitude") == pytest.approx([value] * 4, abs=1e-9)


@FEW
@given(st.lists(st.text(max_size=8) | st.text("0159.,-+ °'\"dmsSNe:", max_size=12), max_size=20))
def test_any_text_leaves_a_good_neighbour_alone(texts):
    assert parse([*texts, "35S"])[-1] == -35


def test_minutes_or_seconds_that_were_rounded_up_to_sixty():
    assert parse(["8°60,0'W", "8°29'60\"W"], "longitude") == [-9, -8.5]
    for text in ("8°60,1'W", "8°60'30\"W"):
        assert math.isnan(parse_coordinate(text, "longitude"))
