import pytest

from sefra_cli.core.years import end_year, label_like, parse_fishing_year, span


@pytest.mark.parametrize("text", ["1999/00", "1999-2000", " 1999 – 00 ", "1999_00"])
@pytest.mark.parametrize("year_is", [None, "start", "end"])
def test_a_split_year(text, year_is):
    assert parse_fishing_year(text, year_is) == "1999/00"


@pytest.mark.parametrize(
    ("year_is", "label"), [(None, "2017"), ("end", "2016/17"), ("start", "2017/18")]
)
def test_a_plain_year(year_is, label):
    assert parse_fishing_year("2017", year_is) == parse_fishing_year("2017.0", year_is) == label


@pytest.mark.parametrize(
    "text", ["", "2016/18", "16/17", "2016.5", "Feb-01", "2001-02-01", "36923"]
)
def test_not_a_year(text):
    assert parse_fishing_year(text) is None


def test_labels():
    assert [end_year(label) for label in ("1999/00", "1999")] == [2000, 1999]
    assert [label_like(example, 2000) for example in ("2016/17", "2017")] == ["1999/00", "2000"]
    assert span(["1998/99", "1999/00", "2000/01"]) == "1998/99 to 2000/01"
    assert span(["2015", "2017"]) == "2015, 2017"
