"""`where`, `values`, joined columns, arithmetic, quadrants and months, in any table."""

import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import Problems
from sefra_cli.grooming.tables import CAPTURE_COLUMNS, EVENT_COLUMNS
from sefra_cli.inputs import table_file, tables
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.arithmetic import evaluate, parse_formula


class Reader:
    def __init__(self, path):
        self.path = path

    def __call__(self, text, declared=EVENT_COLUMNS, **options):
        self.path.write_text(text, encoding="utf-8")
        problems, self.log = Problems(), ReadingLog()
        source = TableSource(path=self.path, **options)
        rows = tables.read_table(source, declared, "t", problems, False, log=self.log)
        problems.raise_if_any()
        return rows

    def steps(self, rule):
        return [counts for (name, _), counts in self.log.steps["t"].items() if name == rule]

    @property
    def doubts(self):
        return {doubt.name: doubt.finding for doubt in self.log.doubts.get("t", [])}


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path / "t.csv")


FLEETS = """\
Year,gear,hooks,dead_captures,set_on
2012,LL,100,1,2012-05-01
2013,ll,200,2,2013-05-01
2014,PS,unknown,4,2014-05-01
2015,LL,400,8,2015-05-01
Total,,700,15,
"""


@pytest.mark.parametrize("chunk", [1, 2, 100])
def test_where_keeps_rows_and_accounts_for_the_rest(read, monkeypatch, chunk):
    monkeypatch.setattr(table_file, "CHUNK_ROWS", chunk)
    where = {"year": {"min": "2013"}, "gear": "LL"}
    rows = read(FLEETS, columns={"effort": "hooks * 10"}, where=where)
    assert rows["effort"].tolist() == [2000, 4000]
    assert rows["source_line"].tolist() == [3, 5]
    by_gear, by_year = read.steps("where")
    assert (by_gear["rows_in"], by_gear["rows_dropped"], by_gear["captures_lost"]) == (5, 2, 19)
    assert (by_year["rows_out"], by_year["effort_lost"], by_year["captures_lost"]) == (2, 1000, 1)


def test_where_on_dates_and_on_a_column_that_is_worked_out(read):
    where = {"gear": "LL", "set_on": {"max": "2013-05-01"}, "effort": {"min": "1500"}}
    assert read(FLEETS, columns={"effort": "hooks * 10"}, where=where)["year"].tolist() == [2013]


def test_where_is_questioned_when_it_may_be_mistyped(read, refused):
    read(FLEETS, where={"gear": ["LL", "PX"]})
    assert "gear 'PX', which no row has" in read.doubts["absent_in_where"]
    assert "1 row with no gear" in read.doubts["empty_in_where"]
    with refused("missing_data", "none of the 5 rows"):
        read(FLEETS, where={"gear": "LX"})
    with refused("missing_column", r"no column 'geer'(?s:.*)Did you mean 'gear'"):
        read(FLEETS, where={"geer": "LL"})


def test_a_key_of_several_columns_keeps_different_keys_apart(read, refused):
    text = "trip,haul\n1,12\n11,2\n1.0,12\na|b,c\na,b|c\n"
    keys = read(text, columns={"event_id": ["trip", "haul"]})["event_id"]
    assert pd.factorize(keys)[0].tolist() == [0, 1, 0, 2, 3]
    with refused("bad_cell", "line 2: trip with haul is empty"):
        read("trip,haul\n1,\n", columns={"event_id": ["trip", "haul"]})


def test_joined_columns_make_positions_and_dates(read):
    columns = {
        "latitude": ["deg", "min", "ns"],
        "longitude": ["lon", "ew"],
        "date": ["y", "m", "d"],
        "time": ["h", "mi"],
    }
    rows = read("deg,min,ns,lon,ew,y,m,d,h,mi\n45,30,S,170.25,W,2021,3,4,6,5\n", columns=columns)
    assert rows.loc[0, ["latitude", "longitude", "time"]].tolist() == [-45.5, -170.25, 21900]
    assert rows.loc[0, "date"] == pd.Timestamp("2021-03-04")


@pytest.mark.parametrize("key", ["alive", "condition"])
def test_values_say_what_codes_mean(read, key, refused):
    text, columns = "condition,n\nA1,1\na2,1\nD,1\nX9,1\n", {"alive": "condition"}
    with refused("bad_cell", r"'A1', which is neither(?s:.*)`t.values`"):
        read(text, CAPTURE_COLUMNS, columns=columns)
    codes = {"A1": "alive", "A2": "alive", "D": "dead", "X9": "unknown"}
    alive = read(text, CAPTURE_COLUMNS, columns=columns, values={key: codes})["alive"]
    assert alive.fillna(-1).tolist() == [1, 1, 0, -1]
    assert read.steps("values")[0]["rows_changed"] == 4


def test_codes_are_replaced_once_and_numbered_ones_must_all_be_listed(read, refused):
    swapped = {"alive": {"1": "0", "0": "1"}}
    assert read("alive\n1\n0\n", CAPTURE_COLUMNS, values=swapped)["alive"].tolist() == [0, 1]
    with refused("bad_cell", "line 4: alive is '0', a code with no meaning"):
        read("alive\n1\n2\n0\n", CAPTURE_COLUMNS, values={"alive": {"1": "alive", "2": "dead"}})


def test_a_code_for_no_value_is_emptied_before_arithmetic(read):
    options = {"columns": {"effort": "hooks * 100"}, "values": {"hooks": {"-999": None}}}
    assert read("hooks\n3\n-999\n", **options)["effort"].fillna(-1).tolist() == [300, -1]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a + b * 2", 14),
        ("(a + b) × 2", 20),
        ("a - b - 1", 1),
        ("a ÷ b / 3", 0.5),
        ("-b + a", 2),
        ("a*1e3", 6000),
        ("`Rate (per 1000)` * Net length", 1.5),
        ("a-b", 99),  # a header goes first
        ("a - b", 2),
    ],
)
def test_arithmetic(read, formula, value):
    text = "a,b,Rate (per 1000),Net length,a-b\n6,4,0.5,3,99\n"
    assert read(text, columns={"effort": formula})["effort"].tolist() == [value]


def test_hooks_from_a_rate_are_whole(read):
    text = "birds,rate\n1,0.016393980130496\n3,0.0491819403914882\n"
    assert read(text, columns={"effort": "birds / rate * 1000"})["effort"].tolist() == [60998] * 2


@pytest.mark.parametrize(
    ("formula", "code", "words"),
    [
        ("a / b", "bad_row", "line 2: a / b divides by 0"),
        ("a / c", "missing_column", "no column 'c'"),
        ("b - a", "bad_cell", "negative"),
        ("a * word", "bad_cell", "word is 'x', which is not a number"),
        ("2019", "missing_column", "no column '2019'"),
        ("a ** 2", "missing_column", "no column 'a \\*\\* 2'"),
        ("__import__('os').getcwd()", "missing_column", "__import__"),
        (["a", "b"], "bad_value", "write a \\+ b"),
    ],
)
def test_bad_arithmetic_is_refused(read, refused, formula, code, words):
    with refused(code, words):
        read("a,b,word\n6,0,x\n", columns={"effort": formula})


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(" ".join) | inner.map("({})".format)
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_arithmetic_agrees_with_pandas(text):
    table = pd.DataFrame({"a": [3.7], "b": [-1.3]})
    found = evaluate(parse_formula(f"a + {text}"), table, pd.Series([1.0]))[0]
    if math.isfinite(found):
        try:
            expected = table.eval(f"a + {text}", engine="python")[0]
        except ZeroDivisionError:  # of two plain numbers
            return
        assert found == pytest.approx(expected)


def test_a_quadrant_gives_the_signs(read, refused):
    text = "q,latitude,longitude\n1,5,10\n2,5,10\n3,0,10\n4,5,10\nsw,5,10\n"
    rows = read(text, columns={"quadrant": "q"}, where={"latitude": {"max": "0"}})
    assert rows[["latitude", "longitude"]].to_numpy().tolist() == [[-5, 10], [0, -10], [-5, -10]]
    assert math.copysign(1, rows["latitude"][1]) == -1
    with refused("bad_cell", "line 2: q is '7'"):
        read("q,latitude,longitude\n7,5,10\n", columns={"quadrant": "q"})
    with refused("bad_row", "says north or east"):
        read("q,latitude,longitude\n1,-5,10\n", columns={"quadrant": "q"})


@pytest.mark.parametrize("name", ["date", "month"])
@pytest.mark.parametrize(
    "written", [("2021-12", "2022-01"), ("Dec 2021", "January 2022"), ("12/2021", "1/2022")]
)
def test_a_month_with_its_year(read, name, written):
    rows = read("when,effort\n{},1\n{},1\n".format(*written), columns={name: "when"})
    assert rows[["year", "month"]].to_numpy().tolist() == [[2021, 12], [2022, 1]]
    assert "date" not in rows  # no day is made up


@pytest.mark.parametrize("written", ["2009-10\n2010-11", "2021-01\n2021-01-05", "Jan-22"])
def test_what_may_not_be_a_month_is_refused(read, written, refused):
    with refused("bad_cell", "not a date"):
        read(f"date\n{written}\n")


def test_an_unused_count_of_dead_animals_may_have_gaps(tmp_path):
    (tmp_path / "t.csv").write_text("alive,count,n_dead\nno,3,3\nyes,1,\nno,2,2\n")
    problems, log = Problems(), ReadingLog()
    tables.read_table(TableSource(path=tmp_path / "t.csv"), CAPTURE_COLUMNS, "t", problems, log=log)
    assert (problems, log.doubts) == ([], {})
