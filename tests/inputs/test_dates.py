from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sefra_cli.inputs.dates import DateReader, parse_clock

FEW = settings(derandomize=True, deadline=None, max_examples=20, database=None)


def parse(*texts, order=None):
    values, ambiguous = DateReader(order).parse(pd.Series(texts, dtype="str"))
    return [
        "ambiguous" if is_open else None if pd.isna(value) else str(value)
        for value, is_open in zip(values, ambiguous, strict=True)
    ]


def test_spellings_of_one_day():
    texts = [
        "2015-03-04",
        "2015/3/4",
        "2015.03.04",
        "20150304",
        "4 Mar 2015",
        "04-MAR-15",
        "04Mar2015",
        "March 4, 2015",
        "Wednesday, 4 March 2015",
        "4th of March 2015",
        "2015-Mar-04",
        "42067",
        "4. March 2015",
    ]
    assert dict(zip(texts, parse(*texts), strict=True)) == dict.fromkeys(
        texts, "2015-03-04 00:00:00"
    )


def test_spellings_of_one_moment():
    texts = [
        "2015-03-25T14:30:00Z",
        "2015-03-25 14:30:00.000+13:00",
        "25/03/2015 2:30 p.m.",
        "25/03/2015 1430",
        "25.03.2015 14.30",
        "201503251430",
        "25MAR2015:14:30:00",
        "25-MAR-15 02.30.00.000000 PM",
        "2015-03-25 14:30 NZDT",
        "2015-03-25 14:30 AEST",
        "2015-03-25 14:30 UTC+12",
        "42088.604166667",
    ]
    assert dict(zip(texts, parse(*texts), strict=True)) == dict.fromkeys(
        texts, "2015-03-25 14:30:00"
    )


@pytest.mark.parametrize(
    ("texts", "order", "first"),
    [
        (["03/04/2015", "25/04/2015"], None, "2015-04-03"),
        (["03/04/2015", "04/25/2015"], None, "2015-03-04"),
        (["03/04/2015", "05/04/2015"], None, "ambiguous"),
        (["03/04/2015"], "mdy", "2015-03-04"),
        (["03/04/15", "25/04/15"], None, "2015-04-03"),
        (["15/03/04"], "ymd", "2015-03-04"),
        # Months of 2014 to 2016, or three days of 2001.
        (["14/03/01", "15/04/01", "16/05/01"], None, "ambiguous"),
    ],
)
def test_order_is_shown_or_declared(texts, order, first):
    assert parse(*texts, order=order)[0][:10] == first


def test_impossible_dates_have_no_value():
    texts = ["2015-02-29", "31/04/2015", "04/25/2015", "2015-03-04 25:00", "4 Mar 0201", "3/2015"]
    assert parse(*texts, order="dmy") == [None] * len(texts)


def test_times_of_day():
    texts = ["14:30", "2:30 PM", "1430", "14h30", "1899-12-31 14:30:00", "12 am", "2pm", "14"]
    assert parse_clock(pd.Series(texts)).tolist() == [52200] * 5 + [0, 50400, 840]


def test_bare_hours_are_not_taken_for_minutes():
    assert parse_clock(pd.Series(["14", "6", "23"])).isna().all()


@FEW
@given(st.lists(st.datetimes(datetime(1950, 1, 1), datetime(2049, 12, 31)), min_size=1))
def test_dates_round_trip(moments):
    expected = [str(each.replace(microsecond=0)) for each in moments]
    for order, forms in {
        None: ["%Y-%m-%dT%H:%M:%S", "%Y%m%d%H%M%S", "%d %B %Y %H:%M:%S", "%b %d, %y %H:%M:%S"],
        "dmy": ["%d/%m/%Y %H:%M:%S", "%d.%m.%y %H:%M:%S"],
        "mdy": ["%m/%d/%Y %I:%M:%S %p"],
    }.items():
        texts = [each.strftime(form) for form in forms for each in moments]
        assert parse(*texts, order=order) == expected * len(forms)


@FEW
@given(
    st.lists(
        st.text(max_size=12) | st.from_regex(r"\d{1,5}[-/. ]\w{1,3}[-/. ]\d{1,5}( \d\d:\d\d)?"),
        min_size=1,
        max_size=20,
    )
)
def test_any_text_leaves_a_good_neighbour_alone(texts):
    assert parse(*texts, "2015-03-04")[-1] == "2015-03-04 00:00:00"
    assert parse_clock(pd.Series([*texts, "01:00"], dtype="str")).iloc[-1] == 3600
