"""The fast readers of text give what the general ones give."""

import random

import pandas as pd
import pytest

from sefra_cli.core.errors import InputError, Problems
from sefra_cli.inputs.coordinates import parse_coordinates, plain_degrees
from sefra_cli.inputs.dates import DateReader
from sefra_cli.inputs.delimited import open_delimited

USUAL = ["1", "-2.5", "tow", '"a, b"', '"say ""no"""', "", "Tūī"]
ODD = [' "a,b"', '"open', 'in"side', '"two\nlines"', "\r", "\n", ",", '""', " ", "\u00a0", '"a"b']


def rows_of(path, fast, encoding=None):
    """Return the rows, the problems, and how many rows the fast reader gave."""
    problems, rows, n_fast = Problems(), [], 0
    try:
        with open_delimited(path, encoding, ["a", "b", "c"], problems) as table:
            for lines, cells in table.plain.blocks(range(3), 2, 3) if fast else ():
                columns = (cells[position].to_pylist() for position in range(3))
                rows += zip(lines.tolist(), zip(*columns, strict=True), strict=True)
            n_fast = len(rows)
            rows += table.rows
    except InputError as error:
        return [], error.problems, n_fast
    return [(line, [cell.strip() for cell in cells]) for line, cells in rows], problems, n_fast


def test_both_readers_give_the_same_rows_lines_and_problems(tmp_path):
    rng, path, n_fast = random.Random(1), tmp_path / "t.csv", 0
    for _ in range(400):
        end = rng.choice(["\n", "\r\n"])
        lines = [",".join(rng.choices(USUAL * 8 + ODD, k=3)) for _ in range(9)]
        text = end.join(["A title", "a,b,c", *lines]) + rng.choice(["", end])
        path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig"])))
        fast, general = rows_of(path, True), rows_of(path, False)
        assert fast[:2] == general[:2], text
        n_fast += fast[2]
    assert n_fast > 800


@pytest.mark.parametrize("declared", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("written", ["utf-8", "utf-8-sig"])
def test_the_first_row_is_whole_with_or_without_a_byte_order_mark(tmp_path, written, declared):
    (path := tmp_path / "t.csv").write_bytes("a,b,c\n12345,2,3\n".encode(written))
    assert rows_of(path, True, declared) == ([(2, ["12345", "2", "3"])], [], 1)


@pytest.mark.parametrize(
    ("cells", "is_plain"),
    [
        (["2015-03-04 14:30", "2015-03-05 0:00:59"], True),
        (["2015-03-04T14:30:00"], True),
        (["2015-03-04 14:30:07.999"], True),
        (["4/03/2015 9:05", "13/03/2015 24:00"], True),
        (["03/13/2015", "03/04/2015"], True),
        (["04-Mar-2015 14:30"], True),
        (["04/03/2015 14:30"], False),
        (["2015-02-30 14:30"], False),
        (["2015-03-04 25:00"], False),
        (["2015-03-04 2:30 pm"], False),
        (["2015-03-04 14:30", "2015-03-04"], False),
        (["2015-03-04 14:30", "14:30 2015-03-04"], False),
    ],
)
def test_plain_dates_are_read_as_any_others(cells, is_plain):
    text = pd.Series(cells, dtype="str")
    plain = DateReader().parse_plain(text)
    assert (plain is not None) == is_plain
    assert plain is None or plain.tolist() == DateReader().parse(text)[0].tolist()


def test_plain_degrees_are_read_as_any_others():
    text = pd.Series(["-50.3", "", "1e1", ".5", "179.99999999999997"], dtype="str")
    assert plain_degrees(text).equals(parse_coordinates(text, "latitude"))
    for other in ("inf", "nan", "50,5", "50 30 S", "0x10"):
        assert plain_degrees(pd.Series(["1", other], dtype="str")) is None
